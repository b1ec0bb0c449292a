"""Hours of EEG at a glance: a spectrogram and amplitude-integrated EEG for each side."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # Loads its submodules on first use.
from numpy.lib.stride_tricks import sliding_window_view

from eegnet.detection.sources import SegmentedEeg
from eegnet.features.resampling import RATE_HZ, resample_fft
from eegnet.recordings.montage import CHAINS
from eegnet.recordings.quality import is_dead
from eegnet.review.excerpts import pack, read_traces

SIDES = ("left", "right")
# A window of 2 s gives a bin every 0.5 Hz.
HZ = np.arange(1, 41) / 2
# The most that a column takes in a page, as text.
COLUMN_BYTES = math.ceil(len(SIDES) * (len(HZ) + 2) * 4 / 3)

_BAND_HZ = (2, 15)
# The margins of the amplitude are these percentiles, over at least so many seconds.
_PERCENTILES = (10, 90)
_MARGINS_S = 15
_CHUNK_S = 60
_SETTLING_S = 2
# What the bytes 0 to 254 stand for. 255 is a gap.
_DECIBELS = (-20.0, 43.5)
_TOP_UV = 1000
_LATERAL = {pair for chain in CHAINS["tcp"] if len(chain) == 4 for pair in chain}


@dataclass(frozen=True)
class Trends:
    """A spectrogram and an aEEG in columns of `step_s`, with NaN in gaps and for a missing side.

    Attributes
    ----------
    pairs : tuple of list of str
        The pairs that each side averages.
    power : ndarray, shape (n_sides, n_columns, n_bins)
        In µV²/Hz.
    amplitude : ndarray, shape (n_sides, n_columns, 2)
        The aEEG's lower and upper margin, in µV from peak to peak.
    """

    step_s: int
    pairs: tuple[list[str], ...]
    power: np.ndarray
    amplitude: np.ndarray

    def packed(self) -> dict[str, Any]:
        """Encode the trends for a page's JavaScript, as bytes in text with their scales.

        The amplitude's scale is linear up to 10 µV and logarithmic above.
        """
        low, high = _DECIBELS
        decibels = 10 * np.log10(np.maximum(self.power, 1e-9))
        tens = self.amplitude / 10
        height = np.where(tens < 1, tens, 1 + np.log10(np.maximum(tens, 1)))
        return {
            "step": self.step_s,
            "pairs": self.pairs,
            "bins": len(HZ),
            "topHz": float(HZ[-1]),
            "decibels": _DECIBELS,
            "topMicrovolts": _TOP_UV,
            "power": pack_fractions((decibels - low) / (high - low)),
            "amplitude": pack_fractions(height / math.log10(_TOP_UV)),
        }


def pack_fractions(values: np.ndarray) -> str:
    """Encode values from 0 to 1 as the bytes 0 to 254, and NaN as 255, in compressed text."""
    return pack(np.nan_to_num(254 * values.clip(0, 1) + 0.5, nan=255).astype(np.uint8))


def pair_hemisphere(pair: str) -> str:
    """Say which side a pair lies on. Odd electrodes are on the left, and ears do not count."""
    parities = {int(number) % 2 for number in re.findall(r"(?<![AM\d])\d+", pair)}
    return ("right", "left")[parities.pop()] if len(parities) == 1 else "middle"


def compute_trends(
    eeg: SegmentedEeg, max_columns: int, on_progress: Callable[[int], object]
) -> Trends:
    """Compute the spectrogram and aEEG of each hemisphere, reading a minute at a time.

    Parameters
    ----------
    eeg : SegmentedEeg
        The recording.
    max_columns : int
        The most columns to divide it into. Each covers a whole number of seconds.
    on_progress : callable
        Called with the number of seconds in each finished chunk.

    Returns
    -------
    Trends
    """
    length_s = math.floor(eeg.duration_s)
    step_s = math.ceil(length_s / max(max_columns, 1))
    n_columns = math.ceil(length_s / step_s)
    pairs = tuple(_pairs_of_side(eeg.pairs, side) for side in SIDES)
    sides = np.array([np.isin(eeg.pairs, side_pairs) for side_pairs in pairs])
    is_used = sides.any(0)
    sums = np.zeros((len(SIDES), n_columns, len(HZ)), np.float32)
    counts = np.zeros((n_columns, 1))
    aeeg = np.full((len(SIDES), length_s), np.nan, np.float32)
    for segment, waveforms in eeg.segments.items():
        for start_s in segment[::_CHUNK_S]:
            stop_s = min(start_s + _CHUNK_S, segment.stop)
            padded = range(start_s - _SETTLING_S, stop_s + _SETTLING_S)
            signals = read_traces(eeg, waveforms, padded)[is_used]
            power, aeeg[:, start_s:stop_s] = _measure_seconds(signals, sides[:, is_used])
            columns = np.arange(start_s, stop_s) // step_s
            np.add.at(sums.swapaxes(0, 1), columns, power.swapaxes(0, 1))
            np.add.at(counts, columns, 1)
            on_progress(stop_s - start_s)
    is_known = sides.any(1).reshape(-1, 1, 1) & (counts > 0)
    sums /= counts.clip(1)
    margins = np.where(is_known, _margins(aeeg, step_s), np.nan)
    return Trends(step_s, pairs, np.where(is_known, sums, np.nan), margins)


def _pairs_of_side(pairs: Sequence[str], hemisphere: str) -> list[str]:
    """Choose a side's temporal and parasagittal pairs, or failing those all that it has."""
    side = [pair for pair in pairs if pair_hemisphere(pair) == hemisphere]
    lateral = [pair for pair in side if pair in _LATERAL]
    return lateral or side


