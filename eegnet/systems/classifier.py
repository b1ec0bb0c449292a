"""The stage that trains any network to classify seconds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, cast

import torch
from pydantic import PositiveInt
from pytorch_lightning.utilities.types import OptimizerLRSchedulerConfig
from torch import Tensor, nn

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.datamodule import Batch, Batching
from eegnet.datamodule.sampling import count_classes
from eegnet.errors import UserError
from eegnet.layout import Layout
from eegnet.recordings.montage import opposite_sides
from eegnet.systems import optimizers
from eegnet.systems.fitting import Fitting
from eegnet.systems.stage import Stage


@dataclass(frozen=True)
class Schedule:
    """The `fit` section of a network's config."""

    loss: Literal["cross_entropy", "mse"] = "cross_entropy"
    stretch_s: PositiveInt = 16
    stretches: PositiveInt = 8
    max_epochs: PositiveInt = 100
    patience: PositiveInt = 5
    average_weights: bool = True
    swap_sides: bool = False


class Classifier(Stage):
    """Cross-entropy goes with a softmax; squared error, as in the papers, with sigmoids."""

    def __init__(self, network: nn.Module, n_classes: int, schedule: Schedule) -> None:
        super().__init__()
        self.network, self.schedule = network, schedule
        self.context_s = cast(int, network.context_s)
        self.output = Layout(1, 1, n_classes)
        self._optimizer: Mapping[str, Any] = {}
        self._val_weights = torch.ones(n_classes)
        self._twins: list[int] = []

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        logits = self.network(values, mask).float()
        if self.schedule.loss == "mse":
            logits = nn.functional.logsigmoid(logits)
        return logits.softmax(-1)[:, None]

    def fit(self, fitting: Fitting) -> None:
        self._optimizer = fitting.optimizer
        self._twins = opposite_sides(fitting.pairs)
        # Training is balanced, so validation weighs its classes equally too.
        seconds = torch.from_numpy(count_classes(fitting.val, self.output.features))
        self._val_weights = (1 / seconds.clamp(min=1)).float()
        schedule = self.schedule
        batching = Batching(self.context_s, schedule.stretch_s, schedule.stretches)
        fitting.run(
            self, batching, schedule.max_epochs, schedule.patience, schedule.average_weights
        )

    def training_step(self, batch: Batch) -> Tensor:
        if self.schedule.swap_sides:
            batch = self._swap_sides(batch)
        loss = self._losses(batch).sum() / (batch.labels != UNKNOWN).sum()
        self.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=1, prog_bar=True)
        return loss

    def validation_step(self, batch: Batch) -> None:
        weights = self._val_weights.to(self.device)[batch.labels] * (batch.labels != UNKNOWN)
        total = weights.sum()
        loss = (self._losses(batch) * weights).sum() / total
        self.log("val_loss", loss, batch_size=total, prog_bar=True)  # type: ignore[arg-type]

    def configure_optimizers(self) -> OptimizerLRSchedulerConfig:
        return optimizers.configure(self.parameters(), self._optimizer)

    def _swap_sides(self, batch: Batch) -> Batch:
        """Exchange left and right in half the stretches: a seizure may come from either side."""
        features, mask, labels = batch
        if features.shape[1] != len(self._twins):
            raise UserError("fit.swap_sides needs a network that sees the pairs. Set it to false.")
        swap = torch.rand(len(mask), 1, device=mask.device) < 0.5
        order = torch.where(
            swap,
            mask.new_tensor(self._twins, dtype=torch.long),
            torch.arange(mask.shape[1], device=mask.device),
        )
        stretch = torch.arange(len(mask), device=mask.device)[:, None]
        return Batch(features[stretch, order], mask[stretch, order], labels)

    def _losses(self, batch: Batch) -> Tensor:
        """The loss of each second, and zero where its label is unknown."""
        logits = self.network(batch.features, batch.mask).float()
        if self.schedule.loss == "cross_entropy":
            return nn.functional.cross_entropy(
                logits.mT, batch.labels, ignore_index=UNKNOWN, reduction="none"
            )
        targets = nn.functional.one_hot(batch.labels.clamp(min=0), logits.shape[-1])
        return (logits.sigmoid() - targets).square().mean(-1) * (batch.labels != UNKNOWN)
