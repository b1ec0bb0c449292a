"""The sums that Baum-Welch re-estimates a model from, and the judging of its progress."""

from dataclasses import dataclass, field, fields
from itertools import pairwise

import torch
from torch import Tensor

# A smaller fall in the log likelihood of a frame is rounding.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Statistics:
    """Expected counts and sums. They add, over batches and over processes."""

    log_likelihood: Tensor  # (class,)
    starts: Tensor  # (class, state)
    steps: Tensor  # (class, from, to)
    occupancy: Tensor  # (class, state, mixture)
    sums: Tensor  # (class, state, mixture, feature)
    squares: Tensor  # (class, state, mixture, feature)

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def to(self, device: torch.device) -> "Statistics":
        return Statistics(*(getattr(self, f.name).to(device) for f in fields(self)))

    @property
    def log_likelihood_per_frame(self) -> Tensor:
        return self.log_likelihood.sum() / self.occupancy.sum()


@dataclass
class FitReport:
    """The log likelihood per frame before each update, and what it says about the fit."""

    tolerance: float
    history: list[float] = field(default_factory=list)

    def add(self, statistics: Statistics) -> None:
        value = statistics.log_likelihood_per_frame
        if not torch.isfinite(value):
            raise ValueError(
                f"the likelihood is {float(value)} in iteration {len(self.history) + 1}: "
                "the frames hold NaN or infinity, or no sequence has a class"
            )
        self.history.append(float(value))

    @property
    def converged(self) -> bool:
        """Whether the last update gained less than the tolerance. Running out is not converging."""
        return len(self.history) > 1 and (
            -_ROUNDING <= self.history[-1] - self.history[-2] < self.tolerance
        )

    @property
    def fell(self) -> bool:
        """Whether any update lowered the likelihood, which points to a lack of precision."""
        return any(later < earlier - _ROUNDING for earlier, later in pairwise(self.history))
