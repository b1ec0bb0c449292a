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
from eegnet.systems.fitting.augmentation import Augmenter
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.stage import WindowClassifier


@dataclass(frozen=True)
class Schedule:
    """The `fit` section of a network's config, which says how it is trained.

    Parameters
    ----------
    loss : {"cross_entropy", "mse"}
        Cross-entropy goes with a softmax, and squared error, as in the papers, with sigmoids.
    stretch_s : int
        The labelled seconds in each crop of a batch.
    stretches : int
        The number of crops in a batch.
    max_epochs : int
        The most epochs to train for.
    patience : int or None
        Stop after so many epochs with no gain, and keep the best. None runs all, and keeps the
        last.
    average_weights : bool
        Whether to validate and keep a running average of the weights.
    shuffle_pairs : bool
        Whether each training crop gets its pairs in a random order.
    blend_last_class : bool
        Whether crops of the last class are mixed with each other, to make more of a rare class.
    lr : float, optional
        The learning rate, in place of `optimizer.lr`.
    """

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
    """A stage that trains a plain network by gradient descent, and gives its probabilities.

    A `_target_` that is a network and not a stage is wrapped in this one.

    Parameters
    ----------
    network : nn.Module
        Maps features and a mask to logits (batch, second, class), and has `context_s`.
    n_classes : int
        The number of classes. The system supplies it.
    schedule : Schedule
        How it is trained.
    """

    def __init__(self, network: nn.Module, n_classes: int, schedule: Schedule) -> None:
        super().__init__(n_classes)
        self.network, self.schedule = network, schedule
        self.context_s = cast(int, network.context_s)
        self._augment: Augmenter | None = None
        self._validation_outputs: list[tuple[Tensor, Tensor]] = []

    @property
    def batching(self) -> BatchSpec:
        """The shape of the batches that the network is trained on."""
        return BatchSpec(self.context_s, self.schedule.stretch_s, self.schedule.stretches)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Compute the network's class probabilities (batch, 1, second, class)."""
        return self._probabilities(self.network(values, mask).float())[:, None]

    def fit(self, fitting: FitContext) -> None:
        """Train the network by its schedule, with the run's optimizer and augmentation."""
        self.record_seen_classes(fitting)
        self._optimizer = replace(fitting.optimizer, lr=self.schedule.lr or fitting.optimizer.lr)
        if fitting.augmentation:
            self._augment = fitting.augmentation.after(fitting.transform)
        schedule = self.schedule
        max_epochs, patience = schedule.max_epochs, schedule.patience
        fitting.run(self, self.batching, max_epochs, patience, schedule.average_weights)

    def fine_tune(self, fitting: FitContext) -> None:
        """Train the network further, unless the new data has only one class."""
        if fitting.has_two_classes():
            self.fit(fitting)

    def training_step(self, batch: Batch) -> Tensor:
        """Augment a batch, and return the mean loss of its labelled seconds."""
        features, mask, labels, _ = batch
        if self._augment:
            features, mask = self._augment(features, mask)
        if self.schedule.shuffle_pairs:
            features, mask = _shuffle_pairs(features, mask)
        if self.schedule.blend_last_class:
            features = mix_rare_crops(features, (labels == self.output.features - 1).all(1))
        is_labelled = labels != UNKNOWN
        loss = self._losses(self.network(features, mask)[is_labelled], labels[is_labelled]).mean()
        self.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=1, prog_bar=True)
        return loss

    def validation_step(self, batch: Batch) -> None:
        """Collect a batch's logits, and after the last batch log the metrics over all ranks."""
        is_labelled = batch.labels != UNKNOWN
        logits = self.network(batch.features, batch.mask)[is_labelled]
        self._validation_outputs.append((logits.cpu(), batch.labels[is_labelled].cpu()))
        trainer = self.trainer
        due = trainer.num_sanity_val_batches if trainer.sanity_checking else trainer.num_val_batches
        if len(self._validation_outputs) == sum(due):
            batches = chain(*distributed.all_gather(self._validation_outputs))
            self._log_validation(*map(torch.cat, zip(*batches, strict=True)))
            self._validation_outputs = []

    def _log_validation(self, logits: Tensor, labels: Tensor) -> None:
        """Log the validation loss and AUROC, each as a mean over the classes present.

        The classes weigh the same because training is balanced too.
        """
        from sklearn.metrics import roc_auc_score

        members = [labels == label for label in labels.unique()]
        losses = self._losses(logits, labels)
        class_losses = [losses[is_member].mean() for is_member in members]
        self.log("val_loss", torch.stack(class_losses).mean(), batch_size=1)
        if len(members) > 1 and logits.isfinite().all():
            scores = self._probabilities(logits.double()).T[labels.unique()]
            aurocs = list(map(roc_auc_score, members, scores))
            self.log("val_auroc", float(np.mean(aurocs)), batch_size=1)

    def configure_optimizers(self) -> OptimizerLRSchedulerConfig:
        """Build the optimizer and its learning rate schedule for the network's parameters."""
        return optimizers.build_optimizer(self.parameters(), self._optimizer)

    def _probabilities(self, logits: Tensor) -> Tensor:
        """Turn logits into class probabilities, by a softmax or by normalised sigmoids for MSE."""
        scores = nn.functional.logsigmoid(logits) if self.schedule.loss == "mse" else logits
        return self.mask_unseen_classes(scores).softmax(-1)

    def _losses(self, logits: Tensor, labels: Tensor) -> Tensor:
        """Return the loss of each row of logits (second, class) against its label."""
        if self.schedule.loss == "cross_entropy":
            return nn.functional.cross_entropy(logits.float(), labels, reduction="none")
        targets = nn.functional.one_hot(labels, logits.shape[-1])
        return (logits.float().sigmoid() - targets).square().mean(-1)


def _shuffle_pairs(features: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
    """Reorder each crop's pairs, so that no network learns where a few patients' foci are."""
    order = torch.rand(features.shape[:2], device=mask.device).argsort(1)
    crop = torch.arange(len(mask), device=mask.device)[:, None]
    return features[crop, order], mask[crop, order]


def mix_rare_crops(features: Tensor, is_rare: Tensor) -> Tensor:
    """Mix each crop marked `is_rare` with another rare one, by a random weight of up to a half."""
    rare = features[is_rare]
    partners = rare[torch.randperm(len(rare), device=rare.device)]
    weights = torch.rand_like(rare[:, :1, :1, :1]) / 2
    return features.index_put((is_rare,), rare.lerp(partners, weights))
