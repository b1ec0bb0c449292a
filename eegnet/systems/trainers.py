"""The `trainer` config."""

import inspect
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import pytorch_lightning as pl
import torch
from pydantic import PositiveInt
from pytorch_lightning.callbacks import TQDMProgressBar
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from eegnet.errors import UserError
from eegnet.settings import check

# Runs do their own logging, checkpointing and sampling, the same way for every stage.
_FIXED = {"logger": False, "enable_checkpointing": False, "overfit_batches": 0}


class Trainers:
    """Makes a Lightning trainer for each phase of fitting, from the user's arguments."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        known = inspect.signature(pl.Trainer.__init__).parameters.keys() - {"self", "callbacks"}
        for name in settings:
            if name not in known or name in _FIXED:
                raise UserError(
                    f"trainer.{name} is not a setting. "
                    f"Choose from: {', '.join(sorted(known - _FIXED.keys()))}."
                )
        defaults = {"enable_progress_bar": sys.stdout.isatty(), "enable_model_summary": False}
        self._settings = {**defaults, **settings, **_FIXED}
        self._cap = check(
            self._settings.pop("max_epochs", None), PositiveInt | None, "trainer.max_epochs"
        )
        trainer = self.make(max_epochs=1, callbacks=[])
        if trainer.world_size > 1:
            raise UserError("Only one device is supported. Set trainer.devices=1.")
        if trainer.precision.endswith("-true") and trainer.precision != "32-true":
            raise UserError(
                f"trainer.precision={trainer.precision} is not supported. "
                "Use 32, 16-mixed or bf16-mixed."
            )
        self.device: torch.device = trainer.strategy.root_device

    def make(self, max_epochs: int, callbacks: Sequence[pl.Callback], **fixed: Any) -> pl.Trainer:
        bar = [TQDMProgressBar()] if self._settings["enable_progress_bar"] else []
        try:
            return pl.Trainer(
                **{**self._settings, **fixed},
                max_epochs=min(max_epochs, self._cap or max_epochs),
                callbacks=[*callbacks, *bar],
            )
        except (MisconfigurationException, TypeError, ValueError) as error:
            raise UserError(f"trainer: {error} Correct that trainer setting.") from None
