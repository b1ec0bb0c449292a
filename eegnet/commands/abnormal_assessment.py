"""Scoring recordings as normal or abnormal."""

from collections.abc import Mapping, Sequence

import numpy as np

from eegnet.commands.job import Job
from eegnet.commands.prediction import Prediction
from eegnet.corpora.corpus import ABNORMAL
from eegnet.corpora.labels import UNKNOWN
from eegnet.errors import UserError
from eegnet.reports.predictions import write_table
from eegnet.reports.saved_scores import SavedVerdicts
from eegnet.reports.terminal import print_table, print_verdicts
from eegnet.scoring.counts import Figures
from eegnet.scoring.epochs import score_windows
from eegnet.scoring.verdicts import Verdict, Verdicts
from eegnet.systems.checkpoint import Checkpoint

_COLUMNS = ["recording", "patient", "label", "decision", "probability"]


def assess_recordings(
    job: Job, checkpoint: Checkpoint, settings: Mapping, splits: Mapping[str, Sequence[Prediction]]
) -> Figures:
    metrics: Figures = {}
    for split, predictions in splits.items():
        verdicts = Verdicts([_verdict(each, checkpoint) for each in predictions])
        windows = score_windows(
            np.concatenate([each.example.labels for each in predictions]),
            np.concatenate([each.probabilities for each in predictions]),
        )
        metrics |= {f"{split}/{name}": value for name, value in verdicts.figures().items()}
        metrics |= {f"{split}/per_second/{name}": value for name, value in windows.items()}

    names = ABNORMAL.classes
    rows = [
        [x.name, x.patient, names[x.label], names[x.decision], x.probability]
        for x in verdicts.recordings
    ]
    write_table(job.folder / "recordings.tsv", _COLUMNS, rows)
    job.tracker.record_table(f"{split}/recordings", _COLUMNS, rows)
    SavedVerdicts(job.folder, split, settings, verdicts).save()
    if job.plots:
        _plot(job, f"{settings['name']} ({split})", split, verdicts)
    print_verdicts(metrics, list(splits))
    matrix = [
        [name, *row] for name, row in zip(names, verdicts.counts.sum(0).tolist(), strict=True)
    ]
    print_table(f"{split} recordings: a row for each true class", ["", *names], matrix)
    return metrics


def _verdict(prediction: Prediction, checkpoint: Checkpoint) -> Verdict:
    entry, label = prediction.example.entry, int(prediction.example.labels.max())
    if label == UNKNOWN:
        raise UserError(f"{entry.path}: no second of it is labelled. Label the whole recording.")
    (finding,) = prediction.events(checkpoint.finder())
    decision = ABNORMAL.classes.index(finding.label)
    probability = finding.confidence if decision else 1 - finding.confidence
    return Verdict(prediction.name, entry.patient, label, decision, probability)


def _plot(job: Job, name: str, split: str, verdicts: Verdicts) -> None:
    from eegnet.reports import plots  # matplotlib takes a second to import.

    figures = {x.__name__: x({name: verdicts.roc}, "recordings") for x in (plots.det, plots.roc)}
    panel = {"Recordings": (ABNORMAL.classes, verdicts.counts.sum(0))}
    job.save_plots(split, {**figures, "confusion": plots.confusion(name, panel)})
