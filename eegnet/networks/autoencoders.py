"""Stacked denoising autoencoders (Vincent et al., 2010)."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from eegnet.layout import Layout
from eegnet.networks.layers import windows_of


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
        windows = windows_of(features, self.context_s, self.frames_per_s).flatten(2)
        return torch.special.ndtr(windows)
