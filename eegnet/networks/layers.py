"""Pieces that several networks use."""

from typing import Annotated, Literal

import torch
from pydantic import AfterValidator, Field, PositiveInt
from torch import Tensor, nn


def _odd(value: int) -> int:
    if value % 2 == 0:
        raise ValueError("it must be odd, so that the window is centred on its second")
    return value


Activation = Literal["linear", "tanh", "sigmoid", "softsign", "relu", "elu"]
Share = Annotated[float, Field(ge=0, lt=1)]
Sizes = Annotated[tuple[PositiveInt, ...], Field(min_length=1)]
WindowSeconds = Annotated[PositiveInt, AfterValidator(_odd)]

ACTIVATIONS: dict[str, type[nn.Module]] = {
    "linear": nn.Identity,
    "tanh": nn.Tanh,
    "sigmoid": nn.Sigmoid,
    "softsign": nn.Softsign,
    "relu": nn.ReLU,
    "elu": nn.ELU,
}


class WindowNetwork(nn.Module):
    """Gives every second of a window in one pass, each judged by all of that window.

    There may be several masks in a row for each window, and then there is an answer for each mask.
    """

    context_s = 0


class GaussianNoise(nn.Module):
    """In training, adds noise to the pairs present."""

    def __init__(self, deviation: float) -> None:
        super().__init__()
        self.deviation = deviation

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        if not (self.training and self.deviation):
            return features
        return features + torch.randn_like(features) * (self.deviation * mask[:, :, None, None])


def pool_size(size: int) -> int:
    """The width of a pool that halves an axis, or leaves it alone once it is down to one."""
    return min(size, 2)


@torch.no_grad()
def initialise(layer: nn.Module) -> None:
    """Start a layer as Keras does. torch's defaults shrink the signal, and learning starts late."""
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
    """A view of the window around each second: (batch, second, pair, feature, frame)."""
    return features.unfold(2, (2 * context_s + 1) * frames_per_s, frames_per_s).transpose(1, 2)


def mean_over_pairs(values: Tensor, mask: Tensor) -> Tensor:
    """(batch, pair, frame, feature) without its pair axis. Pairs already joined stay so."""
    if values.shape[1] == 1:
        return values[:, 0]
    present = mask[:, :, None, None]
    return (values * present).sum(1) / present.sum(1)
