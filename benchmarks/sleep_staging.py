"""Sleep stages from one central channel, scored on 30 s epochs, out of fold.

The excerpts are enriched for deep sleep and wake, so the figures are not those of whole nights.
"""

import argparse
import csv
import os
import tempfile
from collections import defaultdict
from pathlib import Path

from common import add_device, report

import eegnet
from eegnet.corpora.labels import label_seconds
from eegnet.corpora.layouts.manifest import read_manifest
from eegnet.reports.predictions import read_probabilities
from eegnet.scoring.confusion import confusion_matrix
from eegnet.support.devices import trainer_settings
from eegnet.tasks.spans import ClassScores

STAGES = ["W", "N1", "N2", "N3", "REM"]
EPOCH_S = 30
FOLDS = range(5)


def write_manifest(folder, path):
    """List each recording with its patient, its fold and its table of stages."""
    with (folder / "participants.tsv").open() as file:
        folds = {row["participant_id"]: row["fold"] for row in csv.DictReader(file, delimiter="\t")}
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["path", "patient", "fold", "hypnogram"])
        for recording in sorted(folder.glob("sub-*/**/*_eeg.edf")):
            patient = recording.name.split("_")[0]
            stages = folder / "sourcedata" / recording.name.replace("_eeg.edf", "_stages.tsv")
            writer.writerow([recording, patient, folds[patient], stages])
    return path


def epoch_matrix(entry, label_set, run):
    """Count a recording's whole epochs, each as the stage with the highest mean probability."""
    by_second = read_probabilities(run.folder / "predictions" / entry.path.stem)
    epochs = len(by_second) // EPOCH_S
    probabilities = by_second[: epochs * EPOCH_S].reshape(epochs, EPOCH_S, -1).mean(1)
    labels = label_seconds(entry, label_set, len(by_second))[EPOCH_S // 2 :: EPOCH_S][:epochs]
    return confusion_matrix(labels, probabilities)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("EEGNET_TEST_DATA", "."))
    add_device(parser)
    args = parser.parse_args()
    counts = defaultdict(int)
    with tempfile.TemporaryDirectory() as scratch:
        folder = (args.data / "seizure-free/sleep").resolve()
        manifest = write_manifest(folder, Path(scratch, "sleep.csv"))
        corpus = read_manifest(manifest, classes=STAGES)
        settings = {
            "model": "any_montage",
            "model.smoothing.mean_s": 31,
            "data": "manifest",
            "data.root": manifest,
            "data.classes": STAGES,
            "data.cache": Path(scratch, "cache"),
            "plots": False,
            "trainer": trainer_settings(args.device),
        }
        for fold in FOLDS:
            run = eegnet.train(settings | {"data.fold": fold}, Path(scratch, str(fold)))
            for entry in corpus.entries:
                if entry.fold == fold:
                    counts[entry.patient] += epoch_matrix(entry, corpus.label_set, run)
    scores = ClassScores(STAGES, "epochs", counts)
    rows = [[stage, *row] for stage, row in zip(STAGES, scores.matrix, strict=True)]
    report("Epochs, out of fold", ["Scored as", *STAGES], rows, scores.metrics())


if __name__ == "__main__":
    main()
