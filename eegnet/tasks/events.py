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

_METRIC_NAMES = {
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

# The first three classes, spsw, pled and gped, are the targets of the 2-way scores.
_N_TARGETS = 3
# The edges of the histograms of probabilities, dense near 0 and 1.
_BIN_EDGES = 1 / (1 + np.exp(-np.sinh(np.linspace(-3.4, 3.4, 399))))


@dataclass(frozen=True)
class EventCounts:
    """The counts behind the six-event metrics, which add up over recordings.

    `counts` is the confusion matrix (true class, predicted class). `histograms` has two rows, and
    bins the summed probability of spsw, pled and gped: for seconds that are one of them, then for
    the others.
    """

    counts: np.ndarray
    histograms: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, probabilities: np.ndarray) -> "EventCounts":
        """Count the seconds that have both a label and a prediction."""
        labels, probabilities = scorable(labels, probabilities)
        counts = confusion_matrix(labels, probabilities)
        bins = np.searchsorted(_BIN_EDGES, probabilities[:, :_N_TARGETS].sum(-1))
        groups = (bins[labels < _N_TARGETS], bins[labels >= _N_TARGETS])
        histograms = [np.bincount(group, minlength=len(_BIN_EDGES) + 1) for group in groups]
        return cls(counts, np.stack(histograms))

    def __add__(self, other: "EventCounts") -> "EventCounts":
        return EventCounts(self.counts + other.counts, self.histograms + other.histograms)

    def matrix(self, way: str) -> np.ndarray:
        """Return the confusion matrix, with the classes merged as "6way", "4way" or "2way"."""
        names, groups = WAYS[way]
        membership = np.eye(len(names), dtype=int)[list(groups)]
        return membership.T @ self.counts @ membership

    def roc(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the 2-way false and true positive rates, or None with only one class."""
        if not self.histograms.any(1).all():
            return None
        above = np.pad(self.histograms[:, ::-1].cumsum(1), ((0, 0), (1, 0)))
        return above[1] / above[1, -1], above[0] / above[0, -1]

    def metrics(self) -> Metrics:
        """Compute the metrics: 6-way under bare names, the others under `4way/` and `2way/`."""
        (hits, misses), (false_alarms, true_negatives) = self.matrix("2way")
        curve = self.roc()
        metrics = {
            "sensitivity": nan_to_none(divide(hits, hits + misses)),
            "false_positive_rate": nan_to_none(divide(false_alarms, false_alarms + true_negatives)),
            "auroc": float(np.trapezoid(curve[1], curve[0])) if curve else None,
            "labelled": int(self.counts.sum()),
        }
        for way in WAYS:
            prefix = "" if way == "6way" else f"{way}/"
            metrics |= {prefix + k: nan_to_none(v) for k, v in agreement(self.matrix(way)).items()}
        return metrics


@dataclass
class EventScores(Scores):
    """The scores of the six events after each pass, and under `final` of the system's output.

    `by_patient` has each patient's final confusion matrix, which scores.json does not keep.
    """

    patients: list[str]
    results: Mapping[str, EventCounts]
    by_patient: Mapping[str, np.ndarray] = field(default_factory=dict)

    compared = f"Over labelled seconds. {_LEGEND}", _METRIC_NAMES

    @property
    def _shown(self) -> dict[str, EventCounts]:
        """The results to print and plot, without `final` where it repeats the last pass."""
        *passes, (_, final) = self.results.items()
        repeats = passes and np.array_equal(passes[-1][1].histograms, final.histograms)
        return dict(passes if repeats else self.results)

    def metrics(self) -> Metrics:
        """Return the final output's metrics, and each pass's under `passN/`."""
        return {
            key if name == "final" else f"{name}/{key}": value
            for name, counts in self.results.items()
            for key, value in counts.metrics().items()
        }

    def report(self, metrics: Mapping[str, Metrics]) -> list[str]:
        """Format each pass's confusion matrices, and a table of the passes' metrics."""
        split = list(metrics)[-1]
        matrices = [
            confusion_table(f"{split}, {name}, {way}", names, counts.matrix(way))
            for name, counts in self._shown.items()
            for way, (names, _) in WAYS.items()
        ]
        rows = [[name, *map(x.metrics().get, _METRIC_NAMES)] for name, x in self._shown.items()]
        return [
            *matrices,
            table(f"The {split} split. {_LEGEND}", ["Pass", *_METRIC_NAMES.values()], rows),
        ]

    def plots(self, title: str) -> dict[str, Any]:
        """Draw each pass's confusion matrices, and the DET curves of all passes."""
        drawn = {}
        for name, counts in self._shown.items():
            panels = {
                way.replace("way", "-way"): (classes, counts.matrix(way))
                for way, (classes, _) in WAYS.items()
            }
            drawn[f"confusion_{name}"] = plots.confusion(name, panels)
        return {**drawn, "det": plots.det({name: x.roc() for name, x in self._shown.items()})}

    @property
    def roc(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The final output's 2-way false and true positive rates, or None with one class."""
        return self.results["final"].roc()

    def criteria(self) -> list[Criterion]:
        """List 6-way balanced accuracy and error as what a fine-tuned model is compared by."""
        return ClassScores(EVENTS.classes, "seconds", self.by_patient).criteria()

    def content(self) -> dict[str, Any]:
        """Return each pass's confusion matrices and histograms, for scores.json."""
        results = {
            name: {**{way: x.matrix(way).tolist() for way in WAYS}, "levels": x.histograms.tolist()}
            for name, x in self.results.items()
        }
        return {"confusions": results, "patients": self.patients}

    @classmethod
    def load(cls, content: dict[str, Any], folder: Path) -> Self:
        """Rebuild the scores from each pass's counts in scores.json."""
        results = {
            name: EventCounts(np.array(saved["6way"]), np.array(saved["levels"]))
            for name, saved in content["confusions"].items()
        }
        return cls(content["patients"], results)

    @classmethod
    def pooled(cls, folds: Sequence[Self]) -> Self:
        """Add up the final output's counts over cross-validation folds."""
        patients = sorted(patient for fold in folds for patient in fold.patients)
        return cls(patients, {"final": reduce(add, (fold.results["final"] for fold in folds))})


class SixEvents(Spans):
    """The task of labelling each second with one of the six events of the TUH events corpus."""

    scores = EventScores
    own_labels = EVENTS
    by_pair = True

    @property
    def styles(self) -> Mapping[str, ClassStyle]:
        """A name and a colour for each of the five classes that are not background."""
        return {
            "spsw": ClassStyle("Spike or sharp wave"),
            "pled": ClassStyle("Lateralised periodic", "#7c3aed"),
            "gped": ClassStyle("Generalised periodic", "#be185d"),
            "eyem": ClassStyle("Eye movement", "#0e7490", is_minor=True),
            "artf": ClassStyle("Artifact", "#78716c", is_minor=True),
        }

    def check(self, example: Example) -> None:
        """Accept any recording, since these labels overlap by design."""

    def score(self, predictions: Sequence[Prediction], decoding: DecodingSettings) -> Scores:
        """Score the labelled seconds after each pass, and for the final output."""
        counts = list(map(_count_passes, predictions))
        patients = sorted({prediction.example.entry.patient for prediction in predictions})
        results = {name: reduce(add, (passes[name] for passes in counts)) for name in counts[0]}
        matrices = by_patient(predictions, [passes["final"].counts for passes in counts])
        return EventScores(patients, results, matrices)


def _count_passes(prediction: Prediction) -> dict[str, EventCounts]:
    """Count a recording's results after each pass, and for the final output.

    As in the paper, a pass that classifies each pair alone is scored on each labelled pair.
    """
    example, results = prediction.example, {}
    for number, output in enumerate(prediction.passes, start=1):
        labels = example.labels
        if output.ndim == 3:
            labels = label_pairs(example.entry, EVENTS, prediction.pairs, len(labels))
        results[f"pass{number}"] = EventCounts.of(labels, output)
    return {**results, "final": EventCounts.of(example.labels, prediction.probabilities)}
