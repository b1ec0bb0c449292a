"""A view of the pairs' scores that does not depend on where on the head they are."""

from dataclasses import replace

import torch
from torch import Tensor

from eegnet.layout import Layout
from eegnet.systems.stage import Fixed


class RankPairs(Fixed):
    """Appends each class's scores again, sorted over the pairs.

    In that copy a spike looks the same wherever it is, so a few foci teach all the others.
    """

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.output = replace(layout, pairs=2 * layout.pairs)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        present = values * mask[:, :, None, None]
        return torch.cat([present, present.sort(dim=1).values], dim=1)
