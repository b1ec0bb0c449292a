"""The exact thresholds at which a decoder flags each second and detects each seizure."""

import math
from collections.abc import Sequence

import numpy as np

from eegnet.decoding.decoder import Decoder, drop_short, merge_gaps, smooth
from eegnet.recordings.events import Events
from eegnet.scoring.alarms import EARLIEST_S, FARTHEST_S
from eegnet.scoring.curves import ProbabilityTrace

# A seizure is detected if low < threshold <= high for any of these (low, high).
Ranges = Sequence[tuple[float, float]]


def critical_thresholds(probability: np.ndarray, decoder: Decoder) -> np.ndarray:
    """Return, for each second, the highest threshold at which the decoder puts it in an event."""
    smoothed = smooth(probability, decoder.smoothing_s).clip(0, 1)
    return drop_short(merge_gaps(smoothed, decoder.merge_gap_s), decoder.min_duration_s)


def detection_ranges(traces: Sequence[ProbabilityTrace], decoder: Decoder) -> list[Ranges]:
    """List, for each seizure, the ranges of thresholds at which the `alarms` scorer detects it.

    They are sorted, so that their order tells nothing about the recordings.
    """
    ranges = []
    for trace in traces:
        critical = critical_thresholds(trace.probability, decoder)
        scored = np.flatnonzero(trace.is_scored)
        for seizure in trace.reference.intervals:
            alone = Events((seizure,), trace.reference.duration_s)
            # A seizure that is wholly ignored has no interval left.
            for start_s, stop_s in alone.without(trace.ignored).intervals:
                ranges.append(_seizure_ranges(critical, scored, seizure[0], start_s, stop_s))
    return sorted(ranges, key=list)


def count_found(seizures: Sequence[Ranges], threshold: float) -> int:
    """Count the seizures that a threshold detects, given their `detection_ranges`."""
    return sum(any(low < threshold <= high for low, high in ranges) for ranges in seizures)


def _seizure_ranges(
    critical: np.ndarray, scored: np.ndarray, onset_s: float, start_s: float, stop_s: float
) -> Ranges:
    """Return the ranges of thresholds at which one seizure is detected.

    Each of its seconds detects it up to that second's `critical` threshold, but not so far down
    that the event starts too early. `onset_s` is the seizure's start in the recording, while
    `start_s` and `stop_s` count only the seconds listed in `scored`.
    """
    seconds = scored[int(start_s) : math.ceil(stop_s)]
    if not len(seconds):
        return []
    # The last second that an event must not reach back to.
    too_early = math.ceil(onset_s - FARTHEST_S) - 1
    if (index := math.ceil(start_s - EARLIEST_S) - 1) >= 0:
        too_early = max(too_early, scored[index])
    lows = np.zeros(len(seconds))
    if too_early >= 0:
        lows = np.minimum.accumulate(critical[too_early : seconds[-1] + 1])[seconds - too_early]
    highest: dict[float, float] = {}
    for low, high in zip(lows.tolist(), critical[seconds].tolist(), strict=True):
        highest[low] = max(high, highest.get(low, 0))
    return [(low, high) for low, high in highest.items() if low < high]
