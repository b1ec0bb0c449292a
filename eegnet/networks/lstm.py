"""One LSTM over a window of seconds."""

import torch
from pydantic import NonNegativeFloat, PositiveInt
from torch import Tensor, nn

from eegnet.networks.layers import Share, WindowSeconds, initialise, sliding_windows
from eegnet.support.layout import Layout


class Lstm(nn.Module):
    """Reads the `window_s` seconds centred on each second, a frame at a step.

    Its outputs are pooled by learned weights that start highest at the centre. The last output
    alone would have to remember, over half the window, which second it was asked about.
    """

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        window_s: WindowSeconds = 41,
        size: PositiveInt = 32,
        dropout: Share = 0.2,
        offset_noise: NonNegativeFloat = 0.0,
    ) -> None:
        super().__init__()
        self.context_s, self.frames_per_s = window_s // 2, layout.frames_per_s
        self.offset_noise = offset_noise
        self.dropout = nn.Dropout(dropout)
        self.lstm = nn.LSTM(layout.pairs * layout.features, size, batch_first=True)
        self.emphasis = nn.Parameter(
            -torch.linspace(-2, 2, window_s * layout.frames_per_s).square()
        )
        self.output = nn.Linear(size, n_classes)
        self.apply(initialise)
        # Few steps suffice here, and a random start would leave its offset in the probabilities.
        nn.init.zeros_(self.output.weight)

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        if self.training and self.offset_noise:
            # A steady shift of a whole stretch, as another patient would give.
            features = features + self.offset_noise * torch.randn_like(features[:, :, :1])
        windows = sliding_windows(self.dropout(features), self.context_s, self.frames_per_s)
        outputs, _ = self.lstm(windows.flatten(2, 3).flatten(0, 1).mT)
        pooled = self.emphasis.softmax(0) @ outputs
        return self.output(self.dropout(pooled)).unflatten(0, windows.shape[:2])
