"""How memory and time grow with ten times the EEG, and whether the loader keeps up.

Each command runs in a fresh process. Its time is taken after the imports, which would flatter the
ratio, and its memory is the peak resident size. It needs Linux, and 6 GB of disk.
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
from functools import partial
from itertools import islice
from pathlib import Path

import torch
from common import (
    SEIZURE,
    SEIZURE_EVERY_S,
    add_device,
    clock,
    report,
    run,
    running_on,
    simulated_file,
)

import eegnet.commands.detect
import eegnet.runs.train  # noqa: F401
from eegnet.commands.cli import main as command
from eegnet.corpora.examples import open_examples
from eegnet.corpora.layouts.manifest import read_manifest
from eegnet.datamodule.clips import make_clips
from eegnet.datamodule.datamodule import BatchSpec, EegDataModule
from eegnet.features.store import FeatureStore
from eegnet.recordings.montage import TCP
from eegnet.support.process import keep_freed_memory
from eegnet.support.progress import progress
from eegnet.systems.checkpoint import Checkpoint

MODELS = ("cnn_lstm", "hmm_sda", "ipca_lstm", "adaptive", "unet_transformer")
WORKS = {"train": "store + train + evaluate", "detect": "detect, with its page"}
BATCHES = 20
HOUR_S = 3600
# So many files are simulated. Those of further patients are links to them.
PATIENTS = 10


def measured(work, *arguments):
    """What `work` returns, and the megabytes that its process took."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def _with_peak(work, *arguments):
    result = work(*arguments)
    # getrusage would include the peak of the parent, from before this program replaced it.
    peak_kb = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return result, int(peak_kb) / 1024


def write_corpus(folder, patients, seconds):
    """A file for each patient, of whom every tenth is for validation."""
    lines = ["path,patient,split,label,start_s,stop_s"]
    for patient in progress("Simulating", range(patients), unit="files"):
        if not (path := folder / f"{patient}.edf").exists():
            if patient < PATIENTS:
                simulated_file(path, seconds, seed=patient)
            else:
                path.hardlink_to(folder / f"{patient % PATIENTS}.edf")
        lines += [
            f"{path.name},{patient},{'train' if patient % 10 else 'val'},seiz,"
            f"{start_s + SEIZURE[0]},{start_s + SEIZURE[1]}"
            for start_s in range(0, seconds - SEIZURE[1] + 1, SEIZURE_EVERY_S)
        ]
    (folder / f"{patients}.csv").write_text("\n".join(lines) + "\n")
    return folder / f"{patients}.csv"


def timed(args, work, *arguments):
    now = time.process_time if args.cpu_time else partial(clock, args.device)
    start = now()
    work(*arguments)
    return now() - start


def examples_of(manifest):
    corpus = read_manifest(manifest)
    return open_examples(corpus.entries, corpus.label_set, TCP)[0]


def train_and_evaluate(args, model, manifest, folder):
    """From an empty store. Returns the seconds of the store, of training and of evaluation."""
    data = ["data=manifest", f"data.root={manifest}", f"data.cache={folder / 'cache'}"]
    capped = [f"trainer.limit_{x}_batches={BATCHES}" for x in ("train", "val")]
    shutil.rmtree(folder / "cache", ignore_errors=True)
    fill, filling = FeatureStore.fill, []
    FeatureStore.fill = lambda *arguments: filling.append(timed(args, fill, *arguments))
    learning = [f"model={model}", "trainer.max_epochs=1", *capped, *data]
    training = timed(args, run, "train", learning, folder / model, args.device)
    scoring = [f"checkpoint={folder / model}/model.ckpt", "data.split=all", *data]
    evaluation = timed(args, run, "evaluate", scoring, folder / "scored", args.device)
    return filling[0], training - filling[0], evaluation


def detect(args, model, path, folder):
    arguments = [folder / model / "model.ckpt", path, "--out", folder / "detected"]
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return [timed(args, command, ["detect", *map(str, arguments), f"--device={args.device}"])]


