"""Stacked denoising autoencoders (Vincent et al., 2010), and a sparse one."""

import math
from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegnet.networks.layers import initialise, sliding_windows
from eegnet.support.layout import Layout

_EPSILON = 1e-6


class DenoisingAutoencoder(nn.Module):
    """A sigmoid layer that is decoded by its own weights, transposed."""

    def __init__(self, inputs: int, units: int) -> None:
        super().__init__()
        self.encoder = nn.Linear(inputs, units)
        self.decoder_bias = nn.Parameter(torch.zeros(inputs))
        # A sigmoid's slope is a quarter, so its weights start four times as large.
        nn.init.xavier_uniform_(self.encoder.weight, gain=4)

    def forward(self, values: Tensor) -> Tensor:
        """Encode values in [0, 1] as the layer's sigmoid activations."""
        return self.encoder(values).sigmoid()

    def reconstruction_loss(
        self, values: Tensor, corruption: float, generator: torch.Generator | None = None
    ) -> Tensor:
        """Return each row's cross-entropy when rebuilt from a copy with random values zeroed.

        `corruption` is the probability that a value is zeroed.
        """
        kept = torch.rand(values.shape, generator=generator, device=values.device) >= corruption
        logits = self(values * kept) @ self.encoder.weight + self.decoder_bias
        losses = functional.binary_cross_entropy_with_logits(logits, values, reduction="none")
        return losses.mean(-1)


class StackedAutoencoder(nn.Module):
    """The encoders of denoising autoencoders in sequence, followed by a linear classifier."""

    def __init__(self, layout: Layout, n_classes: int, sizes: Sequence[int], window_s: int) -> None:
        super().__init__()
        self.context_s, self.frames_per_s = window_s // 2, layout.frames_per_s
        widths = (layout.values_per_s * window_s, *sizes)
        self.layers = nn.Sequential(*(DenoisingAutoencoder(*pair) for pair in pairwise(widths)))
        self.output = nn.Linear(widths[-1], n_classes)
        nn.init.zeros_(self.output.weight)

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        """Compute logits (batch, second, class) from the window around each second."""
        return self.output(self.layers(self.inputs(features)))

    def inputs(self, features: Tensor) -> Tensor:
        """Flatten each second's window to (batch, second, value), in [0, 1] by the normal CDF."""
        windows = sliding_windows(features, self.context_s, self.frames_per_s).flatten(2)
        return torch.special.ndtr(windows)


class _CentredSigmoid(nn.Module):
    """A sigmoid less a half, so that its output is centred on zero."""

    def forward(self, values: Tensor) -> Tensor:
        return values.sigmoid() - 0.5


class SparseAutoencoder(nn.Module):
    """An autoencoder with a sparse sigmoid code, and one hidden layer on each side of it.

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
        code = nn.Linear(hidden, units)
        sigmoid = _CentredSigmoid if centred else nn.Sigmoid
        self.encoder = nn.Sequential(nn.Linear(inputs, hidden), sigmoid(), code)
        self.decoder = nn.Sequential(nn.Linear(units, hidden), sigmoid(), nn.Linear(hidden, inputs))
        self.apply(initialise)
        nn.init.constant_(code.bias, math.log(sparsity / (1 - sparsity)))

    def forward(self, values: Tensor) -> Tensor:
        """Encode standardised values (..., input) as activations (..., unit) between 0 and 1."""
        # Centred, as a sigmoid layer learns slowly from inputs that are all positive.
        logits = self.encoder(4 * (torch.special.ndtr(values) - 0.5))
        if self.training:
            logits = logits + self.noise * torch.randn_like(logits)
        return logits.sigmoid()

    def decode(self, code: Tensor) -> Tensor:
        """Reconstruct standardised inputs from the code's activations."""
        probabilities = self.decoder(code).sigmoid().clamp(_EPSILON, 1 - _EPSILON)
        # This is ndtri, for which Apple's GPUs have no kernel.
        return math.sqrt(2) * (2 * probabilities - 1).erfinv()

    def losses(self, values: Tensor, sparsity_weight: float) -> Tensor:
        """Return each row's reconstruction cross-entropy plus the batch's KL sparsity penalty."""
        code = self(values)
        logits, targets = self.decoder(code), torch.special.ndtr(values)
        errors = functional.binary_cross_entropy_with_logits(logits, targets, reduction="none")
        rho, mean = self.sparsity, code.mean(0).clamp(_EPSILON, 1 - _EPSILON)
        divergence = rho * (rho / mean).log() + (1 - rho) * ((1 - rho) / (1 - mean)).log()
        return errors.sum(-1) + sparsity_weight * divergence.sum()
