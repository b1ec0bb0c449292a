"""Scoring splits: the part that `train` and `evaluate` share."""

from collections.abc import Mapping, Sequence

import numpy as np

from eegnet.commands.event_assessment import assess_events
from eegnet.commands.job import Job
from eegnet.commands.prediction import Prediction
from eegnet.commands.seizure_assessment import assess_seizures
from eegnet.corpora.corpus import EVENTS, SEIZURES
from eegnet.files import write_json
from eegnet.reports.predictions import write_probabilities
from eegnet.reports.terminal import print_table
from eegnet.scoring.counts import Figures
from eegnet.scoring.epochs import score_classes
from eegnet.systems.checkpoint import Checkpoint

# The settings by which `eegnet compare` tells systems apart, the most telling first.
_DEFINING_KEYS = ("name", "model", "features", "optimizer", "seed", "data", "decoding", "trainer")


def assess(job: Job, checkpoint: Checkpoint, splits: Mapping[str, Sequence[Prediction]]) -> Figures:
    """Score each split, and write out the last one's predictions."""
    task = checkpoint.system.task
    for each in list(splits.values())[-1]:
        write_probabilities(
            job.folder / "predictions" / each.name, task.classes, each.probabilities
        )
    settings = {key: checkpoint.config[key] for key in _DEFINING_KEYS}
    settings["name"] = job.config["name"] or settings["name"]
    settings["scored"] = {"data": job.config["data"], "decoding": job.config["decoding"]}
    if task == SEIZURES:
        metrics = assess_seizures(job, checkpoint, settings, splits)
    elif task == EVENTS:
        metrics = assess_events(job, checkpoint.system, settings, splits)
    else:
        metrics = _assess_classes(splits)
    write_json(job.folder / "metrics.json", metrics)
    job.tracker.record(metrics)
    return metrics


def _assess_classes(splits: Mapping[str, Sequence[Prediction]]) -> Figures:
    figures = {
        split: score_classes(
            np.concatenate([each.example.labels for each in predictions]),
            np.concatenate([each.probabilities for each in predictions]),
        )
        for split, predictions in splits.items()
    }
    rows = [[split, *each.values()] for split, each in figures.items()]
    print_table("Over labelled 1 s epochs", ["", "AUROC", "Balanced accuracy", "Seconds"], rows)
    return {
        f"{split}/per_second/{k}": v for split, each in figures.items() for k, v in each.items()
    }
