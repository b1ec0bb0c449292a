"""Predicting and scoring splits: the part that `train` and `evaluate` share."""

import logging
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from eegnet.commands.job import Job
from eegnet.corpora.corpus import Entry
from eegnet.datamodule.clips import Example
from eegnet.errors import listing
from eegnet.features.store import FeatureStore
from eegnet.files import fingerprint, write_json
from eegnet.progress import progress
from eegnet.reports.predictions import output_stems, write_probabilities
from eegnet.reports.terminal import print_results
from eegnet.scoring.epochs import Figures, score_epochs
from eegnet.systems.system import System

Examples = Mapping[str, Sequence[Example]]

log = logging.getLogger(__name__)


def identity(entry: Entry) -> str:
    """Recognises a recording after its corpus has moved, without naming its patient."""
    return fingerprint(entry.patient, entry.path.name)


def save_splits(job: Job, splits: Examples, pairs: Sequence[str]) -> None:
    """Write down who is in which split, and which pairs each recording lacks."""

    def describe(example: Example) -> dict:
        return {
            "path": str(example.entry.path.absolute()),
            "patient": example.entry.patient,
            "duration_s": example.recording.duration_s,
            "missing_pairs": [pair for pair in pairs if pair not in example.recording.pairs],
        }

    described = {split: list(map(describe, examples)) for split, examples in splits.items()}
    write_json(job.folder / "splits.json", described)
    for split, examples in splits.items():
        patients = len({example.entry.patient for example in examples})
        hours = sum(example.recording.recorded_s for example in examples) / 3600
        log.info("%s: %d patients, %d recordings, %.2f h", split, patients, len(examples), hours)
    lacking = [each for rows in described.values() for each in rows if each["missing_pairs"]]
    if lacking:
        absent = dict.fromkeys(pair for each in lacking for pair in each["missing_pairs"])
        log.warning(
            "%d recordings lack some of the model's pairs (%s), which are masked. "
            "splits.json lists them.",
            *(len(lacking), listing(absent)),
        )


def assess(job: Job, system: System, store: FeatureStore, splits: Examples) -> Figures:
    """Score each split, and write metrics.json and the last split's predictions."""
    metrics: Figures = {}
    for split, examples in splits.items():
        predicted = _predict(system, store, examples, split)
        figures = _score(examples, predicted)
        metrics |= {f"{split}/{name}": value for name, value in figures.items()}
    _write_predictions(job.folder / "predictions", system, examples, predicted)
    write_json(job.folder / "metrics.json", metrics)
    job.tracker.record(metrics)
    print_results(metrics, list(splits))
    return metrics


def _predict(
    system: System, store: FeatureStore, examples: Sequence[Example], split: str
) -> list[np.ndarray]:
    """Probabilities (second, class) for each recording, NaN in its gaps."""
    predicted = []
    total_s = sum(example.recording.recorded_s for example in examples)
    with progress(f"Predicting {split}", total=total_s, unit="s") as bar:
        for example in examples:
            rows = np.full((len(example.labels), len(system.task.classes)), np.nan, np.float32)
            for clip in example.clips(store, system.pairs):
                rows[clip.seconds.start : clip.seconds.stop] = system.predict(clip, bar.update)
            predicted.append(rows)
    return predicted


def _score(examples: Sequence[Example], predicted: Sequence[np.ndarray]) -> Figures:
    labels = np.concatenate([example.labels for example in examples])
    probability = np.concatenate(predicted)[:, 1]
    recorded = ~np.isnan(probability)
    return {
        **score_epochs(labels[recorded] == 1, probability[recorded]),
        "patients": len({example.entry.patient for example in examples}),
        "recordings": len(examples),
        "seconds": int(recorded.sum()),
    }


def _write_predictions(
    folder: Path, system: System, examples: Sequence[Example], predicted: Sequence[np.ndarray]
) -> None:
    if folder.exists():
        shutil.rmtree(folder)
    stems = output_stems([example.entry.path for example in examples])
    for example, rows in zip(examples, predicted, strict=True):
        write_probabilities(folder / stems[example.entry.path], system.task.classes, rows)
