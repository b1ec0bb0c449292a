"""What a stage is given to fit itself with."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.utilities.warnings import PossibleUserWarning

from eegnet.datamodule.clips import Clip
from eegnet.datamodule.datamodule import Batching, EegDataModule, Transform
from eegnet.systems.callbacks import Curves, KeepBest, Record, weight_averaging
from eegnet.systems.trainers import Trainers


@dataclass(frozen=True)
class Fitting:
    """The data as the stage `name` sees it, and the run's settings."""

    train: Sequence[Clip]
    val: Sequence[Clip]
    pairs: Sequence[str]
    trainers: Trainers
    optimizer: Mapping[str, Any]
    record: Record
    seed: int
    workers: int
    name: str = ""
    transform: Transform | None = None

    def run(
        self,
        module: pl.LightningModule,
        batching: Batching,
        max_epochs: int,
        patience: int,
        average: bool,
    ) -> None:
        """Train a module that logs `val_loss`, and leave it with its best weights."""
        data = EegDataModule(
            self.train, self.val, batching, self.transform, self.workers, self.seed
        )
        callbacks = [Curves(self.name, self.record), KeepBest(self.name, patience)]
        if average:
            callbacks.append(weight_averaging())
        with warnings.catch_warnings():
            # Lightning's hints name arguments of objects that our users never build.
            warnings.simplefilter("ignore", PossibleUserWarning)
            warnings.filterwarnings("ignore", ".*LeafSpec.*")
            self.trainers.make(max_epochs, callbacks).fit(module.train(), datamodule=data)
