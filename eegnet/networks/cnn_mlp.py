"""The two-dimensional convolutional network of Golmohammadi et al. (2017)."""

import torch
from pydantic import NonNegativeFloat, PositiveInt
from torch import Tensor, nn

from eegnet.networks.layers import GaussianNoise, initialise, pool_size, sliding_windows
from eegnet.networks.setting_types import ACTIVATIONS, Activation, Proportion, Sizes, WindowSeconds
from eegnet.support.layout import Layout


class CnnMlp(nn.Module):
    """A 2D convolutional network and a dense layer, on the window around each second.

    A window is an image of pairs by frames, with the features as its channels.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    n_classes : int
        The number of classes. The system supplies it.
    window_s : int
        The length of the window around each second, in seconds. It must be odd.
    channels : tuple of int
        The channels of each block, which is two convolutions and a 2 × 2 max pool.
    dense_size : int
        The number of units in the dense layer.
    activation : {"linear", "tanh", "sigmoid", "softsign", "relu", "elu"}
        The activation function of the hidden layers.
    dropout : float
        The dropout probability after the dense layer.
    noise : float
        The deviation of the Gaussian noise added to the normalised features in training.
    block_dropout : float
        The dropout probability after each block.
    """

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        window_s: WindowSeconds = 7,
        channels: Sizes = (16, 32, 64),
        dense_size: PositiveInt = 512,
        activation: Activation = "relu",
        dropout: Proportion = 0.5,
        noise: NonNegativeFloat = 0.0,
        block_dropout: Proportion = 0.0,
    ) -> None:
        super().__init__()
        self.context_s, self.frames_per_s = window_s // 2, layout.frames_per_s
        self.noise = GaussianNoise(noise)
        activate = ACTIVATIONS[activation]()
        self.image_layers = nn.Sequential()
        depth, height, width = layout.features, layout.pairs, window_s * layout.frames_per_s
        for out_depth in channels:
            pool = (pool_size(height), pool_size(width))
            first, second = (nn.Conv2d(n, out_depth, 3, padding="same") for n in (depth, out_depth))
            end = nn.Sequential(activate, nn.Dropout(block_dropout))
            self.image_layers.extend([first, activate, second, nn.MaxPool2d(pool), end])
            depth, height, width = out_depth, height // pool[0], width // pool[1]
        self.dense_layers = nn.Sequential(
            nn.Linear(depth * height * width, dense_size),
            activate,
            nn.Dropout(dropout),
            nn.Linear(dense_size, n_classes),
        )
        self.apply(initialise)
        self.image_layers.to(memory_format=torch.channels_last)

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        """Map features (batch, pair, frame, feature) to logits (batch, second, class)."""
        windows = sliding_windows(self.noise(features, mask), self.context_s, self.frames_per_s)
        images = windows.mT.flatten(0, 1).permute(0, 3, 1, 2)
        logits = self.dense_layers(self.image_layers(images).flatten(1))
        return logits.unflatten(0, windows.shape[:2])
