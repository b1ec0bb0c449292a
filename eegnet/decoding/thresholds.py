"""What a decoder gives at every threshold, exactly."""

import math
from collections.abc import Sequence

import numpy as np

from eegnet.decoding.decoder import Decoder, drop_short, merge_gaps, smooth
from eegnet.recordings.events import Events
from eegnet.scoring.alarms import EARLIEST_S, FARTHEST_S
from eegnet.scoring.curves import ProbabilityTrace

# A seizure is found by a threshold above the first of some pair, and up to its second.
Ranges = Sequence[tuple[float, float]]


def critical_thresholds(probability: np.ndarray, decoder: Decoder) -> np.ndarray:
    """Return, for each second, the highest threshold at which the decoder puts it in an event."""
    smoothed = smooth(probability, decoder.smoothing_s).clip(0, 1)
    return drop_short(merge_gaps(smoothed, decoder.merge_gap_s), decoder.min_duration_s)


def detection_ranges(traces: Sequence[ProbabilityTrace], decoder: Decoder) -> list[Ranges]:
    """For each seizure, the thresholds at which `alarms` counts it as found.

    They are sorted, so that their order tells nothing about the recordings.
    """
    found: list[Ranges] = []
    for trace in traces:
        levels, scored = (
            critical_thresholds(trace.probability, decoder),
            np.flatnonzero(trace.is_scored),
        )
        onsets_s = [
            seizure[0]
            for seizure in trace.reference.intervals
            if Events((seizure,), trace.reference.duration_s).without(trace.ignored).intervals
        ]
        for onset_s, seizure in zip(onsets_s, trace.seizures.intervals, strict=True):
            found.append(_ranges(levels, scored, onset_s, *seizure))
    return sorted(found, key=list)


def count_found(seizures: Sequence[Ranges], threshold: float) -> int:
    return sum(any(low < threshold <= high for low, high in each) for each in seizures)


def _ranges(
    levels: np.ndarray, scored: np.ndarray, onset_s: float, start_s: float, stop_s: float
) -> Ranges:
    """A second finds it up to its own level, but not so far down that its event starts early.

    `onset_s` is the seizure's start in the recording. The other times count `scored` seconds alone.
    """
    too_early = math.ceil(start_s - EARLIEST_S) - 1
    own = scored[int(start_s) : math.ceil(stop_s)]
    floors = np.zeros(len(own))
    earliest = math.ceil(onset_s - FARTHEST_S) - 1
    if too_early >= 0 and len(own):
        earliest = max(earliest, scored[too_early])
    if earliest >= 0 and len(own):
        floors = np.minimum.accumulate(levels[earliest : own[-1] + 1])[own - earliest]
    highest: dict[float, float] = {}
    for low, high in zip(floors.tolist(), levels[own].tolist(), strict=True):
        highest[low] = max(high, highest.get(low, 0))
    return [(low, high) for low, high in highest.items() if low < high]
