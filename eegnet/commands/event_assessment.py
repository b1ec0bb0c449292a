"""Scoring the six events after each pass."""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add

from eegnet.commands.job import Job
from eegnet.commands.prediction import Prediction
from eegnet.corpora.labels import label_pairs
from eegnet.reports.saved_scores import SavedEvents
from eegnet.reports.terminal import print_confusions, print_event_figures
from eegnet.scoring.confusion import WAYS, Confusion
from eegnet.scoring.counts import Figures
from eegnet.systems.system import System


def assess_events(
    job: Job, system: System, settings: Mapping, splits: Mapping[str, Sequence[Prediction]]
) -> Figures:
    metrics: Figures = {}
    for split, predictions in splits.items():
        each = [_confusions(prediction, system) for prediction in predictions]
        results = {name: reduce(add, (x[name] for x in each)) for name in each[0]}
        for name, confusion in results.items():
            prefix = f"{split}/" if name == "final" else f"{split}/{name}/"
            metrics |= {prefix + key: value for key, value in confusion.figures().items()}

    patients = sorted({prediction.example.entry.patient for prediction in predictions})
    SavedEvents(job.folder, split, settings, patients, results).save()

    shown = dict(results)
    if system.passes[-1:] == list(system.stages)[-1:]:
        del shown["final"]
    if job.plots:
        _plot(job, split, shown)
    print_confusions(split, shown)
    print_event_figures(f"The {split} split", "Pass", {k: v.figures() for k, v in shown.items()})
    return metrics


def _confusions(prediction: Prediction, system: System) -> dict[str, Confusion]:
    """As in the paper, a pass that judges each pair alone is scored on each labelled pair."""
    example = prediction.example
    results = {}
    for number, output in enumerate(prediction.passes, start=1):
        labels = example.labels
        if output.ndim == 3:
            labels = label_pairs(example.entry, system.task, system.pairs, len(labels))
        results[f"pass{number}"] = Confusion.of(labels, output)
    return {**results, "final": Confusion.of(example.labels, prediction.probabilities)}


def _plot(job: Job, split: str, results: Mapping[str, Confusion]) -> None:
    from eegnet.reports import plots  # matplotlib takes a second to import.

    figures = {
        f"confusion_{name}": plots.confusion(
            name,
            {way.replace("way", "-way"): (x, each.matrix(way)) for way, (x, _) in WAYS.items()},
        )
        for name, each in results.items()
    }
    job.save_plots(split, {**figures, "det": plots.det({k: v.roc() for k, v in results.items()})})
