"""Classifiers that scikit-learn fits in one go, on a bounded sample of the training split."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

import numpy as np
import torch
from pydantic import Field, PositiveFloat, PositiveInt
from torch import Tensor

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.datamodule import Batch, BatchSpec, CropDataset
from eegnet.datamodule.sampling import balanced_subset
from eegnet.networks.estimators import Logistic, SupportVectors
from eegnet.networks.layers import mean_over_pairs
from eegnet.networks.trees import ExtraTrees
from eegnet.renamed import upgrade_logistic_weights
from eegnet.support.distributed import rank_zero_only
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout
from eegnet.support.progress import progress
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.stage import PairClassifier, WindowClassifier
from eegnet.tasks import Task

_CROP_S = 16
_SECONDS_PER_BATCH = 64
# No vote of the trees is so sure that the regression has no say.
_VOTE_FLOOR = 0.01


class PairOdds(PairClassifier):
    """Classifies each pair by one logistic regression, and appends the result to its features.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    n_classes : int
        The number of classes. The system supplies it.
    penalty : float
        scikit-learn's `C`. Smaller values regularise more.
    max_hours : float
        The most hours of EEG in the class-balanced sample that it is fitted on.
    """

    takes_any_pairs = keeps_pairs_apart = True

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        penalty: PositiveFloat = 0.003,
        max_hours: PositiveFloat = 5.0,
    ) -> None:
        super().__init__(n_classes)
        if layout.frames_per_s != 1:
            raise UserError("model.stages: PairOdds needs a frame a second. Put the window first.")
        self.logistic, self.max_hours = Logistic(n_classes, penalty), max_hours
        self.output = replace(layout, features=layout.features + n_classes)
        self.register_load_state_dict_pre_hook(upgrade_logistic_weights)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Append each pair's class probabilities to its features."""
        probabilities = self.mask_unseen_classes(self.logistic(values)).softmax(-1)
        return torch.cat([values, probabilities], dim=-1)

    @rank_zero_only
    def fit(self, fitting: FitContext) -> None:
        """Fit the regression on a sample of the training split's pairs and seconds."""
        self.record_seen_classes(fitting)
        self.logistic.fit(*_training_rows(fitting, self.max_hours, lambda crop: crop.pair_labels))


class TreesAndLogistic(WindowClassifier):
    """Classifies each second by extremely randomised trees and a logistic regression together.

    Trees cannot tell apart what lies beyond their training data, and the regression can.
    Fine-tuning adds as many trees again, and moves the regression halfway. A second with no EEG is
    background, or else the first class.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    task : Task
        The task and its classes. The system supplies it.
    trees : int
        The number of trees.
    leaf_s : int
        The fewest training seconds in a leaf.
    penalty : float
        The regression's `C`, as in scikit-learn. Smaller values regularise more.
    logistic_share : float
        The weight of the regression when the two are mixed by their log odds, from 0 to 1.
    max_hours : float
        The most hours of EEG in the class-balanced sample that it is fitted on.
    """

    takes_any_pairs = True

    def __init__(
        self,
        layout: Layout,
        task: Task,
        trees: PositiveInt = 100,
        leaf_s: PositiveInt = 5,
        penalty: PositiveFloat = 0.003,
        logistic_share: Annotated[float, Field(ge=0, le=1)] = 0.25,
        max_hours: PositiveFloat = 25.0,
    ) -> None:
        n_classes = len(task.classes)
        super().__init__(n_classes)
        unstyled = (index for index, name in enumerate(task.classes) if name not in task.styles)
        self._background = next(unstyled, 0)
        if (layout.pairs, layout.frames_per_s) != (1, 1):
            raise UserError(
                "model.stages: TreesAndLogistic needs a row a second. Put it after pool."
            )
        self.forest = ExtraTrees(n_classes, trees, leaf_s)
        self.logistic = Logistic(n_classes, penalty)
        self.logistic_share, self.max_hours = logistic_share, max_hours
        self.register_load_state_dict_pre_hook(upgrade_logistic_weights)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Mix the trees' and the regression's predictions into each second's probabilities."""
        votes = (self.forest(values) + _VOTE_FLOOR).log()
        logits = votes.lerp(self.logistic(values), self.logistic_share)
        probabilities = self.mask_unseen_classes(logits).softmax(-1)
        background = torch.eye(logits.shape[-1], device=logits.device)[self._background]
        return probabilities.where(values.isfinite().all(-1, keepdim=True), background)

    @rank_zero_only
    def fit(self, fitting: FitContext) -> None:
        """Fit the trees and the regression on a sample of the training split's seconds."""
        self.record_seen_classes(fitting)
        rows, labels = _training_rows(fitting, self.max_hours, lambda crop: crop.labels[None])
        self.forest.fit(rows, labels, fitting.seed)
        self.logistic.fit(rows, labels)

    def fine_tune(self, fitting: FitContext) -> None:
        """Add trees and update the regression, unless the new data has only one class."""
        if fitting.has_two_classes():
            self.fit(fitting)


