"""Log densities of diagonal Gaussian mixtures, as a matrix product.

Frames are the last axis of every result, so that sums over components run along whole rows.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import torch
from torch import Tensor

# Powers of two take a slow path on a CPU where they underflow, and this is lost in rounding anyway.
_NEGLIGIBLE_BITS = -80.0


@dataclass(frozen=True)
class Emissions:
    """`matrix @ [x², x, 1]` is each component's weighted log density.

    Rows run over (mixture, state, class). Logs are to base 2, whose inverse is the fastest.
    """

    matrix: Tensor
    mixtures: int

    @classmethod
    def of(cls, weight: Tensor, mean: Tensor, variance: Tensor) -> "Emissions":
        """From weights (class, state, mixture), and means and variances with a feature axis."""
        spread = (mean.square() / variance + (2 * math.pi * variance).log()).sum(-1)
        # Finite even for an unused component, since a matrix product may turn -inf into NaN.
        constant = weight.log().clamp(min=-1e30) - spread / 2
        matrix = torch.cat([-0.5 / variance, mean / variance, constant[..., None]], dim=-1)
        return cls(matrix.transpose(0, 2).flatten(0, 2) / math.log(2), weight.shape[-1])

    def log_densities(self, frames: Tensor) -> Tensor:
        """(group, frame, feature) to natural log densities (group, state × class, frame)."""
        peak, relative = self._components(_expand(frames))
        return relative.sum(1).log_().add_(peak[:, 0], alpha=math.log(2))

    def moments(self, frames: Tensor, in_state: Tensor) -> Tensor:
        """Each component's sums of [x², x, 1], given occupancies shaped like `log_densities`."""
        expanded = _expand(frames)
        _, relative = self._components(expanded)
        shares = relative.mul_(in_state[:, None] / relative.sum(1, keepdim=True))
        return (shares.flatten(1, 2) @ expanded).sum(0)

    def _components(self, expanded: Tensor) -> tuple[Tensor, Tensor]:
        """The log density of each state's best component, and every density relative to it."""
        densities = torch.bmm(self.matrix.expand(len(expanded), -1, -1), expanded.mT)
        densities = densities.unflatten(1, (self.mixtures, -1))
        peak = densities.amax(1, keepdim=True)
        return peak, densities.sub_(peak).clamp_(min=_NEGLIGIBLE_BITS).exp2_()


def _expand(frames: Tensor) -> Tensor:
    features = frames.shape[-1]
    expanded = frames.new_empty(*frames.shape[:-1], 2 * features + 1)
    copy = expanded[..., features:-1].copy_(frames)
    torch.mul(copy, copy, out=expanded[..., :features])
    expanded[..., -1].fill_(1)
    return expanded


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
