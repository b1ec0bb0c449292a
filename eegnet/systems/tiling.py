"""Running a network that judges a whole window at once over a recording of any length."""

from collections.abc import Callable
from dataclasses import dataclass, field

import torch
from pydantic import PositiveInt
from torch import Tensor, nn

from eegnet.datamodule.datamodule import BatchSpec
from eegnet.datamodule.windows import WindowMix
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout
from eegnet.systems.stages.classifier import Classifier, Schedule

# At once, which bounds the memory.
_MOST_MASKS = 12


@dataclass(frozen=True)
class WindowSchedule(Schedule):
    """A stretch is one window. In use, another starts every `hop_s` seconds."""

    stretch_s: PositiveInt = 60
    hop_s: PositiveInt = 20
    mix: WindowMix = field(default_factory=WindowMix)

    def __post_init__(self) -> None:
        if self.hop_s > self.stretch_s:
            raise UserError(
                f"fit.hop_s={self.hop_s} would leave gaps between windows of {self.stretch_s} s. "
                "Lower it, or raise fit.stretch_s."
            )


class Tiled(Classifier):
    """Gives each second the mean answer of its windows, weighted by how near their centres it is.

    The windows are counted from the first second, whatever pieces the recording comes in.
    """

    schedule: WindowSchedule

    def __init__(
        self, network: nn.Module, layout: Layout, n_classes: int, schedule: WindowSchedule
    ) -> None:
        super().__init__(network, n_classes, schedule)
        self.frames_per_s = layout.frames_per_s
        self.context_s = schedule.stretch_s - 1
        # It remembers where the last window began.
        self.past_s = schedule.hop_s

    @property
    def batching(self) -> BatchSpec:
        schedule = self.schedule
        return BatchSpec(0, schedule.stretch_s, schedule.stretches, mix=schedule.mix)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        return self.running()(values, mask)

    def running(self) -> Callable[[Tensor, Tensor], Tensor]:
        return _Running(self, super().forward, self.context_s % self.schedule.hop_s)

    def under_masks(self, present: Tensor, absent: Tensor, masks: Tensor, past_s: int) -> Tensor:
        """What the network does pair by pair is done once for all the masks of a batch."""
        return torch.cat([self(present[None], x)[:, :, past_s:] for x in masks.split(_MOST_MASKS)])


@dataclass
class _Running:
    """One recording on its way through the stage. Each window is judged once.

    `next_s` and `sums` count from the start of the next piece's context.
    """

    stage: Tiled
    judge: Callable[[Tensor, Tensor], Tensor]
    next_s: int
    sums: Tensor | None = None

    def __call__(self, values: Tensor, mask: Tensor) -> Tensor:
        stage, rate = self.stage, self.stage.frames_per_s
        window_s, hop_s = stage.schedule.stretch_s, stage.schedule.hop_s
        total_s = values.shape[2] // rate
        seconds = total_s - 2 * stage.context_s
        sums = torch.zeros(len(mask), 1, total_s, stage.output.features, device=values.device)
        if self.sums is not None:
            sums[:, :, : self.sums.shape[2]] = self.sums
        if starts := range(self.next_s, total_s - window_s + 1, hop_s):
            windows = torch.cat([values[:, :, x * rate : (x + window_s) * rate] for x in starts])
            answers = self.judge(windows, mask.repeat(len(starts), 1)).split(len(mask))
            places = torch.arange(window_s, device=values.device)[:, None]
            weights = torch.minimum(places + 1, window_s - places)
            for start, answer in zip(starts, answers, strict=True):
                sums[:, :, start : start + window_s] += weights * answer
        self.next_s += len(starts) * hop_s - seconds
        self.sums = sums[:, :, seconds:].clone()
        complete = sums[:, :, stage.context_s : stage.context_s + seconds]
        return complete / complete.sum(-1, keepdim=True)
