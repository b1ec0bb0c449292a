"""The `optimizer` config."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import torch
from pydantic import NonNegativeFloat
from pytorch_lightning.utilities.types import OptimizerLRSchedulerConfig
from torch import nn, optim

from eegnet.errors import UserError
from eegnet.settings import check

OPTIMIZERS: dict[str, type[optim.Optimizer]] = {
    "sgd": optim.SGD,
    "rmsprop": optim.RMSprop,
    "adagrad": optim.Adagrad,
    "adadelta": optim.Adadelta,
    "adam": optim.Adam,
    "adamax": optim.Adamax,
    "nadam": optim.NAdam,
}


def configure(
    parameters: Iterable[nn.Parameter], settings: Mapping[str, Any]
) -> OptimizerLRSchedulerConfig:
    """Build the optimizer. After n steps its rate is lr / (1 + decay * n)."""
    options = dict(settings)
    name = check(options.pop("name"), Literal[*OPTIMIZERS], "optimizer.name")
    decay = check(options.pop("decay", 0), NonNegativeFloat, "optimizer.decay")
    check(options.get("lr", 0), NonNegativeFloat, "optimizer.lr")
    try:
        optimizer = OPTIMIZERS[name](parameters, **options)
    except (TypeError, ValueError) as error:
        raise UserError(
            f"optimizer: {error}. See the arguments of torch.optim.{OPTIMIZERS[name].__name__}."
        ) from None
    schedule = optim.lr_scheduler.LambdaLR(optimizer, lambda step: 1 / (1 + decay * step))
    return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


def check_optimizer(settings: Mapping[str, Any]) -> None:
    configure([nn.Parameter(torch.zeros(1))], settings)
