"""A recording's running baseline: each pair's median over its last ten non-ictal minutes."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from eegnet.systems.adaptive.features import nan_median

# The features are sampled this often, and a sample counts from the time of the next.
STEP_S = 10
BASELINE_S = 600
# A change that is still flagged after so long becomes the baseline, so no alarm is endless.
_MAX_AGE_S = 1800


class BaselineBuffer(NamedTuple):
    """The samples of the last half hour, one every `STEP_S`, from which baselines are taken.

    Attributes
    ----------
    samples : Tensor, shape (n_samples, n_pairs, n_features)
    is_nonictal : Tensor of bool, shape (n_samples,)
        Which samples may enter a baseline.
    gain_ids : Tensor, shape (n_samples,)
        The number of each sample's gain segment, which lasts until the amplifier's gain changes.
        Nothing is compared across gain segments.
    """

    samples: Tensor
    is_nonictal: Tensor
    gain_ids: Tensor

    @classmethod
    def of(cls, samples: Tensor, is_nonictal: Tensor, gain_ids: Tensor) -> "BaselineBuffer":
        """Make a buffer in which samples without any live pair are kept out of baselines."""
        return cls(samples, is_nonictal & samples[..., 0].isfinite().any(1), gain_ids)

    def appended_to(self, earlier: "BaselineBuffer | None") -> "BaselineBuffer":
        """Return a buffer of the earlier samples, if there are any, followed by these."""
        if earlier is None:
            return self
        return BaselineBuffer(*map(torch.cat, zip(earlier, self, strict=True)))

    def trimmed(self) -> "BaselineBuffer":
        """Return a copy without the samples that are too old for any later baseline."""
        return BaselineBuffer(*(field[-_MAX_AGE_S // STEP_S - 2 :].clone() for field in self))

    def baselines(self, start_s: int, gain_ids: Tensor) -> tuple[Tensor, Tensor]:
        """Compute the baseline of each second of the chunk whose samples end the buffer.

        Parameters
        ----------
        start_s : int
            The chunk's first second in the recording.
        gain_ids : Tensor, shape (n_seconds,)
            The gain segment of each of its seconds.

        Returns
        -------
        baselines : Tensor, shape (n_seconds, n_pairs, n_features)
            The median of earlier non-ictal samples at the same gain, or NaN without any.
        counts : Tensor, shape (n_seconds,)
            The number of samples in each median.
        """
        total = len(self.samples)
        device = self.samples.device
        # How many of the chunk's samples each second has reached.
        reached = (torch.arange(len(gain_ids)) - sampled_seconds(start_s).start) // STEP_S + 1
        newest = torch.arange(total - int(reached[-1]) - 1, total, device=device)
        stops = newest.clamp(min=0)[:, None]
        n_before = pad(self.is_nonictal.cumsum(0), (1, 0))
        ranks = n_before[stops] - torch.arange(min(BASELINE_S // STEP_S, total + 1), device=device)
        chosen = torch.searchsorted(n_before, ranks) - 1

        # An extra row of NaN after the last stands for no sample.
        samples = pad(self.samples, (0, 0, 0, 0, 0, 1), value=torch.nan)
        gain_id_of = torch.cat([self.gain_ids, gain_ids[:1]])
        is_used = (ranks > 0) & (chosen >= stops - _MAX_AGE_S // STEP_S)
        is_used &= gain_id_of[chosen] == gain_id_of[stops]
        medians = nan_median(samples.flatten(1)[chosen.where(is_used, total)])
        medians = medians.unflatten(1, samples.shape[1:])
        is_current = gain_id_of[stops[reached, 0]] == gain_ids
        baselines = medians[reached].where(is_current[:, None, None], torch.nan)
        return baselines, is_used.sum(1)[reached] * is_current


def sampled_seconds(start_s: int) -> slice:
    """Select the seconds that are baseline samples, in a chunk that begins at `start_s`."""
    return slice((STEP_S // 2 - start_s) % STEP_S, None, STEP_S)
