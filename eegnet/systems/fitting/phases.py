"""Phases of fitting other than a classifier's gradient descent."""

from collections.abc import Callable

import pytorch_lightning as pl
import torch
from pytorch_lightning.utilities.types import OptimizerLRSchedulerConfig
from torch import Tensor, nn

from eegnet.config.schema import OptimizerSettings
from eegnet.datamodule.datamodule import Batch
from eegnet.systems.fitting import optimizers

# The loss of each example in a batch. What is random in it is drawn from the generator, if given.
Losses = Callable[[Batch, torch.Generator | None], Tensor]


class Unsupervised(pl.LightningModule):
    """Minimises `losses` over the parameters of `learner`, which is `model` or a part of it."""

    def __init__(
        self, model: nn.Module, learner: nn.Module, losses: Losses, optimizer: OptimizerSettings
    ) -> None:
        super().__init__()
        self.model = model
        self._trainable_parameters = learner.parameters
        self._losses, self._optimizer = losses, optimizer

    def training_step(self, batch: Batch) -> Tensor:
        """Log and return the mean loss of a training batch."""
        loss = self._losses(batch, None).mean()
        self.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=1)
        return loss

    def validation_step(self, batch: Batch, batch_index: int) -> None:
        """Log the mean loss of a validation batch, with the same random draws in every epoch."""
        losses = self._losses(batch, torch.Generator(self.device).manual_seed(batch_index))
        mean = losses.mean() if len(losses) else 0.0
        self.log("val_loss", mean, batch_size=len(losses), sync_dist=True)

    def configure_optimizers(self) -> OptimizerLRSchedulerConfig:
        """Build the optimizer and its schedule for the learner's parameters."""
        return optimizers.build_optimizer(self._trainable_parameters(), self._optimizer)


class Accumulation(pl.LightningModule):
    """A phase of fitting that gathers sums over an epoch's batches, and so has no optimizer."""

    automatic_optimization = False

    def configure_optimizers(self) -> None:
        """Tell Lightning that there is no optimizer."""
