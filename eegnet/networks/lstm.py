"""One LSTM over a window of seconds."""

import torch
from pydantic import NonNegativeFloat, PositiveInt
from torch import Tensor, nn

from eegnet.networks.layers import initialise, sliding_windows
from eegnet.networks.setting_types import Proportion, WindowSeconds
from eegnet.support.layout import Layout


class Lstm(nn.Module):
    """An LSTM that reads the window around each second, one frame at each step.

    Its outputs are pooled by learned weights that start highest at the centre. The last output
    alone would have to remember, over half the window, which second it was asked about.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    n_classes : int
        The number of classes. The system supplies it.
    window_s : int
        The length of the window around each second, in seconds. It must be odd.
    size : int
        The LSTM's hidden size.
    dropout : float
        The dropout probability of the input and of the pooled output.
    offset_noise : float
        The deviation of a random offset that is added to each feature of a training crop.
    """

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        window_s: WindowSeconds = 41,
        size: PositiveInt = 32,
        dropout: Proportion = 0.2,
        offset_noise: NonNegativeFloat = 0.0,
    ) -> None:
        super().__init__()
        self.context_s, self.frames_per_s = window_s // 2, layout.frames_per_s
        self.offset_noise = offset_noise
        self.dropout = nn.Dropout(dropout)
        self.lstm = nn.LSTM(layout.pairs * layout.features, size, batch_first=True)
        positions = torch.linspace(-2, 2, window_s * layout.frames_per_s)
        self.emphasis = nn.Parameter(-positions.square())
        self.output = nn.Linear(size, n_classes)
        self.apply(initialise)
        # Few steps suffice here, and a random start would leave its offset in the probabilities.
        nn.init.zeros_(self.output.weight)

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        """Map features (batch, pair, frame, feature) to logits (batch, second, class)."""
        if self.training and self.offset_noise:
            # A steady shift of a whole crop, as another patient would give.
            features = features + self.offset_noise * torch.randn_like(features[:, :, :1])
        windows = sliding_windows(self.dropout(features), self.context_s, self.frames_per_s)
        outputs, _ = self.lstm(windows.flatten(2, 3).flatten(0, 1).mT)
        pooled = self.emphasis.softmax(0) @ outputs
        return self.output(self.dropout(pooled)).unflatten(0, windows.shape[:2])
