"""The review queue of a recording: its detections, and then its near misses."""

from typing import NamedTuple

import numpy as np
import scipy  # Loads its submodules on first use.

from eegnet.decoding.decoder import Decoder, find_runs, smooth
from eegnet.decoding.peaks import EXCLUDED, run_containing, top_peaks
from eegnet.detection.result import Result

_MIN_SHARE_OF_THRESHOLD = 0.25
# A near miss lasts while the score keeps this share of its peak, within the two limits below.
_MIN_SHARE_OF_PEAK = 0.8
_SHORTEST_S = 10
_LONGEST_S = 60
_APART_S = 10
# A recording gets this many near misses at most, and one more for each hour.
_N_NEAR_MISSES = 3


class Candidate(NamedTuple):
    """A possible seizure for a reader to accept or reject: a detection, or else a near miss."""

    start_s: float
    stop_s: float
    confidence: float
    is_detected: bool


def list_candidates(result: Result, decoder: Decoder) -> list[Candidate]:
    """List a recording's detections and then its near misses, each by falling confidence."""
    detected = [Candidate(*event[:3], is_detected=True) for event in result.events]
    detected.sort(key=lambda candidate: -candidate.confidence)
    return detected + _near_misses(result, decoder)


def _near_misses(result: Result, decoder: Decoder) -> list[Candidate]:
    """Find the highest peaks of seizure probability that were too low or brief to be detected."""
    probability = result.probabilities[:, 1]
    score = np.full(len(probability), EXCLUDED)
    for start, stop in find_runs(~np.isnan(probability)):
        score[start:stop] = smooth(probability[start:stop], decoder.smoothing_s)
    # The flank of a higher peak is no finding of its own.
    is_peak = score == scipy.ndimage.maximum_filter1d(score, 2 * _APART_S + 1)
    for event in result.events:
        score[max(int(event.start_s) - _APART_S, 0) : int(event.stop_s) + _APART_S] = EXCLUDED
    n_peaks = _N_NEAR_MISSES + len(score) // 3600
    min_height = _MIN_SHARE_OF_THRESHOLD * decoder.threshold
    peaks = top_peaks(score, n_peaks, min_height, _near_miss_span, _APART_S, is_peak)
    return [Candidate(peak.start_s, peak.stop_s, peak.height, is_detected=False) for peak in peaks]


def _near_miss_span(score: np.ndarray, peak_s: int) -> tuple[int, int]:
    """Return the start and stop of the 10 to 60 s around a peak in which the score stays high."""
    distance_s = abs(np.arange(len(score)) - peak_s - 0.5)
    is_high = (score >= _MIN_SHARE_OF_PEAK * score[peak_s]) & (distance_s < _LONGEST_S / 2)
    is_close = (score >= 0) & (distance_s < _SHORTEST_S / 2)
    return run_containing(is_high | is_close, peak_s)
