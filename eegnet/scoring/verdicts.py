"""Scores for one decision per recording: normal or abnormal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sklearn.metrics import roc_curve

from eegnet.scoring.counts import Figures, divide
from eegnet.scoring.intervals import patient_weights, weighted_auroc, with_interval

_CELLS = ("true_negatives", "false_positives", "false_negatives", "true_positives")


@dataclass(frozen=True)
class Verdict:
    """`label` and `decision` are 0 for normal and 1 for abnormal; `probability` is of abnormal."""

    name: str
    patient: str
    label: int
    decision: int
    probability: float


@dataclass(frozen=True)
class Verdicts:
    recordings: Sequence[Verdict]

    @cached_property
    def patients(self) -> list[str]:
        return sorted({each.patient for each in self.recordings})

    @cached_property
    def counts(self) -> np.ndarray:
        """(patient, true class, decided class)."""
        counts = np.zeros((len(self.patients), 2, 2), int)
        rows = np.searchsorted(self.patients, [each.patient for each in self.recordings])
        for row, each in zip(rows, self.recordings, strict=True):
            counts[row, each.label, each.decision] += 1
        return counts

    @cached_property
    def roc(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The false and the true positive rate; None if the recordings are of one class."""
        labels, scores = zip(*((x.label, x.probability) for x in self.recordings), strict=True)
        return roc_curve(labels, scores)[:2] if len(set(labels)) == 2 else None

    @cached_property
    def resampled(self) -> dict[str, np.ndarray]:
        """Each figure: first as measured, then for each draw of patients."""
        weights = patient_weights(len(self.patients))
        rejections, false_alarms, misses, hits = (weights @ self.counts.reshape(-1, 4)).T
        sensitivity = divide(hits, hits + misses)
        specificity = divide(rejections, rejections + false_alarms)
        scores: dict[str, tuple[list, list]] = {patient: ([], []) for patient in self.patients}
        for each in self.recordings:
            scores[each.patient][each.label].append(each.probability)
        normal, abnormal = ([np.array(own[label]) for own in scores.values()] for label in (0, 1))
        return {
            "error": (false_alarms + misses) / (rejections + false_alarms + misses + hits),
            "balanced_accuracy": (sensitivity + specificity) / 2,
            "sensitivity": sensitivity,
            "specificity": specificity,
            "auroc": weighted_auroc(abnormal, normal, weights),
        }

    def figures(self) -> Figures:
        figures: Figures = {}
        for name, values in self.resampled.items():
            figures |= with_interval(name, values)
        cells = dict(zip(_CELLS, self.counts.sum(0).ravel().tolist(), strict=True))
        return (
            figures | cells | {"patients": len(self.patients), "recordings": len(self.recordings)}
        )
