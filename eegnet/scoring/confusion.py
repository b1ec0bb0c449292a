"""Scores for the six events, which add up over recordings and folds."""

from dataclasses import dataclass

import numpy as np

from eegnet.corpora.corpus import EVENTS
from eegnet.corpora.labels import UNKNOWN
from eegnet.scoring.counts import Figures, defined, divide

# For each way of scoring: its groups' names, and the group of each of the six classes.
WAYS = {
    "6way": (EVENTS.classes, (0, 1, 2, 3, 4, 5)),
    "4way": (("spsw", "pled", "gped", "bckg"), (0, 1, 2, 3, 3, 3)),
    "2way": (("targ", "bckg"), (0, 0, 0, 1, 1, 1)),
}

_TARGETS = 3
_EDGES = 1 / (1 + np.exp(-np.sinh(np.linspace(-3.4, 3.4, 399))))


@dataclass(frozen=True)
class Confusion:
    """`counts` is (true class, decided class).

    `levels` is a histogram of the probability of spsw, pled or gped: for seconds that are one of
    them, then for the others.
    """

    counts: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, probabilities: np.ndarray) -> "Confusion":
        """Counts whatever has both a label and a prediction."""
        known = (labels != UNKNOWN) & ~np.isnan(probabilities[..., 0])
        labels, probabilities = labels[known], probabilities[known]
        counts = np.zeros((len(EVENTS.classes),) * 2, int)
        np.add.at(counts, (labels, probabilities.argmax(-1)), 1)
        level = np.searchsorted(_EDGES, probabilities[:, :_TARGETS].sum(-1))
        groups = (level[labels < _TARGETS], level[labels >= _TARGETS])
        return cls(counts, np.stack([np.bincount(x, minlength=len(_EDGES) + 1) for x in groups]))

    def __add__(self, other: "Confusion") -> "Confusion":
        return Confusion(self.counts + other.counts, self.levels + other.levels)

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

    def figures(self) -> Figures:
        """Six-way figures have bare names; the others are under `4way/` and `2way/`."""
        (hits, misses), (false_alarms, rejections) = self.matrix("2way")
        curve = self.roc()
        figures = {
            "sensitivity": defined(divide(hits, hits + misses)),
            "false_positive_rate": defined(divide(false_alarms, false_alarms + rejections)),
            "auroc": float(np.trapezoid(curve[1], curve[0])) if curve else None,
            "labelled": int(self.counts.sum()),
        }
        for way in WAYS:
            prefix = "" if way == "6way" else f"{way}/"
            figures |= {
                prefix + name: defined(x) for name, x in _agreement(self.matrix(way)).items()
            }
        return figures


def _agreement(matrix: np.ndarray) -> dict[str, np.ndarray]:
    true, decided, right, total = matrix.sum(1), matrix.sum(0), matrix.diagonal(), matrix.sum()
    present = true > 0
    accuracy, chance = divide(right.sum(), total), divide(true @ decided.astype(float), total**2)
    f1 = 2 * right[present] / (true + decided)[present]
    return {
        "error": 1 - accuracy,
        "balanced_accuracy": divide((right[present] / true[present]).sum(), present.sum()),
        "kappa": divide(accuracy - chance, 1 - chance),
        "weighted_f1": divide(f1 @ true[present], total),
    }
