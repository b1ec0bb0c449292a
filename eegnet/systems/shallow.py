"""Stages that scikit-learn fits in one go, on at most `max_hours` of the training split."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import torch
from pydantic import Field, PositiveFloat, PositiveInt
from torch import Tensor

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.datamodule import Batch, Batching, Stretches
from eegnet.datamodule.sampling import capped_subset
from eegnet.errors import UserError
from eegnet.layout import Layout
from eegnet.networks.estimators import ExtraTrees, Logistic
from eegnet.progress import progress
from eegnet.recordings.annotations import BACKGROUND
from eegnet.systems.fitting import Fitting
from eegnet.systems.stage import Decider

_STRETCH_S = 16
# No vote of the trees is so sure that the line has no say.
_DOUBT = 0.01


class PairOdds(Decider):
    """One logistic regression judges every pair, and its probabilities join the pair's features."""

    is_bulky = judges_pairs = takes_any_pairs = True
    is_pass = False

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
        self.line, self.max_hours = Logistic(n_classes, penalty), max_hours
        self.output = replace(layout, features=layout.features + n_classes)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        return torch.cat([values, self.among_known(self.line(values)).softmax(-1)], dim=-1)

    def fit(self, fitting: Fitting) -> None:
        self.note_classes(fitting)
        self.line.fit(*_rows(fitting, self.max_hours, lambda stretch: stretch.pair_labels))


class TreesAndLine(Decider):
    """Extremely randomised trees and a logistic regression, mixed by their log odds.

    Trees cannot tell apart what lies beyond their training data, and the line can. Fine-tuning adds
    as many trees again, and moves the line halfway. A second with no EEG is background, or normal.
    """

    gives_probabilities = takes_any_pairs = can_fine_tune = True

    def __init__(
        self,
        layout: Layout,
        classes: Sequence[str],
        trees: PositiveInt = 100,
        leaf_s: PositiveInt = 5,
        penalty: PositiveFloat = 0.003,
        line_share: Annotated[float, Field(ge=0, le=1)] = 0.25,
        max_hours: PositiveFloat = 25.0,
    ) -> None:
        super().__init__(n_classes := len(classes))
        self._quiet = classes.index(BACKGROUND) if BACKGROUND in classes else 0
        if (layout.pairs, layout.frames_per_s) != (1, 1):
            raise UserError("model.stages: TreesAndLine needs a row a second. Put it after pool.")
        self.forest, self.line = ExtraTrees(n_classes, trees, leaf_s), Logistic(n_classes, penalty)
        self.line_share, self.max_hours = line_share, max_hours
        self.output = Layout(1, 1, n_classes)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        votes = (self.forest(values) + _DOUBT).log()
        judged = self.among_known(votes.lerp(self.line(values), self.line_share)).softmax(-1)
        quiet = torch.eye(judged.shape[-1], device=judged.device)[self._quiet]
        return judged.where(values.isfinite().all(-1, keepdim=True), quiet)

    def fit(self, fitting: Fitting) -> None:
        self.note_classes(fitting)
        rows, labels = _rows(fitting, self.max_hours, lambda stretch: stretch.labels[None])
        self.forest.fit(rows, labels, fitting.seed)
        self.line.fit(rows, labels)


def _rows(
    fitting: Fitting, max_hours: float, labels_of: Callable[[Batch], Tensor]
) -> tuple[np.ndarray, np.ndarray]:
    """The features (row, feature) and the class of every labelled pair and second of a subset."""
    stretches = Stretches(fitting.train, Batching(0, _STRETCH_S, 1), fitting.transform)
    subset = capped_subset(fitting.train, _STRETCH_S, round(3600 * max_hours), fitting.seed)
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
