"""How memory and time grow with ten times the EEG, and whether the loader keeps up.

Each command runs in a fresh process. Its time is taken after the imports, which would flatter the
ratio, and its memory is the peak resident size. It needs Linux, and 10 GB of disk.
"""

import argparse
import contextlib
import io
import multiprocessing
import re
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

import torch
from common import SEIZURE, SEIZURE_EVERY_S, report, run, simulated_file

import eegnet.commands.detect
import eegnet.runs.train  # noqa: F401
from eegnet.commands.cli import main as command
from eegnet.corpora.examples import open_examples
from eegnet.corpora.layouts.manifest import read_manifest
from eegnet.datamodule.clips import clips_of
from eegnet.datamodule.datamodule import Batching, EegDataModule
from eegnet.features.store import FeatureStore
from eegnet.recordings.montage import TCP
from eegnet.support.process import keep_freed_memory
from eegnet.support.progress import progress
from eegnet.systems.checkpoint import Checkpoint

MODELS = ("cnn_lstm", "hmm_sda", "ipca_lstm")
BATCHES = 20
HOUR_S = 3600


def measured(work, *arguments):
    """What `work` returns, and the megabytes that its process took."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def _with_peak(work, *arguments):
    result = work(*arguments)
    # getrusage would include the peak of the parent, from before this program replaced it.
    peak_kb = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return result, int(peak_kb) / 1024


def write_corpus(folder, hours):
    """An hour for each patient, of whom every tenth is for validation."""
    lines = ["path,patient,split,label,start_s,stop_s"]
    for patient in progress(f"Simulating {hours} h", range(hours), unit="files"):
        if not (path := folder / f"{patient}.edf").exists():
            simulated_file(path, HOUR_S, seed=patient)
        lines += [
            f"{path.name},{patient},{'train' if patient % 10 else 'val'},seiz,"
            f"{start_s + SEIZURE[0]},{start_s + SEIZURE[1]}"
            for start_s in range(0, HOUR_S, SEIZURE_EVERY_S)
        ]
    (folder / f"{hours}.csv").write_text("\n".join(lines) + "\n")
    return folder / f"{hours}.csv"


def examples_of(manifest):
    corpus = read_manifest(manifest)
    return open_examples(corpus.entries, corpus.label_set, TCP)[0]


def train_and_evaluate(model, manifest, folder):
    """From an empty store. Returns the seconds of the store, of training and of evaluation."""
    data = ["data=manifest", f"data.root={manifest}", f"data.cache={folder / 'cache'}"]
    capped = [f"trainer.limit_{x}_batches={BATCHES}" for x in ("train", "val")]
    shutil.rmtree(folder / "cache", ignore_errors=True)
    fill, filling = FeatureStore.fill, []

    def timed_fill(*arguments):
        start = time.perf_counter()
        fill(*arguments)
        filling.append(time.perf_counter() - start)

    FeatureStore.fill = timed_fill
    training = run(
        "train", [f"model={model}", "trainer.max_epochs=1", *capped, *data], folder / model
    )
    scoring = [f"checkpoint={folder / model}/model.ckpt", "data.split=all", *data]
    return filling[0], training - filling[0], run("evaluate", scoring, folder / "scored")


def detect(checkpoint, path, out):
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        command(["detect", str(checkpoint), str(path), f"--out={out}"])
    return time.perf_counter() - start


def loading(checkpoint, manifest, cache):
    """The share of a training step spent waiting for data, and the loader's rate alone."""
    keep_freed_memory()
    system = Checkpoint.load(checkpoint).system.train()
    (stage,), store = system.stages.values(), FeatureStore(cache, system.feature_settings)
    clips = clips_of(examples_of(manifest), store, system.pairs)
    batching = Batching(stage.context_s, stage.schedule.stretch_s, stage.schedule.stretches)
    batches = iter(EegDataModule(clips, clips, batching, system.normaliser).train_dataloader())
    optimizer, waited, start = torch.optim.Adam(stage.parameters()), 0, time.perf_counter()
    for _ in range(BATCHES):
        asked = time.perf_counter()
        batch = next(batches)
        waited += time.perf_counter() - asked
        optimizer.zero_grad()
        logits = stage.network(batch.features, batch.mask)
        torch.nn.functional.cross_entropy(logits.flatten(0, 1), batch.labels.flatten()).backward()
        optimizer.step()
    alone = time.perf_counter()
    seconds = sum(batch.labels.numel() for batch in islice(batches, 10 * BATCHES))
    return waited / (alone - start), seconds / (time.perf_counter() - alone)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=10, help="of the smaller corpus; at least 2")
    parser.add_argument("--models", nargs="+", default=MODELS, help="must include cnn_lstm")
    parser.add_argument("--scratch", type=Path, help="where to put the files meanwhile")
    args = parser.parse_args()
    rows, figures, ratios = [], {}, {"train": [], "detect": []}
    with tempfile.TemporaryDirectory(dir=args.scratch) as scratch:
        folder = Path(scratch)
        manifests = {hours: write_corpus(folder, hours) for hours in (args.hours, 10 * args.hours)}
        files = {x: simulated_file(folder / f"long{x}.edf", x * HOUR_S, seed=999) for x in (1, 10)}
        for model in progress("Models", args.models, unit="models"):
            checkpoint, costs = folder / model / "model.ckpt", {"train": [], "detect": []}
            for hours, manifest in manifests.items():
                parts, megabytes = measured(train_and_evaluate, model, manifest, folder)
                costs["train"].append((sum(parts), megabytes))
                shown = " + ".join(f"{part:.1f}" for part in parts)
                rows.append((model, "store + train + evaluate", hours, shown, f"{megabytes:.0f}"))
            for hours, path in files.items():
                seconds, megabytes = measured(detect, checkpoint, path, folder / "detected")
                costs["detect"].append((seconds, megabytes))
                rows.append(
                    (model, "detect, with its page", hours, f"{seconds:.1f}", f"{megabytes:.0f}")
                )
            for work, (small, large) in costs.items():
                ratios[work].append((large[0] / small[0], large[1] / small[1]))
        for work, each in ratios.items():
            times, memories = zip(*each, strict=True)
            figures |= {f"{work}_memory_at_10x": max(memories), f"{work}_time_at_10x": max(times)}
        figures["loader_wait_share"], figures["loader_seconds_per_s"] = loading(
            folder / "cnn_lstm/model.ckpt", manifest, folder / "cache/features"
        )
    title = f"Epochs capped at {BATCHES} batches, {torch.get_num_threads()} threads"
    report(title, ["Model", "Work", "Hours", "Seconds", "Peak MB"], rows, figures)


if __name__ == "__main__":
    main()
