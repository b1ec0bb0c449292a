"""Confusion matrices (..., true class, predicted class), and the metrics that follow from them."""

import numpy as np

from eegnet.corpora.labels import UNKNOWN
from eegnet.scoring.counts import divide


def scorable(labels: np.ndarray, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the labels and probabilities of the seconds that have both."""
    known = (labels != UNKNOWN) & ~np.isnan(probabilities[..., 0])
    return labels[known], probabilities[known]


def confusion_matrix(labels: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Count each true class (row) against the likeliest class (column).

    Seconds with an unknown label or a NaN prediction are skipped.
    """
    labels, probabilities = scorable(labels, probabilities)
    counts = np.zeros((probabilities.shape[-1],) * 2, int)
    np.add.at(counts, (labels, probabilities.argmax(-1)), 1)
    return counts


def recalls(matrix: np.ndarray) -> np.ndarray:
    """Return each class's recall, of shape (..., n_classes), with NaN for an absent class."""
    return divide(matrix.diagonal(0, -2, -1), matrix.sum(-1))


def agreement(matrix: np.ndarray) -> dict[str, np.ndarray]:
    """Compute the error, balanced accuracy, Cohen's kappa and weighted F1 of confusion matrices.

    Balanced accuracy is the mean recall of the classes that occur.
    """
    true, predicted = matrix.sum(-1), matrix.sum(-2).astype(float)
    correct = matrix.diagonal(0, -2, -1)
    total = predicted.sum(-1)
    accuracy = divide(correct.sum(-1), total)
    chance = divide((true * predicted).sum(-1), total**2)
    return {
        "error": 1 - accuracy,
        "balanced_accuracy": divide(np.nansum(recalls(matrix), -1), (true > 0).sum(-1)),
        "kappa": divide(accuracy - chance, 1 - chance),
        "weighted_f1": divide(np.nansum(divide(2 * correct, true + predicted) * true, -1), total),
    }
