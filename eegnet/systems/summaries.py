"""Stages that summarise over time or over pairs, and have nothing to learn."""

from dataclasses import replace

import torch
from torch import Tensor

from eegnet.errors import UserError
from eegnet.layout import Layout
from eegnet.networks.layers import WindowSeconds, windows_of
from eegnet.systems.stage import Fixed


class RunningMoments(Fixed):
    """Each feature's mean over the `window_s` seconds around each second, then its deviation."""

    is_bulky = takes_any_pairs = True

    def __init__(self, layout: Layout, window_s: WindowSeconds = 11) -> None:
        super().__init__()
        self.context_s, self.frames_per_s = window_s // 2, layout.frames_per_s
        self.output = Layout(layout.pairs, 1, 2 * layout.features)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        windows = windows_of(values, self.context_s, self.frames_per_s).transpose(1, 2)
        mean = windows.mean(-1, keepdim=True)
        deviation = (windows - mean).square().mean(-1).sqrt()
        return torch.cat([mean[..., 0], deviation], dim=-1)


class PairStatistics(Fixed):
    """Each feature's mean, maximum, minimum and deviation over the pairs present."""

    takes_any_pairs = True

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.output = replace(layout, pairs=1, features=4 * layout.features)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        absent = ~mask[:, :, None, None]

        def mean_of(each: Tensor) -> Tensor:
            return each.masked_fill(absent, 0).sum(1, keepdim=True) / (~absent).sum(1, keepdim=True)

        mean = mean_of(values)
        highest = values.masked_fill(absent, -torch.inf).amax(1, keepdim=True)
        lowest = values.masked_fill(absent, torch.inf).amin(1, keepdim=True)
        return torch.cat([mean, highest, lowest, mean_of((values - mean).square()).sqrt()], dim=-1)


class Smoothing(Fixed):
    """The root mean square of the second class's probability over `window_s` seconds.

    Unlike the mean, it lets a few sure seconds outweigh many doubtful ones.
    """

    gives_probabilities = takes_any_pairs = True

    def __init__(self, layout: Layout, window_s: WindowSeconds = 41) -> None:
        super().__init__()
        self.context_s, self.output = window_s // 2, Layout(1, 1, 2)
        if layout != self.output:
            raise UserError(
                "model.stages: Smoothing needs the probabilities of two classes. "
                "Put it last, or leave it out."
            )

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        windows = values[..., 1].square().unfold(2, 2 * self.context_s + 1, 1)
        smoothed = windows.mean(-1).sqrt()
        return torch.stack([1 - smoothed, smoothed], dim=-1)
