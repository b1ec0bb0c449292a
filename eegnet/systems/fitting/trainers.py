"""Lightning's trainers, from the `trainer` config."""

import inspect
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import TQDMProgressBar
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.strategies import DDPStrategy
from pytorch_lightning.utilities.exceptions import MisconfigurationException
from pytorch_lightning.utilities.warnings import PossibleUserWarning
from torch.nn.parallel import DistributedDataParallel

from eegnet.config.schema import TrainerSettings
from eegnet.support import distributed
from eegnet.support.errors import UserError
from eegnet.support.settings import require_known
from eegnet.systems.fitting.resuming import RankZeroWrites

# Runs do their own logging, checkpointing and sampling, the same way for every stage.
_FIXED = {"logger": False, "enable_checkpointing": False, "overfit_batches": 0}
# Processes validate unequal numbers of batches, so a call must not wait for the others' buffers.
_NO_BUFFER_SYNC: dict[str, Any] = {"broadcast_buffers": False}
if "forward_sync_buffers" in inspect.signature(DistributedDataParallel).parameters:
    _NO_BUFFER_SYNC = {"forward_sync_buffers": False}


class TrainerFactory:
    """Makes a Lightning trainer for each phase of fitting, from the user's arguments."""

    def __init__(self, settings: TrainerSettings) -> None:
        known = inspect.signature(pl.Trainer.__init__).parameters.keys() - {"self", "callbacks"}
        require_known(settings.options, sorted(known - _FIXED.keys()), "trainer")
        defaults = {"enable_progress_bar": sys.stdout.isatty(), "enable_model_summary": False}
        self._settings = {**defaults, **settings.options, **_FIXED, "num_nodes": settings.num_nodes}
        self._max_epochs = settings.max_epochs
        trainer = self._build(max_epochs=1)
        if trainer.precision.endswith("-true") and trainer.precision != "32-true":
            raise UserError(
                f"trainer.precision={trainer.precision} is not supported. "
                "Use 32, 16-mixed or bf16-mixed."
            )
        # The devices of this machine, one for each local rank.
        parallel_devices = getattr(trainer.strategy, "parallel_devices", None)
        self.devices: list[torch.device] = parallel_devices or [trainer.strategy.root_device]

    @property
    def device(self) -> torch.device:
        """The device of this process."""
        return self.devices[distributed.world().local_rank]

    def make(
        self, max_epochs: int, callbacks: Sequence[pl.Callback], has_gradients: bool, **fixed: Any
    ) -> pl.Trainer:
        """Create the Lightning trainer for one phase of fitting.

        With `has_gradients`, DDP averages gradients over the ranks. Otherwise each rank runs alone,
        and the module combines the results. `fixed` overrides the user's trainer arguments.
        """
        if has_gradients and distributed.world().size > 1:
            # A layer's pre-training leaves the others unused.
            fixed["strategy"] = DDPStrategy(find_unused_parameters=True, **_NO_BUFFER_SYNC)
        else:
            index = self.device.index
            fixed |= {"devices": [index] if index else 1, "num_nodes": 1, "sync_batchnorm": False}
        bar = [TQDMProgressBar()] if self._settings["enable_progress_bar"] else []
        epochs = min(max_epochs, self._max_epochs or max_epochs)
        return self._build(max_epochs=epochs, callbacks=[*callbacks, *bar], **fixed)

    def _build(self, **fixed: Any) -> pl.Trainer:
        """Construct a trainer from the user's settings and `fixed`, or raise a `UserError`."""
        plugins = [_ExternalLaunchEnvironment(), RankZeroWrites()]
        required = {"strategy": "auto", "use_distributed_sampler": False, "plugins": plugins}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", PossibleUserWarning)
                return pl.Trainer(**{**self._settings, **required, **fixed})
        except (MisconfigurationException, TypeError, ValueError) as error:
            raise UserError(f"trainer: {error} Correct that trainer setting.") from None


class _ExternalLaunchEnvironment(LightningEnvironment):
    """Tells Lightning our rank, so that it starts no processes and leaves Slurm's signals."""

    @property
    def creates_processes_externally(self) -> bool:
        """Always true, because eegnet starts a job's processes itself."""
        return True

    def local_rank(self) -> int:
        return distributed.world().local_rank

    def global_rank(self) -> int:
        return distributed.world().rank

    def world_size(self) -> int:
        return distributed.world().size

    def teardown(self) -> None:
        """Do nothing, since Lightning's own teardown would delete the launcher's WORLD_SIZE."""
