"""Log densities of diagonal Gaussian mixtures, as a matrix product.

Frames are the last axis of every result, so that sums over components run along whole rows.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import torch
from torch import Tensor

from eegnet.hmm.fused import fused_mix

# Powers of two take a slow path on a CPU where they underflow, and this is lost in rounding anyway.
_NEGLIGIBLE_BITS = -80.0


@dataclass(frozen=True)
class Emissions:
    """The Gaussian mixtures of all states, as one matrix.

    `matrix @ [x², x, 1]` is each component's weighted log density. Rows run over (mixture, state,
    class). Logs are to base 2, whose inverse is the fastest.
    """

    matrix: Tensor
    mixtures: int
    compiled: bool

    @classmethod
    def of(cls, weight: Tensor, mean: Tensor, variance: Tensor, compiled: bool) -> "Emissions":
        """Build the matrix from weights (class, state, mixture) and their means and variances."""
        spread = (mean.square() / variance + (2 * math.pi * variance).log()).sum(-1)
        # Finite even for an unused component, since a matrix product may turn -inf into NaN.
        constant = weight.log().clamp(min=-1e30) - spread / 2
        matrix = torch.cat([-0.5 / variance, mean / variance, constant[..., None]], dim=-1)
        return cls(matrix.transpose(0, 2).flatten(0, 2) / math.log(2), weight.shape[-1], compiled)

    def log_densities(self, frames: Tensor) -> Tensor:
        """Compute each state's natural log density for frames (group, frame, feature).

        The result is (group, state × class, frame).
        """
        densities = self._component_log_densities(frames)
        if self.compiled and frames.dtype == torch.float32 and (mix := fused_mix(frames.device)):
            return mix(densities)
        peak, relative = _relative_to_best(densities)
        return relative.sum(1).log_().add_(peak[:, 0], alpha=math.log(2))

    def moments(self, frames: Tensor, in_state: Tensor) -> Tensor:
        """Sum [x², x, 1] over the frames for each component, weighted by its responsibility.

        `in_state` holds each state's probability, in the shape that `log_densities` gives.
        """
        _, relative = _relative_to_best(self._component_log_densities(frames))
        weights = relative.mul_(in_state[:, None] / relative.sum(1, keepdim=True)).flatten(1, 2)
        sums = [weights @ frames.square(), weights @ frames, weights.sum(-1, keepdim=True)]
        return torch.cat(sums, dim=-1).sum(0)

    def _component_log_densities(self, frames: Tensor) -> Tensor:
        """Compute base-2 log densities (group, mixture, state × class, frame) of the components.

        The product is taken in two halves, since copying the frames into [x², x, 1] costs more than
        it saves.
        """
        groups, _, features = frames.shape
        quadratic, linear, constant = self.matrix.expand(groups, -1, -1).split(features, dim=-1)
        densities = torch.baddbmm(constant, linear, frames.mT)
        densities.baddbmm_(quadratic, frames.square().mT)
        return densities.unflatten(1, (self.mixtures, -1))


def _relative_to_best(densities: Tensor) -> tuple[Tensor, Tensor]:
    """Return the log density of each state's best component, and each density as a share of it.

    `densities` is overwritten.
    """
    peak = densities.amax(1, keepdim=True)
    return peak, densities.sub_(peak).clamp_(min=_NEGLIGIBLE_BITS).exp2_()


@contextmanager
def full_precision(device: torch.device) -> Iterator[None]:
    """Turn off autocast and TF32: the product's large terms cancel, leaving few digits."""
    backends = (torch.backends.cuda.matmul, torch.backends.mkldnn.matmul)  # type: ignore[attr-defined]
    with ExitStack() as stack:
        if torch.amp.is_autocast_available(device.type):
            stack.enter_context(torch.autocast(device.type, enabled=False))
        for backend in backends:
            stack.callback(setattr, backend, "fp32_precision", backend.fp32_precision)
            backend.fp32_precision = "ieee"
        yield
