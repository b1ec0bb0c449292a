"""The stage that trains any network to classify seconds."""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal, cast

import numpy as np
import torch
from pydantic import PositiveFloat, PositiveInt
from pytorch_lightning.utilities.types import OptimizerLRSchedulerConfig
from torch import Tensor, nn

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.datamodule import Batch, BatchSpec
from eegnet.support import distributed
from eegnet.systems.fitting import optimizers
from eegnet.systems.fitting.augmentation import Change
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.stage import WindowClassifier


@dataclass(frozen=True)
class Schedule:
    """The `fit` section of a network's config."""

    loss: Literal["cross_entropy", "mse"] = "cross_entropy"
    stretch_s: PositiveInt = 16
    stretches: PositiveInt = 8
    max_epochs: PositiveInt = 100
    patience: PositiveInt | None = 5
    average_weights: bool = True
    shuffle_pairs: bool = False
    blend_last_class: bool = False
    lr: PositiveFloat | None = None


class Classifier(WindowClassifier):
    """Cross-entropy goes with a softmax; squared error, as in the papers, with sigmoids."""

    def __init__(self, network: nn.Module, n_classes: int, schedule: Schedule) -> None:
        super().__init__(n_classes)
        self.network, self.schedule = network, schedule
        self.context_s = cast(int, network.context_s)
        self._augment: Change | None = None
        self._validated: list[tuple[Tensor, Tensor]] = []

    @property
    def batching(self) -> BatchSpec:
        return BatchSpec(self.context_s, self.schedule.stretch_s, self.schedule.stretches)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        return self._probabilities(self.network(values, mask).float())[:, None]

    def fit(self, fitting: FitContext) -> None:
        self.record_seen_classes(fitting)
        self._optimizer = replace(fitting.optimizer, lr=self.schedule.lr or fitting.optimizer.lr)
        if fitting.augmentation:
            self._augment = fitting.augmentation.after(fitting.transform)
        schedule = self.schedule
        fitting.run(
            self, self.batching, schedule.max_epochs, schedule.patience, schedule.average_weights
        )

    def fine_tune(self, fitting: FitContext) -> None:
        if fitting.has_two_classes():
            self.fit(fitting)

    def training_step(self, batch: Batch) -> Tensor:
        features, mask, labels, _ = batch
        if self._augment:
            features, mask = self._augment(features, mask)
        if self.schedule.shuffle_pairs:
            features, mask = _shuffle_pairs(features, mask)
        if self.schedule.blend_last_class:
            features = blend(features, (labels == self.output.features - 1).all(1))
        known = labels != UNKNOWN
        loss = self._losses(self.network(features, mask)[known], labels[known]).mean()
        self.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=1, prog_bar=True)
        return loss

    def validation_step(self, batch: Batch) -> None:
        known = batch.labels != UNKNOWN
        logits = self.network(batch.features, batch.mask)[known]
        self._validated.append((logits.cpu(), batch.labels[known].cpu()))
        trainer = self.trainer
        due = trainer.num_sanity_val_batches if trainer.sanity_checking else trainer.num_val_batches
        if len(self._validated) == sum(due):
            batches = chain(*distributed.all_gather(self._validated))
            self._log_validation(*map(torch.cat, zip(*batches, strict=True)))
            self._validated = []

    def _log_validation(self, logits: Tensor, labels: Tensor) -> None:
        """Each figure is a mean over the classes present, as training is balanced too."""
        from sklearn.metrics import roc_auc_score

        members = [labels == label for label in labels.unique()]
        losses = self._losses(logits, labels)
        self.log("val_loss", torch.stack([losses[x].mean() for x in members]).mean(), batch_size=1)
        if len(members) > 1 and logits.isfinite().all():
            scores = self._probabilities(logits.double()).T[labels.unique()]
            aurocs = list(map(roc_auc_score, members, scores))
            self.log("val_auroc", float(np.mean(aurocs)), batch_size=1)

    def configure_optimizers(self) -> OptimizerLRSchedulerConfig:
        return optimizers.build_optimizer(self.parameters(), self._optimizer)

    def _probabilities(self, logits: Tensor) -> Tensor:
        scores = nn.functional.logsigmoid(logits) if self.schedule.loss == "mse" else logits
        return self.mask_unseen_classes(scores).softmax(-1)

    def _losses(self, logits: Tensor, labels: Tensor) -> Tensor:
        if self.schedule.loss == "cross_entropy":
            return nn.functional.cross_entropy(logits.float(), labels, reduction="none")
        targets = nn.functional.one_hot(labels, logits.shape[-1])
        return (logits.float().sigmoid() - targets).square().mean(-1)


def _shuffle_pairs(features: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
    """Reorder each stretch's pairs, so that no network learns where a few patients' foci are."""
    order = torch.rand(features.shape[:2], device=mask.device).argsort(1)
    stretch = torch.arange(len(mask), device=mask.device)[:, None]
    return features[stretch, order], mask[stretch, order]


def blend(features: Tensor, is_rare: Tensor) -> Tensor:
    """Move each rare stretch up to halfway towards another, making a new example."""
    rare = features[is_rare]
    partners = rare[torch.randperm(len(rare), device=rare.device)]
    return features.index_put(
        (is_rare,), rare.lerp(partners, torch.rand_like(rare[:, :1, :1, :1]) / 2)
    )
