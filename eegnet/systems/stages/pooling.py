"""Stages that pool or reorder the pairs, or summarise time. They have nothing to learn."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

import torch
from pydantic import PositiveInt
from torch import Tensor

from eegnet.networks.layers import WindowSeconds
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout
from eegnet.systems.stage import Postprocessor, Stage
from eegnet.tasks import Task


class RunningMoments(Stage):
    """Each feature's mean over the `window_s` seconds around each second, then its deviation.

    Flat frames are left out, and a window that is mostly flat gives NaN.
    """

    takes_any_pairs = keeps_pairs_apart = True

    def __init__(self, layout: Layout, window_s: WindowSeconds = 11) -> None:
        super().__init__()
        self.context_s, self._layout = window_s // 2, layout
        self.output = Layout(layout.pairs, 1, 2 * (layout.features - layout.marks_flat))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        # Sums of shifted slices are much quicker than reductions over short, strided windows.
        seconds = values.unflatten(2, (-1, self._layout.frames_per_s))
        is_live = torch.ones_like(seconds[..., :1], dtype=torch.bool)
        if self._layout.marks_flat:
            seconds, is_live = seconds[..., :-1], seconds[..., -1:] <= 0
        width = 2 * self.context_s + 1
        shifts = [slice(i, i + seconds.shape[2] - width + 1) for i in range(width)]

        def total(terms: Iterable[Tensor]) -> Tensor:
            return reduce(torch.add, terms).sum(3, keepdim=True)

        live, weight = seconds.where(is_live, 0), is_live.to(values.dtype)
        count = total(weight[:, :, each] for each in shifts)
        mean = total(live[:, :, each] for each in shifts) / count
        spread = total(((live[:, :, x] - mean) * weight[:, :, x]).square() for x in shifts) / count
        moments = torch.cat([mean, spread.sqrt()], dim=-1)
        return moments.masked_fill(2 * count < width * seconds.shape[3], torch.nan)[:, :, :, 0]


class PairStatistics(Stage):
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


class Smoothing(Postprocessor):
    """The root mean square of the second class's probability over `window_s` seconds.

    Unlike the mean, it lets a few sure seconds outweigh many doubtful ones. Where no one class
    is the target, each gets its mean over `mean_s` seconds, so by default brief events survive.
    """

    takes_any_pairs = True

    def __init__(
        self, layout: Layout, task: Task, window_s: WindowSeconds = 41, mean_s: WindowSeconds = 1
    ) -> None:
        super().__init__()
        self._has_target = task.has_target
        self.context_s = (window_s if task.has_target else mean_s) // 2
        self.output = Layout(1, 1, len(task.classes))
        if layout != self.output:
            raise UserError("model.stages: Smoothing needs probabilities. Put it last.")

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        if not (self._has_target and self.context_s):
            return values.unfold(2, 2 * self.context_s + 1, 1).mean(-1)
        windows = values[..., 1].square().unfold(2, 2 * self.context_s + 1, 1)
        smoothed = windows.mean(-1).sqrt()
        return torch.stack([1 - smoothed, smoothed], dim=-1)


def _moments(values: Tensor, counts: Tensor, dim: int) -> tuple[Tensor, Tensor]:
    """The mean and deviation of the values that count."""

    def mean_of(each: Tensor) -> Tensor:
        return each.where(counts, 0).sum(dim, keepdim=True) / counts.sum(dim, keepdim=True)

    mean = mean_of(values)
    return mean, mean_of((values - mean).square()).sqrt()


class PairMean(Postprocessor):
    """The mean of the probabilities of the pairs present.

    Brief events show on few pairs, where a mean would drown them. With the six events, only the
    `event_pairs` pairs that look least like background count.
    """

    def __init__(self, layout: Layout, task: Task, event_pairs: PositiveInt = 3) -> None:
        super().__init__()
        n_classes = len(task.classes)
        self._most = min(event_pairs, layout.pairs) if task.by_pair else None
        self.output = Layout(1, 1, n_classes)
        if (layout.frames_per_s, layout.features) != (1, n_classes):
            raise UserError("model.stages: PairMean needs probabilities. Put it after the HMM.")

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        present = mask[:, :, None, None]
        if self._most:
            background = values[..., -1:].masked_fill(~present, torch.inf)
            rows = background.topk(self._most, dim=1, largest=False).indices
            is_among = torch.zeros_like(background, dtype=torch.bool).scatter(1, rows, True)
            present = present & is_among
        return (values * present).sum(1, keepdim=True) / present.sum(1, keepdim=True)


class RankPairs(Stage):
    """Appends each class's scores again, sorted over the pairs.

    In that copy a spike looks the same wherever it is, so a few foci teach all the others.
    """

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.output = replace(layout, pairs=2 * layout.pairs)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        present = values * mask[:, :, None, None]
        return torch.cat([present, present.sort(dim=1).values], dim=1)
