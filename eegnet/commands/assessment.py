"""Scoring splits: the part that `train` and `evaluate` share."""

from collections.abc import Mapping, Sequence

from eegnet.commands.abnormal_assessment import assess_recordings
from eegnet.commands.event_assessment import assess_events
from eegnet.commands.job import Job
from eegnet.commands.prediction import Prediction
from eegnet.commands.seizure_assessment import assess_seizures
from eegnet.corpora.corpus import EVENTS, SEIZURES
from eegnet.files import write_json
from eegnet.reports.predictions import write_events, write_probabilities
from eegnet.scoring.counts import Figures
from eegnet.systems.checkpoint import Checkpoint

# The settings by which `eegnet compare` tells systems apart, the most telling first.
_DEFINING_KEYS = (
    *("name", "model", "features", "optimizer", "finetune", "refit"),
    *("seed", "data", "decoding", "trainer"),
)


def assess(job: Job, checkpoint: Checkpoint, splits: Mapping[str, Sequence[Prediction]]) -> Figures:
    """Score each split, and write out the last one's predictions."""
    task = checkpoint.system.task
    for each in list(splits.values())[-1]:
        stem, duration_s = job.folder / "predictions" / each.name, each.example.recording.duration_s
        events = each.events(checkpoint.finder())
        write_probabilities(stem, task.classes, each.probabilities)
        write_events(stem, events, duration_s, job.csv_bi and task == SEIZURES)
    settings = {key: checkpoint.config[key] for key in _DEFINING_KEYS if key in checkpoint.config}
    settings["name"] = job.config["name"] or settings["name"]
    settings["scored"] = {"data": job.config["data"], "decoding": job.config["decoding"]}
    if task == SEIZURES:
        metrics = assess_seizures(job, checkpoint, settings, splits)
    elif task == EVENTS:
        metrics = assess_events(job, checkpoint.system, settings, splits)
    else:
        metrics = assess_recordings(job, checkpoint, settings, splits)
    write_json(job.folder / "metrics.json", metrics)
    job.tracker.record(metrics)
    return metrics
