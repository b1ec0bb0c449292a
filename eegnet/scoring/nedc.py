"""OVLP, TAES and EPOCH, as version 6 of the Neural Engineering Data Consortium's scorer counts.

Shah, Golmohammadi, Obeid and Picone (2021) describe them.
"""

import math
from bisect import bisect_left
from collections.abc import Callable

from eegnet.recordings.events import Events, Interval
from eegnet.scoring.counts import Counts

_EPOCH_S = 0.25

# Hits, misses and false alarms.
_Tally = tuple[float, float, float]


def ovlp(reference: Events, hypothesis: Events) -> Counts:
    """Score by any overlap (OVLP): a seizure that a detection overlaps is a hit.

    A detection that overlaps no seizure is one false alarm, however long it lasts.
    """
    return _both_classes(_ovlp, reference, hypothesis)


def taes(reference: Events, hypothesis: Events) -> Counts:
    """Score by time-aligned events (TAES): a seizure earns the share of it that was detected."""
    return _both_classes(_taes, reference, hypothesis)


def epoch(reference: Events, hypothesis: Events) -> Counts:
    """Score by epochs (EPOCH): compare the labels at the middle of every quarter of a second."""

    def n_epochs(start: float, stop: float) -> int:
        """Count the epochs whose middle lies in an interval."""
        # An instant on a boundary belongs to the earlier event.
        return math.floor(stop / _EPOCH_S + 0.5) - math.floor(start / _EPOCH_S + 0.5)

    hits = sum(
        n_epochs(max(start, hypothesis.starts[h]), min(stop, hypothesis.stops[h]))
        for start, stop in reference.intervals
        for h in hypothesis.overlapping((start, stop))
    )
    misses = sum(n_epochs(*event) for event in reference.intervals) - hits
    false_alarms = sum(n_epochs(*event) for event in hypothesis.intervals) - hits
    true_negatives = n_epochs(0, reference.duration_s) - hits - misses - false_alarms
    # NEDC's rate is in seconds of false alarm, a quarter of the count.
    return Counts(hits, misses, false_alarms, true_negatives, reference.duration_s / _EPOCH_S)


def _both_classes(
    tally: Callable[[Events, Events], _Tally], reference: Events, hypothesis: Events
) -> Counts:
    """Score the seizures with `tally`, and add the background's hits as true negatives."""
    true_negatives, _, _ = tally(reference.background(), hypothesis.background())
    return Counts(*tally(reference, hypothesis), true_negatives, reference.duration_s)


def _ovlp(reference: Events, hypothesis: Events) -> _Tally:
    """Count the hits, misses and false alarms of one class by any overlap."""
    hits = sum(bool(hypothesis.overlapping(event)) for event in reference.intervals)
    false_alarms = sum(not reference.overlapping(event) for event in hypothesis.intervals)
    return hits, len(reference.intervals) - hits, false_alarms


def _taes(reference: Events, hypothesis: Events) -> _Tally:
    """Count the fractional hits, misses and false alarms of one class as NEDC's TAES does.

    It keeps the original's oddities: a hit can be negative, and an event can count twice.
    """
    hits = misses = false_alarms = 0.0
    used_references: set[int] = set()
    used_hypotheses: set[int] = set()
    for r, event in enumerate(reference.intervals):
        if r in used_references or not hypothesis.overlapping(event):
            continue
        near = _near(hypothesis, event)
        for h in near:
            if h in used_hypotheses:
                continue
            used_references.add(r)
            if hypothesis.stops[h] >= event[1]:
                credited = range(h, h + 1)
                absorbed = range(r + 1, _near(reference, hypothesis.intervals[h]).stop)
            else:
                credited, absorbed = range(h, near.stop), range(0)
            used_references.update(absorbed)
            used_hypotheses.update(credited)
            misses += 1 + len(absorbed)
            for index in credited:
                overlap, excess = _shares(event, hypothesis.intervals[index])
                hits, misses, false_alarms = hits + overlap, misses - overlap, false_alarms + excess
    return (
        hits,
        misses + len(reference.intervals) - len(used_references),
        false_alarms + len(hypothesis.intervals) - len(used_hypotheses),
    )


def _near(events: Events, interval: Interval) -> range:
    """Return the indices of the events that share a whole-second number with an interval.

    They need not overlap it.
    """
    return range(
        bisect_left(events.stops, math.floor(interval[0])),
        bisect_left(events.starts, math.floor(interval[1]) + 1),
    )


def _shares(event: Interval, detection: Interval) -> tuple[float, float]:
    """Return a detection's overlap with an event and its excess, as shares of the event."""
    (start, stop), (detected_start, detected_stop) = event, detection
    overlap = min(stop, detected_stop) - max(start, detected_start)
    excess = max(0, start - detected_start) + max(0, detected_stop - stop)
    return overlap / (stop - start), min(1, excess / (stop - start))
