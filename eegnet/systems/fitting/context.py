"""What a stage is given to fit itself with."""

import logging
import signal
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
from pytorch_lightning.utilities.exceptions import MisconfigurationException, SIGTERMException
from pytorch_lightning.utilities.warnings import PossibleUserWarning
from torch import nn

from eegnet.config.schema import OptimizerSettings
from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.clips import Clip
from eegnet.datamodule.datamodule import Batch, BatchSpec, EegDataModule
from eegnet.support import distributed
from eegnet.support.errors import UserError
from eegnet.systems.fitting.augmentation import Augmentation
from eegnet.systems.fitting.callbacks import Curves, KeepBest, KeepSignals, Record, weight_averaging
from eegnet.systems.fitting.resuming import EveryEpoch, fit_or_resume
from eegnet.systems.fitting.trainers import TrainerFactory

# Settings meant for gradient steps would leave a module that learns from sums with half a sum.
_WHOLE_PASSES: dict[str, Any] = {
    "limit_train_batches": None,
    "limit_val_batches": 0,
    "max_steps": -1,
    "max_time": None,
    "fast_dev_run": False,
    "precision": 32,
    "accumulate_grad_batches": 1,
    "gradient_clip_val": None,
    "gradient_clip_algorithm": None,
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FitContext:
    """The data as the stage `name` sees it, and the run's settings.

    The folder `scratch` keeps whatever is finished, and work that is found there is not done again.
    """

    train: Sequence[Clip]
    val: Sequence[Clip]
    trainers: TrainerFactory
    optimizer: OptimizerSettings
    record: Record
    seed: int
    workers: int
    scratch: Path
    is_fine_tuning: bool = False
    name: str = ""
    transform: nn.Module | None = None
    augmentation: Augmentation | None = None

    def has_two_classes(self) -> bool:
        """For a stage that would unlearn every other class. If not, the user is told."""
        found = {label for clip in self.train for label in np.unique(clip.labels)} - {UNKNOWN}
        if len(found) < 2:
            log.warning("%s cannot learn from one class alone, and stays as it is.", self.name)
        return len(found) > 1

    def data(self, batching: BatchSpec) -> EegDataModule:
        return EegDataModule(
            self.train, self.val, batching, self.transform, self.workers, self.seed
        )

    def batches(self, context_s: int = 0, stretch_s: int = 16) -> Iterable[Batch]:
        """Every labelled second of the training split once, just as `forward` will be given it.

        The clips in `train` are not that: a first stage's are yet to be normalised.
        """
        return (
            replace(self, val=self.train).data(BatchSpec(context_s, stretch_s, 8)).val_dataloader()
        )

    def run(
        self,
        module: pl.LightningModule,
        batching: BatchSpec,
        max_epochs: int,
        patience: int | None,
        average: bool = False,
    ) -> None:
        """Train a module that logs `val_loss`, and leave it with its best weights.

        With no `patience`, it runs every epoch and is left with its last weights.
        """
        callbacks: list[pl.Callback] = [] if patience is None else [KeepBest(self.name, patience)]
        if average:
            callbacks.append(weight_averaging(self.trainers.device))
        fit = partial(self._fit, module, batching, max_epochs, callbacks)
        fit_or_resume(self.scratch / f"{self.name}.phase.ckpt", module, fit)

    def accumulate(self, module: pl.LightningModule, batching: BatchSpec, max_epochs: int) -> None:
        """Pass the training data to a module that learns from sums, without gradients."""
        self._fit(module, batching, max_epochs, [], **_WHOLE_PASSES)

    def _fit(
        self,
        module: pl.LightningModule,
        batching: BatchSpec,
        max_epochs: int,
        callbacks: list[pl.Callback],
        **fixed: Any,
    ) -> None:
        with warnings.catch_warnings():
            # Lightning's hints name arguments of objects that our users never build.
            warnings.simplefilter("ignore", PossibleUserWarning)
            warnings.filterwarnings("ignore", ".*(LeafSpec|no optimizer|no `validation_step`).*")
            saving = EveryEpoch(self.name, self.scratch / f"{self.name}.epoch.ckpt")
            # Curves refuses a loss that is not finite, before that epoch can be saved.
            callbacks = [KeepSignals(), Curves(self.name, self.record), *callbacks, saving]
            trainer = self.trainers.make(
                max_epochs, callbacks, module.automatic_optimization, **fixed
            )
            distributed.broadcast_weights(module)
            on_interrupt = signal.getsignal(signal.SIGINT)
            try:
                trainer.fit(
                    module.train(),
                    datamodule=self.data(batching),
                    ckpt_path=saving.earlier(),
                    weights_only=True,
                )
            except UserError as error:
                # From a loader's process it comes with a traceback in front.
                raise UserError(str(error).rpartition("UserError: ")[2].strip()) from None
            except MisconfigurationException as error:
                raise UserError(f"trainer: {error}") from None
            except SIGTERMException:
                # Lightning's exit has the status 0, which a scheduler would take for success.
                raise SystemExit(128 + signal.SIGTERM) from None
            except SystemExit as stop:
                if not isinstance(stop.__context__, KeyboardInterrupt):
                    raise
                # On Ctrl-C Lightning exits, and leaves a notebook deaf to the next one.
                signal.signal(signal.SIGINT, on_interrupt)
                raise stop.__context__ from None
