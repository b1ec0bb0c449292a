"""Classes of the user's own, for spans of time: sleep stages or artifacts, for example."""

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import cycle
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from eegnet.corpora.examples import Example
from eegnet.corpora.labels import UNKNOWN, mostly_covered
from eegnet.decoding.decoder import DecodingSettings
from eegnet.decoding.streaming import ArgmaxDecoder, StreamingDecoder
from eegnet.recordings.event_files import Event
from eegnet.reports import plots
from eegnet.reports.terminal import confusion_table, splits_table
from eegnet.scoring.confusion import agreement, confusion_matrix, recalls
from eegnet.scoring.counts import Metrics
from eegnet.scoring.intervals import patient_weights, with_intervals
from eegnet.tasks import ClassStyle, Criterion, Prediction, Scores, Table, Task

_METRIC_NAMES = {
    "balanced_accuracy": "Balanced accuracy",
    "kappa": "Kappa",
    "error": "Error",
    "weighted_f1": "Weighted F1",
}
# None is near the green of a page's reference labels.
_COLOURS = ("#c2410c", "#2563eb", "#7c3aed", "#ca8a04", "#be185d", "#0e7490", "#78716c", "#1e293b")

log = logging.getLogger(__name__)


@dataclass
class ClassScores(Scores):
    """The scores of a classification, from one confusion matrix for each patient.

    Parameters
    ----------
    classes : sequence of str
        The names of the matrices' rows and columns.
    unit : str
        What the cells count, such as "seconds" or "recordings".
    counts : mapping of str to ndarray, shape (n_classes, n_classes)
        Each patient's matrix (true class, predicted class).
    extra_tables : dict
        What `tables` returns.
    """

    classes: Sequence[str]
    unit: str
    counts: Mapping[str, np.ndarray]
    extra_tables: dict[str, Table] = field(default_factory=dict)

    compared = "95% intervals over patients", _METRIC_NAMES
    overlays = ("confusion",)

    def __post_init__(self) -> None:
        self.patients = sorted(self.counts)
        self._by_patient = np.array([self.counts[patient] for patient in self.patients])
        self.matrix = self._by_patient.sum(0)

    @cached_property
    def resampled(self) -> dict[str, np.ndarray]:
        """Each metric as measured, and then for each bootstrap draw of patients."""
        matrices = np.tensordot(patient_weights(len(self.patients)), self._by_patient, 1)
        by_class = zip(self.classes, recalls(matrices).T, strict=True)
        return {**agreement(matrices), **{f"recall/{name}": values for name, values in by_class}}

    def metrics(self) -> Metrics:
        """Return the error, balanced accuracy, kappa, F1 and recalls, with 95% intervals."""
        counts = {"patients": len(self.patients), self.unit: int(self.matrix.sum())}
        return with_intervals(self.resampled) | counts

    def report(self, metrics: Mapping[str, Metrics]) -> list[str]:
        """Format a table of each split's metrics, and this split's confusion matrix."""
        names = _METRIC_NAMES | {f"recall/{name}": f"Recall of {name}" for name in self.classes}
        names |= {"patients": "Patients", self.unit: self.unit.capitalize()}
        return [
            splits_table(f"Over {self.unit}, with 95% intervals over patients", names, metrics),
            confusion_table(f"{list(metrics)[-1]} {self.unit}", self.classes, self.matrix),
        ]

    def tables(self) -> dict[str, Table]:
        """Return the extra tables that the task supplied, such as one row for each recording."""
        return self.extra_tables

    def plots(self, title: str) -> dict[str, Any]:
        """Draw the confusion matrix."""
        panel = {self.unit.capitalize(): (self.classes, self.matrix)}
        return {"confusion": plots.confusion(title, panel)}

    @classmethod
    def overlay(cls, systems: Mapping[str, Self], kind: str) -> Any:
        """Draw the systems' confusion matrices side by side."""
        title = f"Over {next(iter(systems.values())).unit}"
        return plots.confusion(title, {name: (x.classes, x.matrix) for name, x in systems.items()})

    def paired(self) -> tuple[object, dict[str, np.ndarray]]:
        """Return each patient's count of each true class, and the metrics' bootstrap draws."""
        scored = {k: dict(zip(self.classes, v.sum(1), strict=True)) for k, v in self.counts.items()}
        return scored, {name: self.resampled[name] for name in _METRIC_NAMES}

    def criteria(self) -> list[Criterion]:
        """List balanced accuracy and error as what a fine-tuned model is compared by."""
        # With one class, a model that says nothing else would be perfect.
        scale = 1 if np.count_nonzero(self.matrix.sum(1)) > 1 else np.nan
        signs = {"balanced_accuracy": +1, "error": -1}
        return [
            Criterion(key, _METRIC_NAMES[key], scale * self.resampled[key], signs[key])
            for key in signs
        ]

    def content(self) -> dict[str, Any]:
        """Return the classes and the confusion matrices, for scores.json."""
        return {
            "classes": self.classes,
            "unit": self.unit,
            "confusion": self.matrix.tolist(),
            "patients": dict(zip(self.patients, self._by_patient.tolist(), strict=True)),
        }

    @classmethod
    def load(cls, content: dict[str, Any], folder: Path) -> Self:
        """Rebuild the scores from each patient's confusion matrix in scores.json."""
        counts = {patient: np.array(matrix) for patient, matrix in content["patients"].items()}
        return cls(content["classes"], content["unit"], counts)

    @classmethod
    def pooled(cls, folds: Sequence[Self]) -> Self:
        """Combine the patients of several cross-validation folds into one set of scores."""
        counts = {patient: matrix for fold in folds for patient, matrix in fold.counts.items()}
        return cls(folds[0].classes, folds[0].unit, counts)


