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
    """The paper's ε, M, λ, α and γ, in that order; then its window and its most rounds."""

    prior: PositiveFloat = 0.1
    prior_weight: PositiveFloat = 1.0
    decay: NonNegativeFloat = 0.2
    recording_weight: NonNegativeFloat = 0.1
    weight: NonNegativeFloat = 1.0
    window_s: PositiveInt = 10
    rounds: PositiveInt = 20


def count_bigrams(sequences: Iterable[np.ndarray], n_classes: int) -> np.ndarray:
    """How likely each class is to follow each, from labels in which -1 is unknown.

    Every count starts at one, so that no step is impossible for want of data.
    """
    counts = np.ones((n_classes, n_classes))
    for labels in sequences:
        known = (labels[:-1] >= 0) & (labels[1:] >= 0)
        np.add.at(counts, (labels[:-1][known], labels[1:][known]), 1)
    return counts / counts.sum(1, keepdims=True)


def smooth(probabilities: Tensor, table: Tensor, grammar: BigramSettings) -> Tensor:
    """Reweigh (recording, second, class) by each second's neighbours, until no decision changes."""
    settled = torch.zeros_like(probabilities[:, :1, :1], dtype=torch.bool)
    for round_ in range(1, grammar.rounds + 1):
        left, right = _contexts(probabilities, grammar)
        support = ((left @ table) * (right @ table.T)).clamp(min=_TINY)
        updated = (probabilities.log() + grammar.weight / round_ * support.log()).softmax(-1)
        unchanged = (updated.argmax(-1) == probabilities.argmax(-1)).all(1)
        probabilities = torch.where(settled, probabilities, updated)
        settled = settled | unchanged[:, None, None]
    return probabilities


def _contexts(probabilities: Tensor, grammar: BigramSettings) -> tuple[Tensor, Tensor]:
    """What the seconds before, and those after, say about the class next to each second."""
    seconds, reach = probabilities.shape[1], grammar.window_s
    overall = probabilities.sum(1, keepdim=True) + grammar.prior * grammar.prior_weight
    overall = overall / (seconds + grammar.prior_weight)
    padded = nn.functional.pad(probabilities, (0, 0, reach, reach))

    def side(direction: int) -> Tensor:
        weighted = torch.zeros_like(probabilities)
        for distance in range(1, reach + 1):
            neighbours = padded.narrow(1, reach + direction * distance, seconds)
            weighted += math.exp(-grammar.decay * distance) * neighbours
        near = weighted / weighted.sum(-1, keepdim=True).clamp(min=_TINY)
        return (near + grammar.recording_weight * overall) / (1 + grammar.recording_weight)

    return side(-1), side(+1)
