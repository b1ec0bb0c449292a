"""The stage that pre-trains a stacked autoencoder layer by layer, then fine-tunes it."""

from dataclasses import dataclass, replace
from typing import cast

import pytorch_lightning as pl
import torch
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt
from torch import Tensor

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.datamodule import Batch, Batching
from eegnet.layout import Layout
from eegnet.networks.autoencoders import DenoisingAutoencoder, StackedAutoencoder
from eegnet.networks.layers import Share, Sizes, WindowSeconds
from eegnet.systems.classifier import Classifier, Schedule
from eegnet.systems.fitting import Fitting


@dataclass(frozen=True)
class Pretraining:
    """The schedule of each layer, under plain SGD."""

    corruption: Share = 0.3
    lr: PositiveFloat = 0.5
    stretch_s: PositiveInt = 10
    stretches: PositiveInt = 30
    max_epochs: NonNegativeInt = 150
    patience: PositiveInt = 3


class Sda(Classifier):
    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        pretrain: Pretraining,
        fit: Schedule,
        sizes: Sizes = (800, 500, 300),
        window_s: WindowSeconds = 1,
    ) -> None:
        super().__init__(StackedAutoencoder(layout, n_classes, sizes, window_s), n_classes, fit)
        self.pretraining = pretrain

    def fit(self, fitting: Fitting) -> None:
        plan, stack = self.pretraining, cast(StackedAutoencoder, self.network)
        batching = Batching(self.context_s, plan.stretch_s, plan.stretches)
        for depth in range(len(stack.layers) if plan.max_epochs else 0):
            phase = replace(fitting, name=f"{fitting.name}_layer{depth + 1}")
            phase.run(_Layer(stack, depth, plan), batching, plan.max_epochs, plan.patience)
        super().fit(fitting)


class _Layer(pl.LightningModule):
    """Teaches one layer to rebuild the output of the frozen layers below it."""

    def __init__(self, stack: StackedAutoencoder, depth: int, plan: Pretraining) -> None:
        super().__init__()
        self.stack, self.depth, self.plan = stack, depth, plan
        self.layer = cast(DenoisingAutoencoder, stack.layers[depth])

    def training_step(self, batch: Batch) -> Tensor:
        loss = self.layer.reconstruction_loss(self._inputs(batch), self.plan.corruption).mean()
        self.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=1)
        return loss

    def validation_step(self, batch: Batch, batch_index: int) -> None:
        # The same corruption in every epoch, so that the losses can be compared.
        generator = torch.Generator(self.device).manual_seed(batch_index)
        losses = self.layer.reconstruction_loss(
            self._inputs(batch), self.plan.corruption, generator
        )
        self.log("val_loss", losses.mean(), batch_size=len(losses))

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.SGD(self.layer.parameters(), self.plan.lr)

    @torch.no_grad()
    def _inputs(self, batch: Batch) -> Tensor:
        values = self.stack.inputs(batch.features)[batch.labels != UNKNOWN]
        return self.stack.layers[: self.depth](values)
