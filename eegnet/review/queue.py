"""What a reader is asked to judge: the detections, and then the near misses."""

from typing import NamedTuple

import numpy as np
import scipy  # Loads its submodules on first use.

from eegnet.decoding.decoder import Decoder, find_runs, smooth
from eegnet.detection.result import Result

# A near miss reaches this share of the threshold, and lasts while it keeps this share of its peak.
_NEAR, _KEPT = 0.25, 0.8
_SHORTEST_S, _LONGEST_S, _APART_S = 10, 60, 10
_MOST = 3
_ONE_MORE_EVERY_S = 3600


class Candidate(NamedTuple):
    start_s: float
    stop_s: float
    confidence: float
    is_detected: bool


def list_candidates(result: Result, decoder: Decoder) -> list[Candidate]:
    """One recording's, the most confident first."""
    detected = [Candidate(*event[:3], is_detected=True) for event in result.events]
    return sorted([*detected, *_near_misses(result, decoder)], key=lambda x: (-x[3], -x[2]))


def _near_misses(result: Result, decoder: Decoder) -> list[Candidate]:
    """The highest peaks away from the detections, with those too brief to have become one."""
    probability = result.probabilities[:, 1]
    # Below zero where there is no EEG, or where something is listed already.
    level = np.full(len(probability), -1.0)
    for start, stop in find_runs(~np.isnan(probability)):
        level[start:stop] = smooth(probability[start:stop], decoder.smoothing_s)

    # The flank of a higher peak is no finding of its own.
    is_peak = level == scipy.ndimage.maximum_filter1d(level, 2 * _APART_S + 1)

    def take(start_s: float, stop_s: float) -> None:
        level[max(int(start_s) - _APART_S, 0) : int(stop_s) + _APART_S] = -1

    for event in result.events:
        take(event.start_s, event.stop_s)
    found = []
    for _ in range(_MOST + len(level) // _ONE_MORE_EVERY_S):
        peaks = np.where(is_peak, level, -1)
        middle = int(peaks.argmax())
        if (peak := float(peaks[middle])) < _NEAR * decoder.threshold:
            break
        distance = abs(np.arange(len(level)) - middle - 0.5)
        is_high = (level >= _KEPT * peak) & (distance < _LONGEST_S / 2)
        is_close = (level >= 0) & (distance < _SHORTEST_S / 2)
        start, stop = next(x for x in find_runs(is_high | is_close) if x[0] <= middle < x[1])
        found.append(Candidate(start, stop, peak, is_detected=False))
        take(start, stop)
    return found
