"""Confusion matrices (..., true class, decided class), and the figures that follow from them."""

import numpy as np

from eegnet.corpora.labels import UNKNOWN
from eegnet.scoring.counts import divide


def scorable(labels: np.ndarray, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whatever has both a label and a prediction."""
    known = (labels != UNKNOWN) & ~np.isnan(probabilities[..., 0])
    return labels[known], probabilities[known]


def confusion_matrix(labels: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """The likeliest class is the decision."""
    labels, probabilities = scorable(labels, probabilities)
    counts = np.zeros((probabilities.shape[-1],) * 2, int)
    np.add.at(counts, (labels, probabilities.argmax(-1)), 1)
    return counts


def recalls(matrix: np.ndarray) -> np.ndarray:
    """(..., class), NaN for a class that does not occur."""
    return divide(matrix.diagonal(0, -2, -1), matrix.sum(-1))


def agreement(matrix: np.ndarray) -> dict[str, np.ndarray]:
    """Balanced accuracy is the mean recall of the classes that occur. Kappa is Cohen's."""
    true, decided, right = matrix.sum(-1), matrix.sum(-2).astype(float), matrix.diagonal(0, -2, -1)
    total = decided.sum(-1)
    accuracy, chance = divide(right.sum(-1), total), divide((true * decided).sum(-1), total**2)
    return {
        "error": 1 - accuracy,
        "balanced_accuracy": divide(np.nansum(recalls(matrix), -1), (true > 0).sum(-1)),
        "kappa": divide(accuracy - chance, 1 - chance),
        "weighted_f1": divide(np.nansum(divide(2 * right, true + decided) * true, -1), total),
    }
