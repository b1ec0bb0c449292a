"""Each model's speed from an EDF file to events, and where the time goes.

Each `..._vs_eegnet` is against the faster of two ways to run braindecode's EEGNet on 4 s windows
at a 1 s step: as `model=braindecode`, or in a plain loop after SciPy's filters.

The models are trained for a few steps on simulated EEG, except that those whose cost depends on
what they were fitted on, such as forests and SVMs, are fitted in full.
"""

import argparse
import tempfile
from functools import cache, partial
from pathlib import Path

import peers
from common import add_device, best_times, report, run, running_on, simulated_file

from eegnet.config.checkpoints import SHIPPED
from eegnet.config.composing import CONF
from eegnet.detection import Detector
from eegnet.features.extraction import extract
from eegnet.features.waveforms import Waveforms
from eegnet.recordings.recording import open_recording
from eegnet.support.progress import progress
from eegnet.systems.checkpoint import Checkpoint

MODELS = sorted(path.stem for path in (CONF / "model").glob("*.yaml"))
_PIECE_S = 60


def briefly_trained(model, folder):
    if model == "pretrained":
        return SHIPPED
    data = ["data=simulated_events"] if model == "three_pass" else []
    short = ["trainer.max_epochs=1", "trainer.limit_train_batches=2", "trainer.limit_val_batches=2"]
    run(
        "train", [f"model={model}", f"data.cache={folder / 'cache'}", *data, *short], folder / model
    )
    return folder / model / "model.ckpt"


def read(path, pairs, device):
    recording = open_recording(path, pairs)
    waveforms = Waveforms.of(recording, recording.segments[0], device)
    for start_s in range(0, recording.recorded_s, _PIECE_S):
        waveforms.read(start_s, start_s + _PIECE_S)


def featurise(path, system, device):
    for _ in extract(open_recording(path, system.pairs), system.extractor, device):
        pass


def against_eegnet(path, models, trained, rounds, device):
    pairs = Detector("pretrained").pairs
    network = peers.build_network("EEGNet", len(pairs)).to(device)
    contenders = {
        x: partial(Detector(trained(x), device=str(device)), path) for x in (*models, "braindecode")
    }
    contenders["loop"] = lambda: peers.judge(network, peers.network_input(path, pairs))
    times = best_times(contenders, rounds, device)
    return {f"{x}_vs_eegnet": min(times["braindecode"], times["loop"]) / times[x] for x in models}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["pretrained", *MODELS])
    parser.add_argument("--minutes", type=int, default=30, help="the recording's length")
    parser.add_argument("--rounds", type=int, default=2)
    add_device(parser, stays="Reading, the brief training and the peer's filters run")
    args = parser.parse_args()
    rows, metrics, seconds = [], {}, 60 * args.minutes
    with tempfile.TemporaryDirectory() as scratch:
        path = simulated_file(Path(scratch, "long.edf"), seconds)
        trained = cache(partial(briefly_trained, folder=Path(scratch)))
        for model in progress("Models", args.models, unit="models"):
            checkpoint = trained(model)
            detector = Detector(checkpoint, device=str(args.device))
            system = Checkpoint.load(checkpoint).system
            parts = {
                "read": partial(read, path, system.pairs, args.device),
                "features": partial(featurise, path, system, args.device),
                "all": partial(detector, path),
            }
            reading, features, whole = best_times(parts, args.rounds, args.device).values()
            shares = (reading, features - reading, whole - features)
            metrics[f"{model}_x_real_time"] = seconds / whole
            rows.append(
                [
                    *(model, len(system.pairs), f"{seconds / whole:,.0f}"),
                    *(f"{max(share, 0) / whole:.0%}" for share in shares),
                    "whole recording" if detector.delay_s is None else f"{detector.delay_s} s",
                ]
            )
        if compared := [x for x in ("any_montage", "pretrained") if x in args.models]:
            metrics |= against_eegnet(path, compared, trained, args.rounds, args.device)
    title = f"{args.minutes} min of 256 Hz EDF to events, {running_on(args.device)}"
    columns = ["Model", "Pairs", "× real time", "Reading", "Features", "Model, events", "Delay"]
    report(title, columns, rows, metrics)


if __name__ == "__main__":
    main()
