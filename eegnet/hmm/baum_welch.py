"""The sufficient statistics of Baum-Welch, and the report of its progress."""

from dataclasses import dataclass, field, fields
from itertools import pairwise

import torch
from torch import Tensor

# A smaller fall in the log likelihood of a frame is rounding.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Statistics:
    """The expected counts and sums of an E step, which add with `+` over batches and processes.

    Attributes
    ----------
    log_likelihood : Tensor, shape (class,)
        The total log likelihood of each class's sequences.
    starts : Tensor, shape (class, state)
        The expected number of sequences that start in each state.
    steps : Tensor, shape (class, from, to)
        The expected number of each transition.
    occupancy : Tensor, shape (class, state, mixture)
        The expected number of frames that each Gaussian emits.
    sums, squares : Tensor, shape (class, state, mixture, feature)
        The sums of those frames, and of their squares.
    """

    log_likelihood: Tensor
    starts: Tensor
    steps: Tensor
    occupancy: Tensor
    sums: Tensor
    squares: Tensor

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def to(self, device: torch.device) -> "Statistics":
        """Return a copy with every tensor on `device`."""
        return Statistics(*(getattr(self, f.name).to(device) for f in fields(self)))

    @property
    def log_likelihood_per_frame(self) -> Tensor:
        """The mean log likelihood of a frame, over all classes."""
        return self.log_likelihood.sum() / self.occupancy.sum()


@dataclass
class FitReport:
    """The progress of a Baum-Welch fit.

    Attributes
    ----------
    tolerance : float
        The gain in log likelihood per frame below which the fit has converged.
    history : list of float
        The log likelihood per frame before each update.
    """

    tolerance: float
    history: list[float] = field(default_factory=list)

    def add(self, statistics: Statistics) -> None:
        """Append an iteration's log likelihood, or raise a `ValueError` if it is not finite."""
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
        history = self.history
        return len(history) > 1 and -_ROUNDING <= history[-1] - history[-2] < self.tolerance

    @property
    def fell(self) -> bool:
        """Whether any update lowered the likelihood, which points to a lack of precision."""
        return any(later < earlier - _ROUNDING for earlier, later in pairwise(self.history))