def _measure_seconds(signals: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compute each second's spectrum (side, second, bin) and aEEG amplitude (side, second).

    `signals` is (pair, sample) at 250 Hz, with `_SETTLING_S` extra seconds at each end. `sides` is
    a mask (side, pair) of the pairs that each side averages.
    """
    # Half the rate is plenty for 20 Hz, and halves the work.
    rate_hz = RATE_HZ // 2
    span_s = signals.shape[1] // RATE_HZ
    broadband, band_passed = resample_fft(signals, rate_hz * span_s, rate_hz, _gains)

    taper = scipy.signal.windows.hann(2 * rate_hz, sym=False).astype(np.float32)
    margin = _SETTLING_S * rate_hz - rate_hz // 2
    windows = sliding_window_view(broadband[:, margin:], len(taper), 1)[:, ::rate_hz]
    bins = scipy.fft.rfft(windows[:, : span_s - 2 * _SETTLING_S] * taper)[..., 1 : len(HZ) + 1]
    power = abs(bins) ** 2 * (2 / (rate_hz * (taper**2).sum()))

    by_second = band_passed.reshape(len(signals), span_s, rate_hz)
    amplitude = np.ptp(by_second[:, _SETTLING_S:-_SETTLING_S], axis=2)
    # A dead pair must not make its side look suppressed.
    weights = sides[:, :, None] & ~is_dead(amplitude, "aeeg")
    weights = (weights / weights.sum(1, keepdims=True).clip(1)).astype(np.float32)
    return np.einsum("dps,psb->dsb", weights, power), (weights * amplitude).sum(1)


def _gains(hz: np.ndarray) -> np.ndarray:
    """Return the gains (2, 1, bin) of an all-pass and of the aEEG's Butterworth band-pass.

    Both are halved, which keeps the amplitude when the sampling rate is halved.
    """
    band_pass = ((1 + (_BAND_HZ[0] / hz.clip(1e-4)) ** 8) * (1 + (hz / _BAND_HZ[1]) ** 16)) ** -0.5
    return np.stack([np.ones_like(hz), band_pass]).astype(np.float32)[:, None] / 2


def _margins(amplitude: np.ndarray, step_s: int) -> np.ndarray:
    """Compute the aEEG's margins (side, column, 2): percentiles of amplitude (side, second)."""
    width_s = max(step_s, _MARGINS_S)
    reach_s = (width_s - step_s) // 2
    padded = np.pad(amplitude, [(0, 0), (reach_s, width_s - reach_s - 1)], constant_values=np.nan)
    windows = sliding_window_view(padded, width_s, 1)[:, ::step_s]
    # NaN sorts last. This is nanpercentile, which takes seconds for a day.
    last = (~np.isnan(windows)).sum(2, keepdims=True).clip(1) - 1
    ranks = np.rint(last * np.array(_PERCENTILES) / 100).astype(int)
    return np.take_along_axis(np.sort(windows), ranks, 2)
