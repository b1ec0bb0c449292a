"""The types of settings that networks and stages share, by which configs are checked."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PositiveInt
from torch import nn


def _require_odd(value: int) -> int:
    """Return a window's length unchanged, or raise a `ValueError` if it is even."""
    if value % 2 == 0:
        raise ValueError("it must be odd, so that the window is centred on its second")
    return value


Activation = Literal["linear", "tanh", "sigmoid", "softsign", "relu", "elu"]
Proportion = Annotated[float, Field(ge=0, lt=1)]
Sizes = Annotated[tuple[PositiveInt, ...], Field(min_length=1)]
WindowSeconds = Annotated[PositiveInt, AfterValidator(_require_odd)]

ACTIVATIONS: dict[str, type[nn.Module]] = {
    "linear": nn.Identity,
    "tanh": nn.Tanh,
    "sigmoid": nn.Sigmoid,
    "softsign": nn.Softsign,
    "relu": nn.ReLU,
    "elu": nn.ELU,
}
