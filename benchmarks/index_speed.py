"""Indexing 1,000 and 10,000 recordings in TUSZ's layout: listing, labels, headers and splits."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from common import add_device, best_times, report

from eegnet.corpora.description import describe_corpus
from eegnet.corpora.settings import DataSettings
from eegnet.corpora.simulated.scalp import POSITIONS
from eegnet.recordings.formats.edf_writer import write_edf

LABELS = "# duration = 2.00 secs\nchannel,start_time,stop_time,label,confidence\nTERM,0,1,seiz,1\n"


def build_tree(root, count, template):
    for index in range(count):
        patient = f"{index // 10:08}"
        folder = root / "edf/train" / patient / "s001_2012/01_tcp_ar"
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{patient}_s001_t{index % 10:03}.edf"
        path.hardlink_to(template)
        path.with_suffix(".csv_bi").write_text(LABELS)
    return root


def index(root, count):
    found = describe_corpus(root, DataSettings("tusz", {}, root=root))
    assert found["recordings"] == count and not found["problems"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2)
    add_device(parser, stays="All of the indexing runs")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        template = Path(folder, "template.edf")
        write_edf(template, dict.fromkeys(POSITIONS, np.zeros(500)), 250, 200, annotations=[])
        trees = {n: build_tree(Path(folder, str(n)), n, template) for n in (1000, 10_000)}
        # The small tree is indexed ten times over, so that both timings meet as much noise.
        times = best_times(
            {n: lambda n=n: [index(trees[n], n) for _ in range(10_000 // n)] for n in trees},
            args.rounds,
        )
    seconds = {n: time * n / 10_000 for n, time in times.items()}
    rows = [(f"{n:,}", f"{time:.2f}") for n, time in seconds.items()]
    report(
        "Indexing",
        ["Recordings", "Seconds"],
        rows,
        {"time_at_10x": seconds[10_000] / seconds[1000]},
    )


if __name__ == "__main__":
    main()
