"""The inputs of the adaptive model's trees, derived from `features=signs`. None depends on gain.

Tensors are (second, pair, feature) until they are pooled. A pair that is missing or flat is NaN.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from eegnet.features.seizure_features import BANDS_HZ, LOG_AMPLITUDES, SHAPES, SIGNED
from eegnet.kernels.ranks import summarise
from eegnet.recordings.quality import is_noise_floor

CONTEXT_S = 10

_NAMES = (*LOG_AMPLITUDES, *SHAPES)
_N_BANDS = len(BANDS_HZ)
_N_AMPLITUDES = len(LOG_AMPLITUDES)


def _columns(*names: str) -> list[int]:
    """Return the indices of the stored features with these names."""
    return [_NAMES.index(name) for name in names]


# The features that are compared with the baseline.
_RHYTHM = ("order", "theta_peak", "periodicity", "slope_periodicity", "persistence")
_BASELINE_COLUMNS = _columns(*LOG_AMPLITUDES, *_RHYTHM, "envelope_peak")
# Those whose range, drift and change from second to second describe how the EEG evolves.
_RANGE_COLUMNS = _columns(*LOG_AMPLITUDES[::2], "mean_log_hz")
_DRIFT_COLUMNS = _columns(*LOG_AMPLITUDES[:5], "line_length", "mean_log_hz", "peak_log_hz")
_JITTER_COLUMNS = _columns("line_length", "mean_log_hz", "peak_log_hz")
# In log amplitude: the least step that counts as a change of gain, and the most that the bands and
# pairs may deviate from it, outright and as a share of it.
_MIN_GAIN_STEP = 0.45
_MAX_DEVIATION = 0.3
_MAX_DEVIATION_SHARE = 0.28
# In fewer pairs than this, a seizure can be as uniform as a change of gain.
_MIN_PAIRS = 6
# A second is kept out of the baseline if more than this share of its pairs are at the noise floor.
_MAX_NOISE_SHARE = 0.75


class Trajectory(NamedTuple):
    """The smoothed features of consecutive seconds.

    Attributes
    ----------
    current : Tensor, shape (n_seconds, n_pairs, n_compared)
        Running medians of the features that are compared with the baseline.
    pattern : Tensor, shape (n_seconds, n_pairs, n_pattern)
        The EEG's shape and evolution, which need no baseline.
    is_new_gain : Tensor of bool, shape (n_seconds,)
        Whether the amplifier's gain seems to change there.
    """

    current: Tensor
    pattern: Tensor
    is_new_gain: Tensor

    def baseline_samples(self, seconds: slice) -> Tensor:
        """Return `current` at these seconds, with NaN for those in which most pairs are only noise.

        Unconnected inputs give such seconds, which must stay out of the baseline.
        """
        samples = self.current[seconds]
        tilt = samples[..., :1] - samples[..., _N_BANDS - 1 : _N_BANDS]
        n_noisy = is_noise_floor(tilt).sum(1, keepdim=True)
        n_live = tilt.isfinite().sum(1, keepdim=True)
        return samples.masked_fill(n_noisy > _MAX_NOISE_SHARE * n_live, torch.nan)


def compute_trajectory(features: Tensor, mask: Tensor) -> Trajectory:
    """Smooth stored features over time, and describe how they evolve around each second.

    Parameters
    ----------
    features : Tensor, shape (n_pairs, n_seconds + 2 * CONTEXT_S, n_features)
        The output of `SeizureFeatures`.
    mask : Tensor of bool, shape (n_pairs,)
        Which pairs the recording has.

    Returns
    -------
    Trajectory
    """
    features = features.transpose(0, 1)
    is_flat = (features[..., -1:] > 0) | ~mask[:, None]
    values = _mask_with_nan(features[..., :-1].contiguous(), is_flat)

    # A median of three medians of three is nearly that of nine, for a few comparisons.
    median_of_3 = _median_of_three(*_shifted(values, 1, 1))
    is_lost = sum(_shifted(is_flat, 4, 1), torch.tensor(0)) > 3
    median = _mask_with_nan(_median_of_three(*_shifted(median_of_3, 3, 3)), is_lost)
    neighbours = _shifted(median, 6, 3)
    current = neighbours[2]
    if is_lost.is_meta or is_lost.any():
        neighbours = [current.where(shifted.isnan(), shifted) for shifted in neighbours]
    sustained = sum(neighbours[1:], neighbours[0]) / len(neighbours)
    drift = neighbours[-1] - neighbours[0]

    nearby = torch.stack(_shifted(median_of_3[6:-6, :, _RANGE_COLUMNS], 3, 3))
    steps = values[..., _JITTER_COLUMNS].diff(dim=0).abs()[5:-5]
    pattern = [
        sustained[..., :_N_BANDS] - sustained[..., _N_BANDS:_N_AMPLITUDES],
        sustained[..., _N_AMPLITUDES : -len(SIGNED)],
        sustained[..., -len(SIGNED) :].abs(),
        drift[..., _DRIFT_COLUMNS],
        nearby.amax(0) - nearby.amin(0),
        steps.unfold(0, CONTEXT_S, 1).nanmean(-1),
    ]
    is_live = current[..., :1].isfinite()
    live_pattern = _mask_with_nan(torch.cat(pattern, -1).nan_to_num(), ~is_live)
    is_new_gain = _is_gain_change(drift[..., :_N_BANDS].where(is_live, torch.nan).flatten(1))
    return Trajectory(current[..., _BASELINE_COLUMNS], live_pattern, is_new_gain)


def _mask_with_nan(values: Tensor, is_missing: Tensor) -> Tensor:
    """Put NaN where `is_missing` holds, by adding it, which is faster than `masked_fill`."""
    return values + torch.where(is_missing, torch.nan, 0)


def _is_gain_change(steps: Tensor) -> Tensor:
    """Say for each second whether all bands of all pairs step alike, as at a change of gain.

    `steps` is the change in log amplitude, as (second, pair * band).
    """
    step = nan_median(steps.T[None])[0]
    deviation = (steps - step[:, None]).abs().nanmean(1)
    is_uniform = deviation < (_MAX_DEVIATION_SHARE * step.abs()).clamp(max=_MAX_DEVIATION)
    has_enough_pairs = steps.isfinite().sum(1) >= _MIN_PAIRS * _N_BANDS
    return (step.abs() > _MIN_GAIN_STEP) & is_uniform & has_enough_pairs


def baseline_increase(difference: Tensor) -> Tensor:
    """Select the rise in log amplitudes and spectral "order" from features minus baseline."""
    return difference[..., : _N_AMPLITUDES + 1]


def gain_invariant_change(difference: Tensor) -> Tensor:
    """Describe features minus baseline in a way that a change of gain would not affect.

    The log amplitudes are taken relative to the median over all pairs and bands, and relative to
    each pair's own mean. The other features are kept as they are.
    """
    amplitudes = difference[..., :_N_AMPLITUDES]
    bands = difference[..., :_N_BANDS]
    vs_all = amplitudes - nan_median(bands.flatten(1).T[None])[0, :, None, None]
    vs_pair = amplitudes - bands.mean(-1, keepdim=True)
    sizes = [part[..., :_N_BANDS].abs().mean(-1, keepdim=True) for part in (vs_all, vs_pair)]
    return torch.cat([vs_all, vs_pair, *sizes, difference[..., _N_AMPLITUDES:]], -1)


def pool_pairs(values: Tensor) -> Tensor:
    """Pool (second, pair, feature) over the pairs into (second, 3 * feature), ignoring NaN.

    The three statistics are the mean of the top quarter, the median and the minimum.
    """
    return summarise(values).flatten(1)


def nan_median(values: Tensor) -> Tensor:
    """Take the median along the middle of three axes, leaving out NaN."""
    return summarise(values)[:, 1]


def _shifted(values: Tensor, reach_s: int, step_s: int) -> list[Tensor]:
    """List views of the seconds, shifted from `reach_s` earlier to as much later by `step_s`.

    Each view is `reach_s` shorter at both ends than `values`.
    """
    length = len(values) - 2 * reach_s
    return [values[start : start + length] for start in range(0, 2 * reach_s + 1, step_s)]


def _median_of_three(first: Tensor, second: Tensor, third: Tensor) -> Tensor:
    """Take the elementwise median of three tensors. It is NaN only where all three are.

    On a CPU, NumPy's form is several times as fast.
    """
    if not first.is_cpu:
        return first.fmin(second).fmax(first.fmax(second).fmin(third))
    a, b, c = (values.numpy() for values in (first, second, third))
    return torch.from_numpy(np.fmax(np.fmin(a, b), np.fmin(np.fmax(a, b), c)))
