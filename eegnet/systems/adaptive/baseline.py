"""What is usual for a recording: the median of its last ten calm minutes, pair by pair."""

from typing import NamedTuple

import torch
from torch import Tensor

from eegnet.systems.adaptive.evidence import median_of

# The past is sampled this often, and a sample counts from the time of the next.
STEP_S = 10
PAST_S = 600
# A change that is still flagged after so long becomes the baseline, so no alarm is endless.
_HELD_S = 1800


class Past(NamedTuple):
    """The samples (sample, pair, feature) of the last half hour, and which of them were calm."""

    samples: Tensor
    is_calm: Tensor

    @classmethod
    def before(cls, samples: Tensor) -> "Past":
        """Nothing, for a recording whose samples look like these."""
        return cls(samples[:0], samples.new_zeros(0, dtype=torch.bool))

    def then(self, samples: Tensor, is_calm: Tensor) -> "Past":
        is_calm = is_calm & samples[..., 0].isfinite().any(1)
        return Past(torch.cat([self.samples, samples]), torch.cat([self.is_calm, is_calm]))

    def recent(self) -> "Past":
        """All that later baselines can need."""
        return Past(*(each[-_HELD_S // STEP_S - 2 :].clone() for each in self))

    def baselines(self, count: int) -> tuple[Tensor, Tensor]:
        """The baseline in force from each of the last `count` samples on, and its calm samples.

        With one more than there are, the first is that before any. NaN marks a pair without one.
        """
        total, device = len(self.samples), self.samples.device
        padded = torch.cat(
            [self.samples, self.samples.new_full((1, *self.samples.shape[1:]), torch.nan)]
        )
        stops = torch.arange(total - count, total, device=device).clamp(min=0)[:, None]
        calm_before = torch.nn.functional.pad(self.is_calm.cumsum(0), (1, 0))
        ranks = calm_before[stops] - torch.arange(min(PAST_S // STEP_S, total + 1), device=device)
        chosen = torch.searchsorted(calm_before, ranks) - 1
        counts = (ranks > 0) & (chosen >= stops - _HELD_S // STEP_S)
        return median_of(padded[chosen.where(counts, total)].movedim(1, -1)), counts.sum(1)


def sampled(start_s: int) -> slice:
    """Which seconds of a piece that begins there are samples."""
    return slice((STEP_S // 2 - start_s) % STEP_S, None, STEP_S)


def each_second(past: Past, start_s: int, seconds: int) -> tuple[Tensor, Tensor]:
    """`baselines` for a piece whose samples are the last of `past`."""
    # How many of the piece's samples each second has reached.
    reached = (torch.arange(seconds) - sampled(start_s).start) // STEP_S + 1
    baselines, counts = past.baselines(int(reached[-1]) + 1)
    return baselines[reached], counts[reached]
