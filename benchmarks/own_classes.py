"""Three invented classes, one for each source, as a check of `data.classes` on real files.

The sources differ in amplifier and age, so this shows that the task works, and nothing about EEG.
"""

import argparse
import os
import tempfile
from pathlib import Path

from common import add_device, report

import eegnet
from eegnet.comparison.saved_scores import load_run
from eegnet.corpora.layouts.bids import read_bids
from eegnet.support.devices import trainer_settings
from eegnet.tasks.spans import ClassScores

SOURCES = {"a": "seizure-free/eegmmidb", "b": "seizure-free/ahepa", "c": "siena-joined"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("EEGNET_TEST_DATA", "."))
    parser.add_argument("--model", default="any_montage")
    add_device(parser)
    args = parser.parse_args()
    rows = [
        f'"{entry.path.resolve()}",{label}/{entry.patient},{entry.fold},{label}'
        for label, source in SOURCES.items()
        for entry in read_bids(args.data / source).entries
    ]
    with tempfile.TemporaryDirectory() as scratch:
        manifest = Path(scratch, "sources.csv")
        manifest.write_text("\n".join(["path,patient,fold,label", *rows]))
        data = {"root": manifest, "classes": list(SOURCES), "cache": Path(scratch, "cache")}
        settings = {"model": args.model, "data": "manifest", "plots": False}
        settings |= {f"data.{key}": value for key, value in data.items()}
        settings["trainer"] = trainer_settings(args.device)
        runs = [eegnet.train(settings | {"data.fold": n}, Path(scratch, str(n))) for n in range(5)]
        scores = ClassScores.pooled([load_run(run.folder).scores for run in runs])
    rows = [[source, *row] for source, row in zip(SOURCES.values(), scores.matrix, strict=True)]
    report("Recordings, out of fold", ["Source", *SOURCES], rows, scores.metrics())


if __name__ == "__main__":
    main()
