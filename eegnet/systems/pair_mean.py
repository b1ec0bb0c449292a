"""Pooling the pairs' probabilities."""

from torch import Tensor

from eegnet.errors import UserError
from eegnet.layout import Layout
from eegnet.systems.fitting import Fitting
from eegnet.systems.stage import Stage


class PairMean(Stage):
    """The mean of the probabilities of the pairs present."""

    gives_probabilities = True

    def __init__(self, layout: Layout, n_classes: int) -> None:
        super().__init__()
        self.output = Layout(1, 1, n_classes)
        if (layout.frames_per_s, layout.features) != (1, n_classes):
            raise UserError("model.stages: PairMean needs probabilities. Put it after the HMM.")

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        present = mask[:, :, None, None]
        return (values * present).sum(1, keepdim=True) / present.sum(1, keepdim=True)

    def fit(self, fitting: Fitting) -> None:
        """There is nothing to learn."""
