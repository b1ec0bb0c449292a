"""The six events of Golmohammadi et al. (2019), scored after each pass as in that paper."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any, Self

import numpy as np

from eegnet.corpora.corpus import EVENTS
from eegnet.corpora.examples import Example
from eegnet.corpora.labels import label_pairs
from eegnet.decoding.decoder import DecodingSettings
from eegnet.reports import plots
from eegnet.reports.terminal import confusion_table, table
from eegnet.scoring.confusion import agreement, confusion_matrix, scorable
from eegnet.scoring.counts import Metrics, divide, nan_to_none
from eegnet.tasks import ClassStyle, Criterion, Prediction, Scores
from eegnet.tasks.spans import ClassScores, Spans, by_patient

_FIGURES = {
    "sensitivity": "Sens.",
    "false_positive_rate": "FPR",
    "balanced_accuracy": "BA",
    "kappa": "Kappa",
    "weighted_f1": "F1",
    "error": "6-way error",
    "4way/error": "4-way error",
}
_LEGEND = "Sensitivity and FPR are 2-way; BA, kappa and F1 6-way"
# For each way of scoring: its groups' names, and the group of each of the six classes.
WAYS = {
    "6way": (EVENTS.classes, (0, 1, 2, 3, 4, 5)),
    "4way": (("spsw", "pled", "gped", "bckg"), (0, 1, 2, 3, 3, 3)),
    "2way": (("targ", "bckg"), (0, 0, 0, 1, 1, 1)),
}

_TARGETS = 3
_EDGES = 1 / (1 + np.exp(-np.sinh(np.linspace(-3.4, 3.4, 399))))


@dataclass(frozen=True)
class EventCounts:
    """`counts` is (true class, decided class).

    `levels` is a histogram of the probability of spsw, pled or gped: for seconds that are one of
    them, then for the others.
    """

    counts: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, probabilities: np.ndarray) -> "EventCounts":
        """Counts whatever has both a label and a prediction."""
        labels, probabilities = scorable(labels, probabilities)
        counts = confusion_matrix(labels, probabilities)
        level = np.searchsorted(_EDGES, probabilities[:, :_TARGETS].sum(-1))
        groups = (level[labels < _TARGETS], level[labels >= _TARGETS])
        return cls(counts, np.stack([np.bincount(x, minlength=len(_EDGES) + 1) for x in groups]))

    def __add__(self, other: "EventCounts") -> "EventCounts":
        return EventCounts(self.counts + other.counts, self.levels + other.levels)

    def matrix(self, way: str) -> np.ndarray:
        """The six-way decisions, with classes joined into that way's groups."""
        names, groups = WAYS[way]
        membership = np.eye(len(names), dtype=int)[list(groups)]
        return membership.T @ self.counts @ membership

    def roc(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The false and the true positive rate at falling thresholds; None with one kind only."""
        if not self.levels.any(1).all():
            return None
        above = np.pad(self.levels[:, ::-1].cumsum(1), ((0, 0), (1, 0)))
        return above[1] / above[1, -1], above[0] / above[0, -1]

    def metrics(self) -> Metrics:
        """Six-way figures have bare names; the others are under `4way/` and `2way/`."""
        (hits, misses), (false_alarms, rejections) = self.matrix("2way")
        curve = self.roc()
        figures = {
            "sensitivity": nan_to_none(divide(hits, hits + misses)),
            "false_positive_rate": nan_to_none(divide(false_alarms, false_alarms + rejections)),
            "auroc": float(np.trapezoid(curve[1], curve[0])) if curve else None,
            "labelled": int(self.counts.sum()),
        }
        for way in WAYS:
            prefix = "" if way == "6way" else f"{way}/"
            figures |= {prefix + k: nan_to_none(v) for k, v in agreement(self.matrix(way)).items()}
        return figures


@dataclass
class EventScores(Scores):
    """The counts after each pass, and under `final` those of the system's output.

    `by_patient` has each patient's final confusion matrix, which scores.json does not keep.
    """

    patients: list[str]
    results: Mapping[str, EventCounts]
    by_patient: Mapping[str, np.ndarray] = field(default_factory=dict)

    compared = f"Over labelled seconds. {_LEGEND}", _FIGURES

    @property
    def _shown(self) -> dict[str, EventCounts]:
        """Without `final` where it only repeats the last pass."""
        *passes, (_, final) = self.results.items()
        repeats = passes and np.array_equal(passes[-1][1].levels, final.levels)
        return dict(passes if repeats else self.results)

    def metrics(self) -> Metrics:
        return {
            key if name == "final" else f"{name}/{key}": value
            for name, counts in self.results.items()
            for key, value in counts.metrics().items()
        }

    def report(self, figures: Mapping[str, Metrics]) -> list[str]:
        split = list(figures)[-1]
        matrices = [
            confusion_table(f"{split}, {name}, {way}", names, each.matrix(way))
            for name, each in self._shown.items()
            for way, (names, _) in WAYS.items()
        ]
        rows = [[name, *map(x.metrics().get, _FIGURES)] for name, x in self._shown.items()]
        return [
            *matrices,
            table(f"The {split} split. {_LEGEND}", ["Pass", *_FIGURES.values()], rows),
        ]

    def plots(self, title: str) -> dict[str, Any]:
        figures = {
            f"confusion_{name}": plots.confusion(
                name,
                {way.replace("way", "-way"): (x, each.matrix(way)) for way, (x, _) in WAYS.items()},
            )
            for name, each in self._shown.items()
        }
        return {**figures, "det": plots.det({name: x.roc() for name, x in self._shown.items()})}

    @classmethod
    def overlay(cls, systems: Mapping[str, Self], kind: str) -> Any:
        return getattr(plots, kind)({name: x.results["final"].roc() for name, x in systems.items()})

    def criteria(self) -> list[Criterion]:
        return ClassScores(EVENTS.classes, "seconds", self.by_patient).criteria()

    def content(self) -> dict[str, Any]:
        results = {
            name: {**{way: x.matrix(way).tolist() for way in WAYS}, "levels": x.levels.tolist()}
            for name, x in self.results.items()
        }
        return {"confusions": results, "patients": self.patients}

    @classmethod
    def load(cls, content: dict[str, Any], folder: Path) -> Self:
        results = {
            name: EventCounts(np.array(each["6way"]), np.array(each["levels"]))
            for name, each in content["confusions"].items()
        }
        return cls(content["patients"], results)

    @classmethod
    def pooled(cls, folds: Sequence[Self]) -> Self:
        patients = sorted(patient for fold in folds for patient in fold.patients)
        return cls(patients, {"final": reduce(add, (fold.results["final"] for fold in folds))})


class SixEvents(Spans):
    scores, own_labels, by_pair = EventScores, EVENTS, True

    @property
    def styles(self) -> Mapping[str, ClassStyle]:
        return {
            "spsw": ClassStyle("Spike or sharp wave"),
            "pled": ClassStyle("Lateralised periodic", "#7c3aed"),
            "gped": ClassStyle("Generalised periodic", "#be185d"),
            "eyem": ClassStyle("Eye movement", "#0e7490", is_minor=True),
            "artf": ClassStyle("Artifact", "#78716c", is_minor=True),
        }

    def check(self, example: Example) -> None:
        """These labels overlap by design."""

    def score(self, predictions: Sequence[Prediction], decoding: DecodingSettings) -> Scores:
        each = list(map(_counts, predictions))
        patients = sorted({prediction.example.entry.patient for prediction in predictions})
        results = {name: reduce(add, (x[name] for x in each)) for name in each[0]}
        matrices = by_patient(predictions, [x["final"].counts for x in each])
        return EventScores(patients, results, matrices)


def _counts(prediction: Prediction) -> dict[str, EventCounts]:
    """As in the paper, a pass that judges each pair alone is scored on each labelled pair."""
    example, results = prediction.example, {}
    for number, output in enumerate(prediction.passes, start=1):
        labels = example.labels
        if output.ndim == 3:
            labels = label_pairs(example.entry, EVENTS, prediction.pairs, len(labels))
        results[f"pass{number}"] = EventCounts.of(labels, output)
    return {**results, "final": EventCounts.of(example.labels, prediction.probabilities)}
