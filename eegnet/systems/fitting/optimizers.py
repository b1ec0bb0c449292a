"""Optimizers, from the `optimizer` config."""

import inspect
from collections.abc import Iterable
from typing import Any

import torch
from pytorch_lightning.utilities.types import OptimizerLRSchedulerConfig
from torch import nn, optim

from eegnet.config.schema import OptimizerSettings
from eegnet.support.errors import UserError
from eegnet.support.settings import require_known

OPTIMIZERS: dict[str, type[optim.Optimizer]] = {
    "sgd": optim.SGD,
    "rmsprop": optim.RMSprop,
    "adagrad": optim.Adagrad,
    "adadelta": optim.Adadelta,
    "adam": optim.Adam,
    "adamax": optim.Adamax,
    "nadam": optim.NAdam,
    "radam": optim.RAdam,
}


def build_optimizer(
    parameters: Iterable[nn.Parameter], settings: OptimizerSettings
) -> OptimizerLRSchedulerConfig:
    """Build the optimizer with a scheduler, so that the rate at step n is lr / (1 + decay * n)."""
    lr_option: dict[str, Any] = {} if settings.lr is None else {"lr": settings.lr}
    optimizer = OPTIMIZERS[settings.name](parameters, **settings.options | lr_option)
    schedule = optim.lr_scheduler.LambdaLR(optimizer, lambda step: 1 / (1 + settings.decay * step))
    return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


def check_optimizer(settings: OptimizerSettings) -> None:
    """Raise a `UserError` if the `optimizer` config has an option that torch would refuse."""
    optimizer_class = OPTIMIZERS[settings.name]
    _, *arguments = inspect.signature(optimizer_class).parameters
    require_known(settings.options, [*arguments, "decay"], "optimizer")
    try:
        build_optimizer([nn.Parameter(torch.zeros(1))], settings)
    except (TypeError, ValueError) as error:
        raise UserError(
            f"optimizer: {error}. See the arguments of torch.optim.{optimizer_class.__name__}."
        ) from None
