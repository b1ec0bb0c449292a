"""Layers and helpers that several networks use."""

import torch
from torch import Tensor, nn


class WindowNetwork(nn.Module):
    """A network that classifies every second of a window in one pass, from all of that window.

    The batch of masks may be a multiple of the batch of windows. Consecutive masks then belong to
    one window, and the output has an item for each mask.
    """

    context_s = 0


class GaussianNoise(nn.Module):
    """A layer that adds Gaussian noise to the pairs present, in training only."""

    def __init__(self, deviation: float) -> None:
        super().__init__()
        self.deviation = deviation

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        """Add the noise to features (batch, pair, frame, feature), where `mask` is true."""
        if not (self.training and self.deviation):
            return features
        return features + torch.randn_like(features) * (self.deviation * mask[:, :, None, None])


def pool_size(size: int) -> int:
    """Return the width of a pool that halves an axis, or 1 if the axis is already down to one."""
    return min(size, 2)


@torch.no_grad()
def initialise(layer: nn.Module) -> None:
    """Initialise a convolutional, linear or LSTM layer's weights as Keras does.

    torch's defaults shrink the signal, and learning starts late.
    """
    if isinstance(layer, nn.Conv1d | nn.Conv2d | nn.Linear | nn.LSTM):
        for name, values in layer.named_parameters():
            if name.startswith("bias"):
                values.zero_()
            elif name.startswith("weight_hh"):
                nn.init.orthogonal_(values)
            else:
                nn.init.xavier_uniform_(values)
            if name.startswith("bias_hh"):
                _, forget_gate, *_ = values.chunk(4)
                forget_gate.fill_(1)


def sliding_windows(features: Tensor, context_s: int, frames_per_s: int) -> Tensor:
    """Return a view of the window around each second, as (batch, second, pair, feature, frame).

    `features` is (batch, pair, frame, feature). Its first and last `context_s` seconds get none.
    """
    return features.unfold(2, (2 * context_s + 1) * frames_per_s, frames_per_s).transpose(1, 2)


def mean_over_pairs(values: Tensor, mask: Tensor) -> Tensor:
    """Average (batch, pair, frame, feature) over the pairs present, dropping the pair axis.

    A pair axis of length one is taken as already pooled, whatever the mask.
    """
    if values.shape[1] == 1:
        return values[:, 0]
    present = mask[:, :, None, None]
    return (values * present).sum(1) / present.sum(1)
