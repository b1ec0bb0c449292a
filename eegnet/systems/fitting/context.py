"""The data and settings that a stage is given to fit itself with."""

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
    """The data as one stage sees it, and the settings of the run that fits it.

    Attributes
    ----------
    train, val : sequence of Clip
        The two splits, holding features or the output of the stage before.
    trainers : TrainerFactory
        Makes Lightning trainers from the `trainer` config.
    optimizer : OptimizerSettings
        The `optimizer` config.
    record : callable
        Takes metrics by name, for the run's trackers.
    seed, workers : int
        The random seed, and the number of data loader processes.
    scratch : Path
        A folder that keeps finished work, so that a resumed run does not repeat it.
    is_fine_tuning : bool
        Whether the stages start from fitted weights.
    name : str
        The name of the stage or phase, for logs and file names.
    transform : nn.Module, optional
        Still to be applied to the clips' values. It is the normaliser, for a first stage.
    augmentation : Augmentation, optional
        How training batches are changed at random.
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
        """Return whether the training split has at least two classes, and warn if it has not.

        Fine-tuning on one class would unlearn all the others.
        """
        classes = {label for clip in self.train for label in np.unique(clip.labels)} - {UNKNOWN}
        if len(classes) < 2:
            log.warning("%s cannot learn from one class alone, and stays as it is.", self.name)
        return len(classes) > 1

    def data(self, batching: BatchSpec) -> EegDataModule:
        """Create a data module that serves both splits in batches of the given shape."""
        return EegDataModule(
            self.train, self.val, batching, self.transform, self.workers, self.seed
        )

    def batches(self, context_s: int = 0, stretch_s: int = 16) -> Iterable[Batch]:
        """Return batches that hold each labelled training second once, as `forward` will see it.

        The clips in `train` differ from that for a first stage, since they are not yet normalised.
        """
        batching = BatchSpec(context_s, stretch_s, 8)
        return replace(self, val=self.train).data(batching).val_dataloader()

    def run(
        self,
        module: pl.LightningModule,
        batching: BatchSpec,
        max_epochs: int,
        patience: int | None,
        average: bool = False,
    ) -> None:
        """Train a module by gradient descent, or load its weights if an earlier run finished it.

        Parameters
        ----------
        module : LightningModule
            It must log `val_loss`.
        batching : BatchSpec
            The shape of its batches.
        max_epochs : int
            The most epochs, which `trainer.max_epochs` may lower.
        patience : int or None
            Stop after so many validations with no gain, and keep the best weights. With None, every
            epoch runs and the last weights are kept.
        average : bool
            Whether to validate and keep a running average of the weights.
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
        """Run Lightning's `fit` from the last saved epoch, and translate its errors and exits.

        `fixed` holds trainer arguments that override the user's.
        """
        with warnings.catch_warnings():
            # Lightning's hints name arguments of objects that our users never build.
            warnings.simplefilter("ignore", PossibleUserWarning)
            warnings.filterwarnings("ignore", ".*(LeafSpec|no optimizer|no `validation_step`).*")
            saver = EveryEpoch(self.name, self.scratch / f"{self.name}.epoch.ckpt")
            # Curves refuses a loss that is not finite, before that epoch can be saved.
            callbacks = [KeepSignals(), Curves(self.name, self.record), *callbacks, saver]
            has_gradients = module.automatic_optimization
            trainer = self.trainers.make(max_epochs, callbacks, has_gradients, **fixed)
            distributed.broadcast_weights(module)
            on_interrupt = signal.getsignal(signal.SIGINT)
            try:
                data, path = self.data(batching), saver.resume_path()
                trainer.fit(module.train(), datamodule=data, ckpt_path=path, weights_only=True)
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
                # On Ctrl-C Lightning exits, and leaves SIGINT ignored, which a notebook would keep.
                signal.signal(signal.SIGINT, on_interrupt)
                raise stop.__context__ from None
