"""A plain neural network, shared by all pairs."""

from pydantic import PositiveInt
from torch import Tensor, nn

from eegnet.networks.layers import (
    ACTIVATIONS,
    Activation,
    Share,
    initialise,
    mean_over_pairs,
    sliding_windows,
)
from eegnet.support.layout import Layout


class Mlp(nn.Module):
    """One hidden layer judges each pair's second, and the logits are averaged over the pairs."""

    context_s = 0

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        size: PositiveInt = 250,
        activation: Activation = "relu",
        dropout: Share = 0.5,
    ) -> None:
        super().__init__()
        self.frames_per_s = layout.frames_per_s
        self.layers = nn.Sequential(
            nn.Linear(layout.frames_per_s * layout.features, size),
            ACTIVATIONS[activation](),
            nn.Dropout(dropout),
            nn.Linear(size, n_classes),
        )
        self.apply(initialise)

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        seconds = sliding_windows(features, 0, self.frames_per_s).flatten(3).transpose(1, 2)
        return mean_over_pairs(self.layers(seconds), mask)
