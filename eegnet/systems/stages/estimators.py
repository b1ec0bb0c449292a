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

_STRETCH_S = 16
_SECONDS_PER_BATCH = 64
# No vote of the trees is so sure that the regression has no say.
_DOUBT = 0.01


class PairOdds(PairClassifier):
    """One logistic regression judges every pair, and its probabilities join the pair's features."""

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
        return torch.cat(
            [values, self.mask_unseen_classes(self.logistic(values)).softmax(-1)], dim=-1
        )

    @rank_zero_only
    def fit(self, fitting: FitContext) -> None:
        self.record_seen_classes(fitting)
        self.logistic.fit(*_rows(fitting, self.max_hours, lambda stretch: stretch.pair_labels))


class TreesAndLogistic(WindowClassifier):
    """Extremely randomised trees and a logistic regression, mixed by their log odds.

    Trees cannot tell apart what lies beyond their training data, and the regression can.
    Fine-tuning adds as many trees again, and moves the regression halfway. A second with no EEG
    is background, or else the first class.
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
        super().__init__(n_classes := len(task.classes))
        self._quiet = next((i for i, x in enumerate(task.classes) if x not in task.styles), 0)
        if (layout.pairs, layout.frames_per_s) != (1, 1):
            raise UserError(
                "model.stages: TreesAndLogistic needs a row a second. Put it after pool."
            )
        self.forest = ExtraTrees(n_classes, trees, leaf_s)
        self.logistic = Logistic(n_classes, penalty)
        self.logistic_share, self.max_hours = logistic_share, max_hours
        self.register_load_state_dict_pre_hook(upgrade_logistic_weights)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        votes = (self.forest(values) + _DOUBT).log()
        logits = votes.lerp(self.logistic(values), self.logistic_share)
        judged = self.mask_unseen_classes(logits).softmax(-1)
        quiet = torch.eye(judged.shape[-1], device=judged.device)[self._quiet]
        return judged.where(values.isfinite().all(-1, keepdim=True), quiet)

    @rank_zero_only
    def fit(self, fitting: FitContext) -> None:
        self.record_seen_classes(fitting)
        rows, labels = _rows(fitting, self.max_hours, lambda stretch: stretch.labels[None])
        self.forest.fit(rows, labels, fitting.seed)
        self.logistic.fit(rows, labels)

    def fine_tune(self, fitting: FitContext) -> None:
        if fitting.has_two_classes():
            self.fit(fitting)


def _rows(
    fitting: FitContext, max_hours: float, labels_of: Callable[[Batch], Tensor]
) -> tuple[np.ndarray, np.ndarray]:
    """The features (row, feature) and the class of every labelled pair and second of a subset."""
    stretches = CropDataset(fitting.train, BatchSpec(0, _STRETCH_S, 1), fitting.transform)
    most_s = round(3600 * max_hours)
    subset = balanced_subset(fitting.train, _STRETCH_S, most_s, fitting.seed, keep_commonest=True)
    rows, labels = [], []
    for position in progress(f"Reading for {fitting.name}", subset, unit="stretches", leave=False):
        stretch = stretches[position]
        known = (labels_of(stretch) != UNKNOWN) & stretch.features.isfinite().all(-1)
        rows.append(stretch.features[known].numpy())
        labels.append(labels_of(stretch)[known].numpy())
    if len(np.unique(np.concatenate(labels))) < 2:
        raise UserError(
            f"{fitting.name}: the training recordings are flat, in all but one class at most. "
            "Look at them with eegnet inspect, and set data.unit if their unit is wrong."
        )
    return np.concatenate(rows), np.concatenate(labels)


class Svm(WindowClassifier):
    """Judges each pair's second, and gives the softmax of the margins' mean over the pairs.

    It is fitted on at most `max_examples` of them, balanced among the classes. That bounds the cost
    of fitting, and of each prediction, whatever the size of the corpus.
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
        margins = mean_over_pairs(self.machine(self._rows(values)), mask)
        return self.mask_unseen_classes(margins).softmax(-1)[:, None]

    @rank_zero_only
    def fit(self, fitting: FitContext) -> None:
        self.record_seen_classes(fitting)
        most = max(self.max_examples, len(self.known))
        loader = fitting.data(BatchSpec(0, 1, _SECONDS_PER_BATCH, epoch_s=most)).train_dataloader()
        rows, labels = [], []
        for batch in progress(f"Reading for {fitting.name}", loader, unit="batches", leave=False):
            # One pair of each second, from among those that are labelled as the second is.
            chances = (batch.pair_labels[..., 0] == batch.labels) + 1e-6 * batch.mask
            pairs = torch.multinomial(chances, 1)[:, 0].clamp(max=batch.features.shape[1] - 1)
            rows.append(self._rows(batch.features)[torch.arange(len(pairs)), pairs, 0].numpy())
            labels.append(batch.labels[:, 0].numpy())
        self.machine.fit(np.concatenate(rows)[:most], np.concatenate(labels)[:most], fitting.seed)

    def _rows(self, values: Tensor) -> Tensor:
        return values.unflatten(2, (-1, self.frames_per_s)).flatten(3)
