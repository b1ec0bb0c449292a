"""A plain neural network, shared by all pairs."""

from pydantic import PositiveInt
from torch import Tensor, nn

from eegnet.networks.layers import initialise, mean_over_pairs, sliding_windows
from eegnet.networks.setting_types import ACTIVATIONS, Activation, Proportion
from eegnet.support.layout import Layout


class Mlp(nn.Module):
    """A network of one hidden layer that classifies each pair's second, averaged over the pairs.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    n_classes : int
        The number of classes. The system supplies it.
    size : int
        The number of hidden units.
    activation : {"linear", "tanh", "sigmoid", "softsign", "relu", "elu"}
        The activation function of the hidden layers.
    dropout : float
        The dropout probability after the hidden layer.
    """

    context_s = 0

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        size: PositiveInt = 250,
        activation: Activation = "relu",
        dropout: Proportion = 0.5,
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
        """Map features (batch, pair, frame, feature) to logits (batch, second, class)."""
        seconds = sliding_windows(features, 0, self.frames_per_s).flatten(3).transpose(1, 2)
        return mean_over_pairs(self.layers(seconds), mask)
