"""How long a user waits for a command, from the start of its process to the end.

Each command is set against an import that it cannot do without, or against itself without pages.
Half of the simulated recordings hold a seizure.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import add_device, report, running_on
from detect_speed import briefly_trained

from eegnet.corpora.simulated.scalp import POSITIONS, ScalpSimulator
from eegnet.recordings.formats.edf_writer import write_edf
from eegnet.support.progress import progress

EEGNET = ["-c", "from eegnet.commands.cli import main; main()"]
MISTAKE = "train model=nope"
RATE_HZ = 256


def write_minutes(folder, count):
    folder.mkdir()
    for seed in range(count):
        scalp = ScalpSimulator(60, RATE_HZ, np.random.default_rng(seed))
        scalp.add_background()
        scalp.add_posterior_rhythm(10)
        scalp.add_artifacts()
        if seed % 2:
            scalp.add_focal_seizure(25, 25)
        signals = dict(zip(POSITIONS, scalp.microvolts, strict=True))
        write_edf(folder / f"{seed}.edf", signals, RATE_HZ, 3000)


def children_cpu_time():
    times = os.times()
    return times.children_user + times.children_system


def timed(arguments, status, clock, scratch):
    """In a new working folder, and with the bytecode cache that an installation has."""
    environment = {"PYTHONPYCACHEPREFIX": str(scratch / "bytecode"), **os.environ}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        start = clock()
        done = subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True
        )
        seconds = clock() - start
    if done.returncode != status:
        raise RuntimeError(done.stderr.decode())
    return seconds


def checkpoint_of(model, scratch):
    if (trained := Path(model, "model.ckpt")).exists():
        return trained.absolute()
    return model if model == "pretrained" else briefly_trained(model, scratch)


def comparisons(args, scratch):
    """Python's arguments by the contender's name, and the two contenders of each figure."""
    commands = {f"import {x}": ["-c", f"import {x}"] for x in ("torch", "pytorch_lightning")}
    commands |= {x: [*EEGNET, *x.split()] for x in ("train --help", MISTAKE)}
    figures = {
        "help_vs_torch": ("train --help", "import torch"),
        "mistake_vs_torch": (MISTAKE, "import torch"),
    }
    write_minutes(minutes := scratch / "minutes", args.files)
    for model in args.models:
        checkpoint = checkpoint_of(model, scratch)
        detect = [*EEGNET, "detect", checkpoint, "--out=out", f"--device={args.device}"]
        one, paged, bare = (
            f"detect {model}, {x}" for x in ("one file", "folder", "folder without pages")
        )
        commands[one], commands[paged] = [*detect, minutes / "0.edf"], [*detect, minutes]
        commands[bare] = [*detect, minutes, "--page-mb=0"]
        figures[f"{model}_file_vs_lightning"] = one, "import pytorch_lightning"
        figures[f"{model}_pages_vs_none"] = paged, bare
    return commands, figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="*", default=["pretrained"], help="presets or runs")
    parser.add_argument("--files", type=int, default=60, help="in the folder, of a minute each")
    parser.add_argument("--rounds", type=int, default=3, help="the first fills the bytecode cache")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    add_device(parser)
    args = parser.parse_args()
    clock = children_cpu_time if args.cpu_time else time.perf_counter
    with tempfile.TemporaryDirectory() as scratch:
        commands, pairs = comparisons(args, Path(scratch))
        best = dict.fromkeys(commands, float("inf"))
        for name in progress("Commands", [*commands] * args.rounds, unit="processes"):
            status = 2 if name == MISTAKE else 0
            best[name] = min(best[name], timed(commands[name], status, clock, Path(scratch)))
    figures = {figure: best[ours] / best[peer] for figure, (ours, peer) in pairs.items()}
    rows = [
        [ours, f"{best[ours]:.2f}", peer, f"{best[peer]:.2f}", f"{figures[figure]:.2f}"]
        for figure, (ours, peer) in pairs.items()
    ]
    title = f"Whole processes, {args.files} files in the folder, {running_on(args.device)}"
    unit = "CPU seconds" if args.cpu_time else "Seconds"
    report(title, ["Command", unit, "Against", unit, "Ratio"], rows, figures)


if __name__ == "__main__":
    main()
