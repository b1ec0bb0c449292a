"""What the benchmarks share: the device, timing, runs, long recordings, and their report."""

import argparse
import contextlib
import json
import sys
import time

import numpy as np
import torch
from rich.console import Console
from rich.table import Table

from eegnet.commands.cli import main as eegnet
from eegnet.corpora.simulated.scalp import POSITIONS, ScalpSimulator
from eegnet.recordings.formats.edf_writer import write_edf
from eegnet.support.devices import trainer_settings, usable_device
from eegnet.support.errors import UserError
from eegnet.support.process import keep_freed_memory

SEIZURE_EVERY_S = 600
SEIZURE = (300, 360)
CPU = torch.device("cpu")


def add_device(parser, stays=None):
    """Add --device. `stays` is the work that runs on the CPU whatever is given, if any does."""
    note = f"{stays} on the CPU, whatever the device." if stays else ""

    def parse(name):
        try:
            device = usable_device(name)
        except UserError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        if note and device.type != "cpu":
            print(note, file=sys.stderr)
        return device

    parser.add_argument("--device", type=parse, default=CPU, help=f"such as cuda. {note}")


def clock(device=CPU):
    """The time, once the device has finished what it was given."""
    if device.type != "cpu":
        torch.accelerator.synchronize(device)
    return time.perf_counter()


def running_on(device):
    """For a table's title."""
    return f"{device}, {torch.get_num_threads()} threads"


def best_times(contenders, rounds, device=CPU):
    """The shortest time of each function. They take turns, so a busy spell costs all alike."""
    keep_freed_memory()  # As our commands do; here the peers gain by it too.
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(rounds + 1):
        for name, contender in contenders.items():
            start = clock(device)
            contender()
            best[name] = min(best[name], clock(device) - start)
    return best


def run(command, arguments, folder, device=CPU):
    """Run `train` or `evaluate` quietly, and return the seconds that it took."""
    folder.mkdir(parents=True, exist_ok=True)
    arguments = [*(f"trainer.{key}={x}" for key, x in trainer_settings(device).items()), *arguments]
    start = clock(device)
    with (
        (folder / "terminal.txt").open("w") as file,
        contextlib.redirect_stdout(file),
        contextlib.redirect_stderr(file),
        contextlib.suppress(SystemExit),
    ):
        eegnet([command, *arguments, f"hydra.run.dir={folder}", "overwrite=true", "plots=false"])
        return clock(device) - start
    raise RuntimeError((folder / "terminal.txt").read_text())


def simulated_file(path, seconds, rate_hz=256, seed=0):
    """An EDF file of 21 electrodes that repeats ten simulated minutes, with a seizure in them."""
    scalp = ScalpSimulator(SEIZURE_EVERY_S, rate_hz, np.random.default_rng(seed))
    scalp.add_background()
    scalp.add_posterior_rhythm(10)
    scalp.add_artifacts()
    scalp.add_focal_seizure(SEIZURE[0], SEIZURE[1] - SEIZURE[0])
    write_edf(path, dict(zip(POSITIONS, scalp.microvolts, strict=True)), rate_hz, 3000)
    content, header_bytes = path.read_bytes(), 256 * (1 + len(POSITIONS))
    records = content[header_bytes:]
    with path.open("wb") as file:
        # Bytes 236 to 244 hold the number of records.
        file.write(content[:236] + b"%-8d" % seconds + content[244:header_bytes])
        for start_s in range(0, seconds, SEIZURE_EVERY_S):
            file.write(records[: (seconds - start_s) * len(records) // SEIZURE_EVERY_S])
    return path


def report(title, columns, rows, figures):
    print_table(title, columns, rows)
    print_figures(figures)


def print_table(title, columns, rows):
    table = Table(*columns, title=title)
    for row in rows:
        table.add_row(*map(str, row))
    Console(markup=False, width=150).print(table)


def print_figures(figures):
    """As one line of JSON."""
    print(json.dumps({name: round(value, 4) for name, value in figures.items()}))