def loading(checkpoint, manifest, cache, device):
    """The share of a training step spent waiting for data, and the loader's rate alone."""
    keep_freed_memory()
    system = Checkpoint.load(checkpoint).system.train()
    (stage,), store = system.stages.values(), FeatureStore(cache, system.feature_settings)
    clips = make_clips(examples_of(manifest), store, system.pairs)
    batching = BatchSpec(stage.context_s, stage.schedule.stretch_s, stage.schedule.stretches)
    batches = iter(EegDataModule(clips, clips, batching, system.normaliser).train_dataloader())
    optimizer, waited, start = torch.optim.Adam(stage.to(device).parameters()), 0, clock(device)
    for _ in range(BATCHES):
        asked = clock(device)
        features, mask, labels, _ = (each.to(device) for each in next(batches))
        waited += clock(device) - asked
        optimizer.zero_grad()
        logits = stage.network(features, mask)
        torch.nn.functional.cross_entropy(logits.flatten(0, 1), labels.flatten()).backward()
        optimizer.step()
    alone = clock(device)
    seconds = sum(batch.labels.numel() for batch in islice(batches, 10 * BATCHES))
    return waited / (alone - start), seconds / (time.perf_counter() - alone)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--models", nargs="+", default=MODELS, help="cnn_lstm also times the loader"
    )
    parser.add_argument("--hours", type=int, default=10, help="of the smaller corpus")
    parser.add_argument("--minutes", type=int, default=60, help="of the shorter file to detect in")
    parser.add_argument(
        "--cpu-time", action="store_true", help="not the clock's, for a machine that is shared"
    )
    parser.add_argument("--scratch", type=Path, help="where to put the files meanwhile")
    add_device(parser, stays="Memory is counted")
    args = parser.parse_args()
    if min(args.hours, args.minutes) < 1:
        parser.error("--hours and --minutes must be at least 1")
    return args


def main():
    args = parse_arguments()
    rows, figures, patients = [], {}, max(args.hours, PATIENTS)
    with tempfile.TemporaryDirectory(dir=args.scratch) as scratch:
        folder, each_s = Path(scratch), args.hours * HOUR_S // patients
        manifests = {
            f"{x * args.hours} h": write_corpus(folder, x * patients, each_s) for x in (1, 10)
        }
        files = {
            f"{minutes} min": simulated_file(folder / f"long{minutes}.edf", 60 * minutes, seed=999)
            for minutes in (args.minutes, 10 * args.minutes)
        }
        works = {"train": (train_and_evaluate, manifests), "detect": (detect, files)}
        for model in progress("Models", args.models, unit="models"):
            for name, (work, inputs) in works.items():
                costs = {size: measured(work, args, model, x, folder) for size, x in inputs.items()}
                for size, (parts, megabytes) in costs.items():
                    shown = " + ".join(f"{part:.1f}" for part in parts)
                    rows.append((model, WORKS[name], size, shown, f"{megabytes:.0f}"))
                (small_s, small_mb), (large_s, large_mb) = costs.values()
                ratios = {"memory": large_mb / small_mb, "time": sum(large_s) / sum(small_s)}
                for cost, ratio in ratios.items():
                    key = f"{name}_{cost}_at_10x"
                    figures |= {key: max(figures.get(key, 0), ratio), f"{model}/{key}": ratio}
            if model == "cnn_lstm":
                _, large = manifests.values()
                figures["loader_wait_share"], figures["loader_seconds_per_s"] = loading(
                    folder / model / "model.ckpt", large, folder / "cache/features", args.device
                )
    title = f"Epochs capped at {BATCHES} batches, on {running_on(args.device)}"
    seconds = "CPU seconds" if args.cpu_time else "Seconds"
    report(title, ["Model", "Work", "EEG", seconds, "Peak MB"], rows, figures)


if __name__ == "__main__":
    main()
