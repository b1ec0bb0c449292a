"""The iterated bigram language model of Golmohammadi et al. (2019), equations 13 to 16."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import torch
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor, nn

_TINY = 1e-30

# From each of spsw, pled, gped, eyem, artf and bckg to each. The last two rows sum to 1.02.
_PUBLISHED = np.array(
    [
        [0.40, 0.00, 0.00, 0.10, 0.20, 0.30],
        [0.00, 0.90, 0.00, 0.00, 0.05, 0.05],
        [0.00, 0.00, 0.60, 0.00, 0.20, 0.20],
        [0.10, 0.00, 0.00, 0.40, 0.10, 0.40],
        [0.23, 0.05, 0.05, 0.23, 0.23, 0.23],
        [0.33, 0.05, 0.05, 0.23, 0.13, 0.23],
    ]
)
PAPER_TABLE = _PUBLISHED / _PUBLISHED.sum(1, keepdims=True)


@dataclass(frozen=True)
class BigramSettings:
    """The settings of the bigram language model.

    The first five are the paper's ε, M, λ, α and γ. `window_s` is the context on each side of a
    second, and `rounds` the most iterations.
    """

    prior: PositiveFloat = 0.1
    prior_weight: PositiveFloat = 1.0
    decay: NonNegativeFloat = 0.2
    recording_weight: NonNegativeFloat = 0.1
    weight: NonNegativeFloat = 1.0
    window_s: PositiveInt = 10
    rounds: PositiveInt = 20


def count_bigrams(sequences: Iterable[np.ndarray], n_classes: int) -> np.ndarray:
    """Estimate the class transition matrix (from, to) from sequences of labels.

    A label of -1 is unknown, and is skipped. Every count starts at one, so that no transition is
    impossible for want of data.
    """
    counts = np.ones((n_classes, n_classes))
    for labels in sequences:
        known = (labels[:-1] >= 0) & (labels[1:] >= 0)
        np.add.at(counts, (labels[:-1][known], labels[1:][known]), 1)
    return counts / counts.sum(1, keepdims=True)


def smooth(probabilities: Tensor, table: Tensor, settings: BigramSettings) -> Tensor:
    """Reweight each second's class probabilities by its neighbours, until no decision changes.

    Parameters
    ----------
    probabilities : Tensor, shape (n_recordings, n_seconds, n_classes)
        Each recording stops iterating on its own.
    table : Tensor, shape (n_classes, n_classes)
        The probability that the column's class follows the row's.
    settings : BigramSettings
        The weights of the context, and the most iterations.

    Returns
    -------
    Tensor, shape (n_recordings, n_seconds, n_classes)
        The smoothed probabilities.
    """
    has_converged = torch.zeros_like(probabilities[:, :1, :1], dtype=torch.bool)
    for round_ in range(1, settings.rounds + 1):
        left, right = _contexts(probabilities, settings)
        support = ((left @ table) * (right @ table.T)).clamp(min=_TINY)
        updated = (probabilities.log() + settings.weight / round_ * support.log()).softmax(-1)
        unchanged = (updated.argmax(-1) == probabilities.argmax(-1)).all(1)
        probabilities = torch.where(has_converged, probabilities, updated)
        has_converged = has_converged | unchanged[:, None, None]
    return probabilities


def _contexts(probabilities: Tensor, settings: BigramSettings) -> tuple[Tensor, Tensor]:
    """Return the class distribution of the seconds before, and of those after, each second.

    Each is an exponentially weighted mean, blended with the mean of the whole recording.
    """
    n_seconds = probabilities.shape[1]
    window_s = settings.window_s
    recording_mean = probabilities.sum(1, keepdim=True) + settings.prior * settings.prior_weight
    recording_mean = recording_mean / (n_seconds + settings.prior_weight)
    padded = nn.functional.pad(probabilities, (0, 0, window_s, window_s))

    def one_sided_context(direction: int) -> Tensor:
        """Return the context before each second for a direction of -1, or after it for +1."""
        weighted = torch.zeros_like(probabilities)
        for distance in range(1, window_s + 1):
            neighbours = padded.narrow(1, window_s + direction * distance, n_seconds)
            weighted += math.exp(-settings.decay * distance) * neighbours
        local_mean = weighted / weighted.sum(-1, keepdim=True).clamp(min=_TINY)
        return (local_mean + settings.recording_weight * recording_mean) / (
            1 + settings.recording_weight
        )

    return one_sided_context(-1), one_sided_context(+1)
