"""What is usual for a recording: the median of its last ten calm minutes, pair by pair."""

from typing import NamedTuple

import torch
from torch import Tensor

from eegnet.systems.adaptive.features import median_of

# The past is sampled this often, and a sample counts from the time of the next.
STEP_S = 10
PAST_S = 600
# A change that is still flagged after so long becomes the baseline, so no alarm is endless.
_HELD_S = 1800


class BaselineBuffer(NamedTuple):
    """The samples (sample, pair, feature) of the last half hour, and which of them were calm.

    An era lasts until the amplifier's gain changes. Nothing is compared across eras.
    """

    samples: Tensor
    is_calm: Tensor
    eras: Tensor

    @classmethod
    def of(cls, samples: Tensor, is_calm: Tensor, eras: Tensor) -> "BaselineBuffer":
        """A sample without EEG is never calm."""
        return cls(samples, is_calm & samples[..., 0].isfinite().any(1), eras)

    def after(self, earlier: "BaselineBuffer | None") -> "BaselineBuffer":
        return (
            self
            if earlier is None
            else BaselineBuffer(*map(torch.cat, zip(earlier, self, strict=True)))
        )

    def recent(self) -> "BaselineBuffer":
        """All that later baselines can need."""
        return BaselineBuffer(*(each[-_HELD_S // STEP_S - 2 :].clone() for each in self))

    def baselines(self, start_s: int, eras: Tensor) -> tuple[Tensor, Tensor]:
        """For each second of the last piece: its baseline, and the calm samples that this rests on.

        The piece begins at `start_s`, and `eras` has its seconds'. NaN marks a pair without one.
        """
        total, device = len(self.samples), self.samples.device
        # How many of the piece's samples each second has reached.
        reached = (torch.arange(len(eras)) - sampled(start_s).start) // STEP_S + 1
        newest = torch.arange(total - int(reached[-1]) - 1, total, device=device)
        stops = newest.clamp(min=0)[:, None]
        calm_before = torch.nn.functional.pad(self.is_calm.cumsum(0), (1, 0))
        ranks = calm_before[stops] - torch.arange(min(PAST_S // STEP_S, total + 1), device=device)
        chosen = torch.searchsorted(calm_before, ranks) - 1

        # The place after the last stands for no sample.
        nothing = self.samples.new_full((1, *self.samples.shape[1:]), torch.nan)
        samples, era_of = torch.cat([self.samples, nothing]), torch.cat([self.eras, eras[:1]])
        counts = (ranks > 0) & (chosen >= stops - _HELD_S // STEP_S)
        counts &= era_of[chosen] == era_of[stops]
        medians = median_of(samples.flatten(1)[chosen.where(counts, total)])
        medians = medians.unflatten(1, samples.shape[1:])
        is_current = era_of[stops[reached, 0]] == eras
        return (
            medians[reached].where(is_current[:, None, None], torch.nan),
            counts.sum(1)[reached] * is_current,
        )


def sampled(start_s: int) -> slice:
    """Which seconds of a piece that begins there are samples."""
    return slice((STEP_S // 2 - start_s) % STEP_S, None, STEP_S)
