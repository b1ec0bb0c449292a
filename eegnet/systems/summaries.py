"""Stages that summarise over time or over pairs, and have nothing to learn."""

import torch
from torch import Tensor

from eegnet.errors import UserError
from eegnet.layout import Layout
from eegnet.networks.layers import WindowSeconds, windows_of
from eegnet.systems.stage import Fixed


class RunningMoments(Fixed):
    """Each feature's mean over the `window_s` seconds around each second, then its deviation.

    Flat frames are left out, and a window that is mostly flat gives NaN.
    """

    is_bulky = takes_any_pairs = True

    def __init__(self, layout: Layout, window_s: WindowSeconds = 11) -> None:
        super().__init__()
        self.context_s, self._layout = window_s // 2, layout
        self.output = Layout(layout.pairs, 1, 2 * (layout.features - layout.marks_flat))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        windows = windows_of(values, self.context_s, self._layout.frames_per_s).transpose(1, 2)
        is_live = torch.ones_like(windows[..., :1, :], dtype=torch.bool)
        if self._layout.marks_flat:
            windows, is_live = windows[..., :-1, :], windows[..., -1:, :] <= 0
        moments = torch.cat(_moments(windows, is_live, dim=-1), dim=-2)[..., 0]
        return moments.masked_fill(2 * is_live.sum(-1) < is_live.shape[-1], torch.nan)


class PairStatistics(Fixed):
    """Each feature's mean, maximum, minimum and deviation over the pairs present and not NaN.

    With no such pair, the result is not finite.
    """

    takes_any_pairs = True

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.output = Layout(1, layout.frames_per_s, 4 * layout.features)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        counts = mask[:, :, None, None] & ~values[..., :1].isnan()
        mean, deviation = _moments(values, counts, dim=1)
        highest = values.where(counts, -torch.inf).amax(1, keepdim=True)
        lowest = values.where(counts, torch.inf).amin(1, keepdim=True)
        return torch.cat([mean, highest, lowest, deviation], dim=-1)


class Smoothing(Fixed):
    """The root mean square of the second class's probability over `window_s` seconds.

    Unlike the mean, it lets a few sure seconds outweigh many doubtful ones. The six events are
    brief, and pass unchanged.
    """

    gives_probabilities = takes_any_pairs = True

    def __init__(self, layout: Layout, n_classes: int, window_s: WindowSeconds = 41) -> None:
        super().__init__()
        self.context_s = window_s // 2 if n_classes == 2 else 0
        self.output = Layout(1, 1, n_classes)
        if layout != self.output:
            raise UserError("model.stages: Smoothing needs probabilities. Put it last.")

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        if not self.context_s:
            return values
        windows = values[..., 1].square().unfold(2, 2 * self.context_s + 1, 1)
        smoothed = windows.mean(-1).sqrt()
        return torch.stack([1 - smoothed, smoothed], dim=-1)


def _moments(values: Tensor, counts: Tensor, dim: int) -> tuple[Tensor, Tensor]:
    """The mean and deviation of the values that count."""

    def mean_of(each: Tensor) -> Tensor:
        return each.where(counts, 0).sum(dim, keepdim=True) / counts.sum(dim, keepdim=True)

    mean = mean_of(values)
    return mean, mean_of((values - mean).square()).sqrt()
