"""Pooling the pairs' probabilities."""

from collections.abc import Sequence

import torch
from pydantic import PositiveInt
from torch import Tensor

from eegnet.corpora.corpus import EVENTS
from eegnet.errors import UserError
from eegnet.layout import Layout
from eegnet.systems.stage import Fixed


class PairMean(Fixed):
    """The mean of the probabilities of the pairs present.

    Brief events show on few pairs, where a mean would drown them. With the six events, only the
    `event_pairs` pairs that look least like background count.
    """

    gives_probabilities = True

    def __init__(
        self, layout: Layout, classes: Sequence[str], event_pairs: PositiveInt = 3
    ) -> None:
        super().__init__()
        n_classes = len(classes)
        self._most = min(event_pairs, layout.pairs) if tuple(classes) == EVENTS.classes else None
        self.output = Layout(1, 1, n_classes)
        if (layout.frames_per_s, layout.features) != (1, n_classes):
            raise UserError("model.stages: PairMean needs probabilities. Put it after the HMM.")

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        present = mask[:, :, None, None]
        if self._most:
            background = values[..., -1:].masked_fill(~present, torch.inf)
            rows = background.topk(self._most, dim=1, largest=False).indices
            present = present & torch.zeros_like(background, dtype=torch.bool).scatter(
                1, rows, True
            )
        return (values * present).sum(1, keepdim=True) / present.sum(1, keepdim=True)
