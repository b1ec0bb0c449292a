"""Stages that pool or reorder the pairs, or summarise time. They have nothing to learn."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

import torch
from pydantic import PositiveInt
from torch import Tensor

from eegnet.networks.setting_types import WindowSeconds
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout
from eegnet.systems.stage import Postprocessor, Stage
from eegnet.tasks import Task


class RunningMoments(Stage):
    """Gives each feature's mean and standard deviation over the window around each second.

    Flat frames are left out, and a window that is mostly flat gives NaN.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    window_s : int
        The length of the window around each second, in seconds. It must be odd.
    """

    takes_any_pairs = keeps_pairs_apart = True

    def __init__(self, layout: Layout, window_s: WindowSeconds = 11) -> None:
        super().__init__()
        self.context_s, self._layout = window_s // 2, layout
        self.output = Layout(layout.pairs, 1, 2 * (layout.features - layout.marks_flat))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Compute all the means and then all the deviations, for each pair and second."""
        # Sums of shifted slices are much quicker than reductions over short, strided windows.
        seconds = values.unflatten(2, (-1, self._layout.frames_per_s))
        is_live = torch.ones_like(seconds[..., :1], dtype=torch.bool)
        if self._layout.marks_flat:
            seconds, is_live = seconds[..., :-1], seconds[..., -1:] <= 0
        width = 2 * self.context_s + 1
        shifts = [slice(i, i + seconds.shape[2] - width + 1) for i in range(width)]

        def window_sum(terms: Iterable[Tensor]) -> Tensor:
            """Sum the terms of a window's seconds, and then over the frames within a second."""
            return reduce(torch.add, terms).sum(3, keepdim=True)

        live, weight = seconds.where(is_live, 0), is_live.to(values.dtype)
        count = window_sum(weight[:, :, shift] for shift in shifts)
        mean = window_sum(live[:, :, shift] for shift in shifts) / count
        squares = (((live[:, :, shift] - mean) * weight[:, :, shift]).square() for shift in shifts)
        variance = window_sum(squares) / count
        moments = torch.cat([mean, variance.sqrt()], dim=-1)
        return moments.masked_fill(2 * count < width * seconds.shape[3], torch.nan)[:, :, :, 0]


class PairStatistics(Stage):
    """Gives each feature's mean, maximum, minimum and standard deviation over the pairs.

    Pairs that are masked or NaN are left out. If none remains, the result is not finite.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    """

    takes_any_pairs = True

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.output = Layout(1, layout.frames_per_s, 4 * layout.features)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Pool the pairs into four statistics, giving (batch, 1, frame, 4 * feature)."""
        is_valid = mask[:, :, None, None] & ~values[..., :1].isnan()
        count = is_valid.sum(1, keepdim=True)
        mean = values.where(is_valid, 0).sum(1, keepdim=True) / count
        variance = (values - mean).square().where(is_valid, 0).sum(1, keepdim=True) / count
        highest = values.where(is_valid, -torch.inf).amax(1, keepdim=True)
        lowest = values.where(is_valid, torch.inf).amin(1, keepdim=True)
        return torch.cat([mean, highest, lowest, variance.sqrt()], dim=-1)


class Smoothing(Postprocessor):
    """Smooths class probabilities over time.

    Where the task has one target class, as for seizures, its probability becomes its root mean
    square over a window. Unlike the mean, that lets a few sure seconds outweigh many doubtful ones.
    In other tasks each class gets its moving average.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    task : Task
        The task and its classes. The system supplies it.
    window_s : int
        The odd number of seconds in the root mean square.
    mean_s : int
        The odd number of seconds in the moving average. The default keeps brief events.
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
        """Smooth probabilities (batch, 1, second, class) by a moving RMS or a moving average."""
        if not (self._has_target and self.context_s):
            return values.unfold(2, 2 * self.context_s + 1, 1).mean(-1)
        windows = values[..., 1].square().unfold(2, 2 * self.context_s + 1, 1)
        smoothed = windows.mean(-1).sqrt()
        return torch.stack([1 - smoothed, smoothed], dim=-1)


class PairMean(Postprocessor):
    """Averages the class probabilities of the pairs present.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    task : Task
        The task and its classes. The system supplies it.
    event_pairs : int
        Where single pairs are labelled, as for the six events, only so many pairs count: those that
        look least like background. A mean over all would drown a brief, focal event.
    """

    def __init__(self, layout: Layout, task: Task, event_pairs: PositiveInt = 3) -> None:
        super().__init__()
        n_classes = len(task.classes)
        self._top_k = min(event_pairs, layout.pairs) if task.by_pair else None
        self.output = Layout(1, 1, n_classes)
        if (layout.frames_per_s, layout.features) != (1, n_classes):
            raise UserError("model.stages: PairMean needs probabilities. Put it after the HMM.")

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Average (batch, pair, second, class) over the pairs that count."""
        present = mask[:, :, None, None]
        if self._top_k:
            background = values[..., -1:].masked_fill(~present, torch.inf)
            rows = background.topk(self._top_k, dim=1, largest=False).indices
            is_among = torch.zeros_like(background, dtype=torch.bool).scatter(1, rows, True)
            present = present & is_among
        return (values * present).sum(1, keepdim=True) / present.sum(1, keepdim=True)


class RankPairs(Stage):
    """Appends a copy of each class's scores, sorted over the pairs.

    In that copy a spike looks the same wherever it is, so a few foci teach all the others.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    """

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.output = replace(layout, pairs=2 * layout.pairs)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Zero the masked pairs, and append the sorted copy along the pair axis."""
        present = values * mask[:, :, None, None]
        return torch.cat([present, present.sort(dim=1).values], dim=1)
