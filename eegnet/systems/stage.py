"""One step of a system."""

import pytorch_lightning as pl
from torch import Tensor

from eegnet.layout import Layout
from eegnet.systems.fitting import Fitting


class Stage(pl.LightningModule):
    """Maps (batch, pair, frame, feature) to another such tensor, whose layout is `output`.

    A stage is built with the `layout` of its input and `n_classes`. It uses up `context_s` seconds
    at each end. A system's last stage gives one pair and one frame a second, with a probability
    for each class as its features.
    """

    context_s: int = 0
    output: Layout

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        raise NotImplementedError

    def fit(self, fitting: Fitting) -> None:
        """Learn from the output of the stages before."""
        raise NotImplementedError