def _training_rows(
    fitting: FitContext, max_hours: float, labels_of: Callable[[Batch], Tensor]
) -> tuple[np.ndarray, np.ndarray]:
    """Read a class-balanced sample of the training split as features (row, feature) and labels.

    Each labelled pair and second with finite features is a row. `labels_of` gives a crop's labels
    (pair, second).
    """
    crops = CropDataset(fitting.train, BatchSpec(0, _CROP_S, 1), fitting.transform)
    max_s = round(3600 * max_hours)
    subset = balanced_subset(fitting.train, _CROP_S, max_s, fitting.seed, keep_commonest=True)
    rows, labels = [], []
    for position in progress(f"Reading for {fitting.name}", subset, unit="crops", leave=False):
        crop = crops[position]
        is_usable = (labels_of(crop) != UNKNOWN) & crop.features.isfinite().all(-1)
        rows.append(crop.features[is_usable].numpy())
        labels.append(labels_of(crop)[is_usable].numpy())
    if len(np.unique(np.concatenate(labels))) < 2:
        raise UserError(
            f"{fitting.name}: the training recordings are flat, in all but one class at most. "
            "Look at them with eegnet inspect, and set data.unit if their unit is wrong."
        )
    return np.concatenate(rows), np.concatenate(labels)


class Svm(WindowClassifier):
    """Classifies each pair's second by an RBF support vector machine, and averages the margins.

    The probabilities are the softmax of the margins' mean over the pairs.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    n_classes : int
        The number of classes. The system supplies it.
    penalty : float
        scikit-learn's `C`. Smaller values regularise more.
    max_examples : int
        The size of the class-balanced sample that it is fitted on. It bounds the cost of fitting
        and of each prediction, whatever the size of the corpus.
    linear_last : bool
        Whether the last feature gets a linear kernel, whose evidence keeps growing beyond the
        training data.
    """

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        penalty: PositiveFloat = 1.0,
        max_examples: PositiveInt = 4000,
        linear_last: bool = False,
    ) -> None:
        super().__init__(n_classes)
        self.machine = SupportVectors(n_classes, penalty, linear_last)
        self.max_examples, self.frames_per_s = max_examples, layout.frames_per_s

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Compute each second's probabilities from the mean margins of the pairs present."""
        margins = mean_over_pairs(self.machine(self._by_second(values)), mask)
        return self.mask_unseen_classes(margins).softmax(-1)[:, None]

    @rank_zero_only
    def fit(self, fitting: FitContext) -> None:
        """Fit the machine on one random pair from each of a balanced sample of seconds."""
        self.record_seen_classes(fitting)
        size = max(self.max_examples, len(self.known))
        batching = BatchSpec(0, 1, _SECONDS_PER_BATCH, epoch_s=size)
        loader = fitting.data(batching).train_dataloader()
        rows, labels = [], []
        for batch in progress(f"Reading for {fitting.name}", loader, unit="batches", leave=False):
            # One pair of each second, from among those that are labelled as the second is.
            weights = (batch.pair_labels[..., 0] == batch.labels) + 1e-6 * batch.mask
            pairs = torch.multinomial(weights, 1)[:, 0].clamp(max=batch.features.shape[1] - 1)
            rows.append(self._by_second(batch.features)[torch.arange(len(pairs)), pairs, 0].numpy())
            labels.append(batch.labels[:, 0].numpy())
        self.machine.fit(np.concatenate(rows)[:size], np.concatenate(labels)[:size], fitting.seed)

    def _by_second(self, values: Tensor) -> Tensor:
        """Flatten each second's frames into one row, giving (batch, pair, second, value)."""
        return values.unflatten(2, (-1, self.frames_per_s)).flatten(3)
