"""Picking the highest peaks of a score, to show them to a reader."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eegnet.decoding.decoder import find_runs

# The score of a second that can be no part of a peak.
EXCLUDED = -1.0


class Peak(NamedTuple):
    """A peak's highest second, its score there, and the span that it covers."""

    second: int
    height: float
    start_s: int
    stop_s: int


def top_peaks(
    score: np.ndarray,
    n_peaks: int,
    min_height: float,
    span_around: Callable[[np.ndarray, int], tuple[int, int]],
    margin_s: int = 0,
    is_candidate: np.ndarray | bool = True,
) -> list[Peak]:
    """Pick the highest peaks of a score by greedy non-maximum suppression.

    `scipy.signal.find_peaks` keeps peaks a fixed distance apart, whereas here each peak suppresses
    a span of its own length.

    Parameters
    ----------
    score : ndarray, shape (n_seconds,)
        From 0 to 1, or `EXCLUDED`.
    n_peaks : int
        The most peaks to return.
    min_height : float
        The lowest score that counts as a peak.
    span_around : callable
        Takes the score that is not yet suppressed and a peak's second, and returns the peak's
        start and stop in seconds.
    margin_s : int
        The time that is also suppressed on each side of that span.
    is_candidate : ndarray of bool, shape (n_seconds,)
        The seconds at which a peak may lie. By default, all may.

    Returns
    -------
    list of Peak
        The highest first.
    """
    remaining = score.copy()
    peaks = []
    for _ in range(n_peaks):
        heights = np.where(is_candidate, remaining, EXCLUDED)
        second = int(heights.argmax())
        if heights[second] < min_height:
            break
        start_s, stop_s = span_around(remaining, second)
        peaks.append(Peak(second, float(heights[second]), start_s, stop_s))
        remaining[max(start_s - margin_s, 0) : stop_s + margin_s] = EXCLUDED
    return peaks


def run_containing(flags: np.ndarray, index: int) -> tuple[int, int]:
    """Return the start and stop of the run of true values that contains `index`."""
    return next((start, stop) for start, stop in find_runs(flags) if start <= index < stop)
