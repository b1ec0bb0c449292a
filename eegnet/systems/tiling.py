"""Running a network that classifies a whole window at once over a recording of any length."""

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

# Bounds the memory of attribution.
_MAX_MASKS_PER_CALL = 12


@dataclass(frozen=True)
class WindowSchedule(Schedule):
    """The `fit` section of a `WindowNetwork`'s config.

    A window is `stretch_s` seconds long. In prediction, a new one starts every `hop_s` seconds.
    `mix` weighs the kinds of window drawn for training.
    """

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
    """A stage that trains a `WindowNetwork`, and predicts by overlap-add of its windows.

    Each second gets the mean prediction of the windows that hold it, weighted by how near their
    centres it is. Windows are counted from the first second, however the recording is chunked.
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
        """The shape of the training batches: whole windows, without context."""
        schedule = self.schedule
        return BatchSpec(0, schedule.stretch_s, schedule.stretches, mix=schedule.mix)

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Compute probabilities (batch, 1, second, class), treating the input as a recording."""
        return self.start_stream()(values, mask)

    def start_stream(self) -> Callable[[Tensor, Tensor], Tensor]:
        """Return a function for one recording's successive chunks, which runs each window once."""
        return _OverlapAdd(self, super().forward, self.context_s % self.schedule.hop_s)

    def under_masks(self, present: Tensor, absent: Tensor, masks: Tensor, past_s: int) -> Tensor:
        """Compute probabilities (mask, 1, second, class) for one excerpt under several masks.

        The network's per-pair layers run once for a whole batch of masks.
        """
        batches = masks.split(_MAX_MASKS_PER_CALL)
        return torch.cat([self(present[None], mask)[:, :, past_s:] for mask in batches])


@dataclass
class _OverlapAdd:
    """The state of a `Tiled` stage between the chunks of one recording.

    `next_s` is where the next window starts, and `sums` holds the weighted predictions so far. Both
    count from the start of the next chunk's context.
    """

    stage: Tiled
    classify: Callable[[Tensor, Tensor], Tensor]
    next_s: int
    sums: Tensor | None = None

    def __call__(self, values: Tensor, mask: Tensor) -> Tensor:
        """Classify the windows that this chunk completes, and return its seconds' probabilities."""
        stage, rate = self.stage, self.stage.frames_per_s
        window_s, hop_s = stage.schedule.stretch_s, stage.schedule.hop_s
        total_s = values.shape[2] // rate
        seconds = total_s - 2 * stage.context_s
        sums = torch.zeros(len(mask), 1, total_s, stage.output.features, device=values.device)
        if self.sums is not None:
            sums[:, :, : self.sums.shape[2]] = self.sums
        if starts := range(self.next_s, total_s - window_s + 1, hop_s):
            windows = torch.cat([values.narrow(2, at_s * rate, window_s * rate) for at_s in starts])
            predictions = self.classify(windows, mask.repeat(len(starts), 1)).split(len(mask))
            offsets = torch.arange(window_s, device=values.device)[:, None]
            weights = torch.minimum(offsets + 1, window_s - offsets)
            for start, prediction in zip(starts, predictions, strict=True):
                sums[:, :, start : start + window_s] += weights * prediction
        self.next_s += len(starts) * hop_s - seconds
        self.sums = sums[:, :, seconds:].clone()
        complete = sums[:, :, stage.context_s : stage.context_s + seconds]
        return complete / complete.sum(-1, keepdim=True)