class Spans(Task):
    """The task of giving each second its likeliest class. Each run of one class is an event."""

    scores: ClassVar[type[Scores]] = ClassScores

    @property
    def styles(self) -> Mapping[str, ClassStyle]:
        """A name and a colour for every class but the background."""
        shown = (name for name in self.classes if name != self.label_set.unlisted)
        return {name: ClassStyle(name, colour) for name, colour in zip(shown, cycle(_COLOURS))}

    def check(self, example: Example) -> None:
        """Warn of seconds that have two labels, of which one is lost."""
        spans, labels = example.entry.spans, example.labels
        for index, name in enumerate(self.classes):
            intervals = [(x.start_s, x.stop_s) for x in spans if x.label == name and not x.pair]
            # Two spans that meet in the middle of a second both cover half of it.
            within = mostly_covered([(a + 1, b - 1) for a, b in intervals], len(labels))
            within &= labels != UNKNOWN
            if name != self.label_set.unlisted and (lost := (within & (labels != index)).sum()):
                log.warning(
                    "%s: %d s of %s are labelled otherwise too, and take the class that comes "
                    "first in data.classes.",
                    *(example.entry.path, lost, name),
                )

    def streaming_decoder(
        self, decoding: DecodingSettings, pairs: Sequence[str]
    ) -> StreamingDecoder:
        """Create a decoder that makes an event of each run of one likeliest class."""
        return ArgmaxDecoder(self.classes, self.styles, pairs)

    def score(self, predictions: Sequence[Prediction], decoding: DecodingSettings) -> Scores:
        """Score the likeliest class of each labelled second, by patient."""
        matrices = [confusion_matrix(x.example.labels, x.probabilities) for x in predictions]
        return ClassScores(self.classes, "seconds", by_patient(predictions, matrices))

    def finding(self, events: Sequence[Event]) -> str:
        """Summarise a recording as the number of events of each class."""
        counts = Counter(event.label for event in events)
        parts = [f"{x.name} × {counts[name]:,}" for name, x in self.styles.items() if counts[name]]
        return ", ".join(parts) or "No event detected"

    def describe_decoding(self, decoding: DecodingSettings) -> str:
        """Describe in words how events are decoded."""
        return "the likeliest class of each second"


def by_patient(predictions: Sequence[Prediction], matrices: Sequence[np.ndarray]) -> dict:
    """Add up one confusion matrix for each prediction into one for each patient."""
    totals: dict[str, Any] = defaultdict(int)
    for prediction, matrix in zip(predictions, matrices, strict=True):
        totals[prediction.example.entry.patient] += matrix
    return dict(totals)
