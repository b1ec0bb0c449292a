"""From the signs of each second to what the trees judge by. None of it depends on the gain.

Tensors are (second, pair, feature) until they are pooled. A pair that is missing or flat is NaN.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from eegnet.features.seizure_features import BANDS_HZ, LEVELS, SHAPES, SIGNED
from eegnet.kernels.ranks import summarise
from eegnet.recordings.quality import is_noise_floor

CONTEXT_S = 10

_NAMES = (*LEVELS, *SHAPES)
_N_BANDS, _N_LEVELS = len(BANDS_HZ), len(LEVELS)


def _columns(*names: str) -> list[int]:
    return [_NAMES.index(name) for name in names]


_COMPARED = _columns(
    *(*LEVELS, "order", "theta_peak", "periodicity", "slope_periodicity", "persistence"),
    "envelope_peak",
)
_WAVERING = _columns(*LEVELS[::2], "mean_log_hz")
_DRIFTING = _columns(*LEVELS[:5], "line_length", "mean_log_hz", "peak_log_hz")
_JITTERING = _columns("line_length", "mean_log_hz", "peak_log_hz")
# In log amplitude: the least step that counts as a new gain, and the most that the bands and pairs
# may stray from it, outright and as a share of it. In fewer pairs a seizure can be as even.
_LEAST_STEP, _MOST_STRAY, _STRAY_SHARE, _FEWEST_PAIRS = 0.45, 0.3, 0.28, 6
# A second is kept out of the baseline if more than this share of its pairs are at the noise floor.
_MAX_NOISE_SHARE = 0.75


class Trajectory(NamedTuple):
    """`present` is held against the baseline. `pattern` is shape and evolution, and needs none."""

    present: Tensor
    pattern: Tensor
    is_new_gain: Tensor

    def at(self, seconds: slice) -> "Trajectory":
        return Trajectory(*(each[seconds] for each in self))

    @property
    def usual(self) -> Tensor:
        """`present`, or NaN for a second in which most pairs only hiss, as open inputs do."""
        tilt = self.present[..., :1] - self.present[..., _N_BANDS - 1 : _N_BANDS]
        n_noisy = is_noise_floor(tilt).sum(1, keepdim=True)
        n_live = tilt.isfinite().sum(1, keepdim=True)
        return self.present.masked_fill(n_noisy > _MAX_NOISE_SHARE * n_live, torch.nan)


def compute_trajectory(signs: Tensor, mask: Tensor) -> Trajectory:
    """From signs (pair, second, sign), less `CONTEXT_S` seconds at each end."""
    signs = signs.transpose(0, 1)
    is_flat = (signs[..., -1:] > 0) | ~mask[:, None]
    values = _without(signs[..., :-1].contiguous(), is_flat)

    # A median of three medians of three is nearly that of nine, for a few comparisons.
    of_three = _middle(*_around(values, 1, 1))
    is_lost = sum(_around(is_flat, 4, 1), torch.tensor(0)) > 3
    median = _without(_middle(*_around(of_three, 3, 3)), is_lost)
    near = _around(median, 6, 3)
    present = near[2]
    if is_lost.is_meta or is_lost.any():
        near = [present.where(each.isnan(), each) for each in near]
    lasting, drift = sum(near[1:], near[0]) / len(near), near[-1] - near[0]

    wavering = torch.stack(_around(of_three[6:-6, :, _WAVERING], 3, 3))
    steps = values[..., _JITTERING].diff(dim=0).abs()[5:-5]
    pattern = [
        lasting[..., :_N_BANDS] - lasting[..., _N_BANDS:_N_LEVELS],
        lasting[..., _N_LEVELS : -len(SIGNED)],
        lasting[..., -len(SIGNED) :].abs(),
        drift[..., _DRIFTING],
        wavering.amax(0) - wavering.amin(0),
        steps.unfold(0, CONTEXT_S, 1).nanmean(-1),
    ]
    is_live = present[..., :1].isfinite()
    return Trajectory(
        present[..., _COMPARED],
        _without(torch.cat(pattern, -1).nan_to_num(), ~is_live),
        _is_even_step(drift[..., :_N_BANDS].where(is_live, torch.nan).flatten(1)),
    )


def _without(values: Tensor, is_missing: Tensor) -> Tensor:
    """NaN for some pairs. Adding it is several times as fast as `masked_fill`."""
    return values + torch.where(is_missing, torch.nan, 0)


def _is_even_step(steps: Tensor) -> Tensor:
    """Whether every band of every pair has moved by much the same, as only an amplifier does."""
    step = median_of(steps.T[None])[0]
    stray = (steps - step[:, None]).abs().nanmean(1)
    is_even = stray < (_STRAY_SHARE * step.abs()).clamp(max=_MOST_STRAY)
    is_wide = steps.isfinite().sum(1) >= _FEWEST_PAIRS * _N_BANDS
    return (step.abs() > _LEAST_STEP) & is_even & is_wide


def baseline_increase(difference: Tensor) -> Tensor:
    """Of the levels and the spectrum's order, from the present less the baseline."""
    return difference[..., : _N_LEVELS + 1]


def gain_invariant_change(difference: Tensor) -> Tensor:
    """What is left of that difference if the amplifier's gain may have changed meanwhile."""
    levels, bands = difference[..., :_N_LEVELS], difference[..., :_N_BANDS]
    beyond_all = levels - median_of(bands.flatten(1).T[None])[0, :, None, None]
    beyond_own = levels - bands.mean(-1, keepdim=True)
    sizes = [each[..., :_N_BANDS].abs().mean(-1, keepdim=True) for each in (beyond_all, beyond_own)]
    return torch.cat([beyond_all, beyond_own, *sizes, difference[..., _N_LEVELS:]], -1)


def pool_pairs(values: Tensor) -> Tensor:
    """Over the pairs: the mean of each feature's top quarter, its median and its minimum."""
    return summarise(values).flatten(1)


def median_of(values: Tensor) -> Tensor:
    """Along the middle axis of three, without NaN."""
    return summarise(values)[:, 1]


def _around(values: Tensor, reach_s: int, step_s: int) -> list[Tensor]:
    """The same seconds, shifted from `reach_s` earlier to as much later."""
    length = len(values) - 2 * reach_s
    return [values[start : start + length] for start in range(0, 2 * reach_s + 1, step_s)]


def _middle(first: Tensor, second: Tensor, third: Tensor) -> Tensor:
    """NaN only if all three are. On a CPU, NumPy's form is several times as fast."""
    if not first.is_cpu:
        return first.fmin(second).fmax(first.fmax(second).fmin(third))
    a, b, c = (each.numpy() for each in (first, second, third))
    return torch.from_numpy(np.fmax(np.fmin(a, b), np.fmin(np.fmax(a, b), c)))
