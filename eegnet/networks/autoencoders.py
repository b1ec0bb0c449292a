"""Stacked denoising autoencoders (Vincent et al., 2010), and a sparse one."""

import math
from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from eegnet.networks.layers import initialise, sliding_windows
from eegnet.support.layout import Layout

_EDGE = 1e-6


class DenoisingAutoencoder(nn.Module):
    """A sigmoid layer that is decoded by its own weights, transposed."""

    def __init__(self, inputs: int, units: int) -> None:
        super().__init__()
        self.encoder = nn.Linear(inputs, units)
        self.decoder_bias = nn.Parameter(torch.zeros(inputs))
        # A sigmoid's slope is a quarter, so its weights start four times as large.
        nn.init.xavier_uniform_(self.encoder.weight, gain=4)

    def forward(self, values: Tensor) -> Tensor:
        return self.encoder(values).sigmoid()

    def reconstruction_loss(
        self, values: Tensor, corruption: float, generator: torch.Generator | None = None
    ) -> Tensor:
        """The cross-entropy of each row of `values`, rebuilt after a share of it is zeroed."""
        kept = torch.rand(values.shape, generator=generator, device=values.device) >= corruption
        logits = self(values * kept) @ self.encoder.weight + self.decoder_bias
        losses = nn.functional.binary_cross_entropy_with_logits(logits, values, reduction="none")
        return losses.mean(-1)


class StackedAutoencoder(nn.Module):
    """The encoders in a row, under a logistic layer."""

    def __init__(self, layout: Layout, n_classes: int, sizes: Sequence[int], window_s: int) -> None:
        super().__init__()
        self.context_s, self.frames_per_s = window_s // 2, layout.frames_per_s
        widths = (layout.values_per_s * window_s, *sizes)
        self.layers = nn.Sequential(*(DenoisingAutoencoder(*pair) for pair in pairwise(widths)))
        self.output = nn.Linear(widths[-1], n_classes)
        nn.init.zeros_(self.output.weight)

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        return self.output(self.layers(self.inputs(features)))

    def inputs(self, features: Tensor) -> Tensor:
        """Each second's window (batch, second, value), taken into [0, 1] by the normal CDF."""
        windows = sliding_windows(features, self.context_s, self.frames_per_s).flatten(2)
        return torch.special.ndtr(windows)


class _CentredSigmoid(nn.Module):
    def forward(self, values: Tensor) -> Tensor:
        return values.sigmoid() - 0.5


class SparseAutoencoder(nn.Module):
    """Two sigmoid layers lead to the code, and two with weights of their own lead back.

    Inputs are taken into [0, 1] by the normal CDF. In training, `noise` is added before the code's
    sigmoid. Without it every unit hovers about the mean that is asked for, and none stands out.
    With `centred`, the hidden layers give their sigmoid less a half. That can express the same
    functions, but does not spend the first few hundred steps at chance.
    """

    def __init__(
        self,
        inputs: int,
        hidden: int,
        units: int,
        sparsity: float,
        noise: float,
        centred: bool = False,
    ) -> None:
        super().__init__()
        self.sparsity, self.noise = sparsity, noise
        code, sigmoid = nn.Linear(hidden, units), _CentredSigmoid if centred else nn.Sigmoid
        self.encoder = nn.Sequential(nn.Linear(inputs, hidden), sigmoid(), code)
        self.decoder = nn.Sequential(nn.Linear(units, hidden), sigmoid(), nn.Linear(hidden, inputs))
        self.apply(initialise)
        nn.init.constant_(code.bias, math.log(sparsity / (1 - sparsity)))

    def forward(self, values: Tensor) -> Tensor:
        # Centred, as a sigmoid layer learns slowly from inputs that are all positive.
        logits = self.encoder(4 * (torch.special.ndtr(values) - 0.5))
        if self.training:
            logits = logits + self.noise * torch.randn_like(logits)
        return logits.sigmoid()

    def decode(self, code: Tensor) -> Tensor:
        """Back on the scale of the inputs."""
        shares = self.decoder(code).sigmoid().clamp(_EDGE, 1 - _EDGE)
        # This is ndtri, for which Apple's GPUs have no kernel.
        return math.sqrt(2) * (2 * shares - 1).erfinv()

    def losses(self, values: Tensor, sparsity_weight: float) -> Tensor:
        """Each row's cross-entropy, plus how far the units' mean activations are from sparse."""
        code = self(values)
        rebuilding = nn.functional.binary_cross_entropy_with_logits(
            self.decoder(code), torch.special.ndtr(values), reduction="none"
        )
        rho, mean = self.sparsity, code.mean(0).clamp(_EDGE, 1 - _EDGE)
        divergence = rho * (rho / mean).log() + (1 - rho) * ((1 - rho) / (1 - mean)).log()
        return rebuilding.sum(-1) + sparsity_weight * divergence.sum()
