"""The recurrent convolutional network of Golmohammadi et al. (2017)."""

from typing import Any

import torch
from pydantic import NonNegativeFloat, PositiveInt
from torch import Tensor, nn

from eegnet.kernels.conv_pool import conv_pool
from eegnet.networks.layers import GaussianNoise, initialise, pool_size
from eegnet.networks.setting_types import ACTIVATIONS, Activation, Proportion, Sizes, WindowSeconds
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout

_KERNEL = 3
# The 2D layers run faster on a CPU when a block's activations fit in its cache.
_CPU_BLOCK_FRAMES = 256


class CnnLstm(nn.Module):
    """A network of 2D convolutions on each frame, a 1D one over time, and bidirectional LSTMs.

    Each second is classified from the window centred on it. Neighbouring windows share all but one
    second, so the convolutions run once per frame and only the LSTMs once per window.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    n_classes : int
        The number of classes. The system supplies it.
    window_s : int
        The length of the window around each second, in seconds. It must be odd.
    channels : tuple of int
        The channels of each 2D convolution over pairs and features. A 2 × 2 max pool follows each.
    time_channels : int
        The channels of the 1D convolution over time.
    time_pool : int
        The number of frames that are max-pooled into one step of the LSTMs.
    lstm_sizes : tuple of int
        The hidden size of each LSTM layer, in each direction.
    activation : {"linear", "tanh", "sigmoid", "softsign", "relu", "elu"}
        The activation function of the hidden layers.
    dropout : float
        The dropout probability before the 1D convolution and before the output layer.
    noise : float
        The deviation of the Gaussian noise added to the normalised features in training.
    """

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        window_s: WindowSeconds = 21,
        channels: Sizes = (16, 32, 64),
        time_channels: PositiveInt = 16,
        time_pool: PositiveInt = 8,
        lstm_sizes: Sizes = (128, 256),
        activation: Activation = "elu",
        dropout: Proportion = 0.1,
        noise: NonNegativeFloat = 0.1,
    ) -> None:
        super().__init__()
        self.context_s = window_s // 2
        self.frames_per_s = layout.frames_per_s
        self.time_pool = time_pool
        self.window_positions = window_s * layout.frames_per_s - (_KERNEL - 1)
        if self.window_positions < time_pool:
            raise UserError(f"time_pool={time_pool} is longer than the window. Raise window_s.")

        self.noise = GaussianNoise(noise)
        self.dropout = nn.Dropout(dropout)
        self.activation = ACTIVATIONS[activation]()
        self.image_layers = nn.Sequential()
        depth, height, width = 1, layout.pairs, layout.features
        for out_depth in channels:
            pool = (pool_size(height), pool_size(width))
            # Every activation is monotonic, so pooling first gives the same for a quarter the work.
            self.image_layers.append(nn.Conv2d(depth, out_depth, _KERNEL, padding="same"))
            self.image_layers.extend([nn.MaxPool2d(pool), self.activation])
            depth, height, width = out_depth, height // pool[0], width // pool[1]
        self.image_layers.to(memory_format=torch.channels_last)
        # Unpadded, so that no output depends on where its window ends: 210 frames give 26 × 8.
        self.time_layer = nn.Conv1d(depth * height * width, time_channels, _KERNEL)
        inputs = (time_channels, *(2 * size for size in lstm_sizes))
        self.lstms = nn.ModuleList()
        for n_inputs, size in zip(inputs, lstm_sizes[:-1], strict=False):
            self.lstms.append(nn.LSTM(n_inputs, size, bidirectional=True))
        # The last layer is read at the window's centre, so each direction can stop there.
        self.from_left = nn.LSTM(inputs[-2], lstm_sizes[-1])
        self.from_right = nn.LSTM(inputs[-2], lstm_sizes[-1])
        self.output = nn.Linear(inputs[-1], n_classes)
        self.apply(initialise)

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        """Map features (batch, pair, frame, feature) to logits (batch, second, class)."""
        images = self.noise(features, mask).transpose(1, 2)
        frames = self._encode(images.flatten(0, 1)).unflatten(0, images.shape[:2])
        timeline = self.activation(self.time_layer(self.dropout(frames).mT))
        windows = timeline.unfold(-1, self.window_positions, self.frames_per_s)
        steps = windows.unfold(-1, self.time_pool, self.time_pool).amax(-1)
        batch, _, seconds, _ = steps.shape
        sequence = steps.permute(3, 0, 2, 1).flatten(1, 2)
        for lstm in self.lstms:
            sequence, _ = lstm(sequence)
        length = len(sequence)
        left, _ = self.from_left(sequence[: (length + 1) // 2])
        right, _ = self.from_right(sequence[length // 2 :].flip(0))
        summary = torch.cat([left[-1], right[-1]], dim=-1)
        return self.output(self.dropout(summary)).unflatten(0, (batch, seconds))

    def _encode(self, images: Tensor) -> Tensor:
        """Encode each frame's image (frame, pair, feature) as a vector, giving (frame, value)."""
        blocks = images.split(_CPU_BLOCK_FRAMES) if images.is_cpu else [images]
        return torch.cat([self._convolve(block[:, None]).flatten(1) for block in blocks])

    def _convolve(self, images: Tensor) -> Tensor:
        """Apply each 2D convolution with its pool and activation, fused where a kernel exists."""
        layers: list[Any] = list(self.image_layers)
        for conv, pool in zip(layers[::3], layers[1::3], strict=True):
            images = conv_pool(images, conv, pool, self.activation)
        return images
