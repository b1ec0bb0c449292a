"""Seizures found and false alarms, counted so that an endless detection earns nothing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from eegnet.recordings.events import Events, Interval
from eegnet.scoring.counts import Counts
from eegnet.scoring.ignoring import NOTHING

EARLIEST_S = 30
ALARM_S = 300
# A detection may run this far beyond its seizure: after it, or back through ignored time.
FARTHEST_S = 300

# Times are read from text, so a difference of exactly 30 s or 300 s may come out a little over.
_TOLERANCE_S = 1e-6


class AlarmScore(NamedTuple):
    """The counts of a recording, and how many of the false alarms each false event makes up."""

    counts: Counts
    event_sizes: tuple[int, ...]


def alarms(reference: Events, hypothesis: Events) -> Counts:
    """Count the seizures found and the false alarms in a recording that is scored whole."""
    return count_alarms(reference, hypothesis).counts


def count_alarms(
    reference: Events, hypothesis: Events, ignored: Events = NOTHING, dead: Events = NOTHING
) -> AlarmScore:
    """Count the seizures found and the false alarms, by the rules in docs/reference/scoring.md.

    A seizure is found by an event that overlaps it and starts at most 30 s before it. An event
    that finds none is false, and so is the part of any other that runs on for over five minutes.

    Parameters
    ----------
    reference, hypothesis : Events
        The labelled seizures and the detections of one recording.
    ignored : Events
        Time that is not scored.
    dead : Events
        Flat or saturated time outside the seizures. It holds no false alarm and adds no exposure.

    Returns
    -------
    AlarmScore
        The counts, and the number of alarms in each false event.
    """
    unscored = Events.of([*ignored.intervals, *dead.intervals], reference.duration_s)
    found: set[int] = set()
    sizes = []
    for event in hypothesis.intervals:
        overlapped = reference.overlapping(event)
        detected = [i for i in overlapped if _detects(event, reference.intervals[i], ignored)]
        found.update(detected)
        if detected:
            parts = _overrun(event, reference.intervals[detected[0] : overlapped.stop])
            # Where nobody has scored the overrun, its length is unknown, but it is one alarm.
            min_alarms = int(any(_time_outside(part, dead) > _TOLERANCE_S for part in parts))
        else:
            parts, min_alarms = [event], 0
        false_s = sum(_time_outside(part, unscored) for part in parts)
        if size := max(alarms_in(false_s), min_alarms):
            sizes.append(size)
    misses = len(reference.without(ignored).intervals) - len(found)
    exposure_s = reference.without(unscored).duration_s
    return AlarmScore(Counts(len(found), misses, sum(sizes), math.nan, exposure_s), tuple(sizes))


def alarms_in(duration_s: float) -> int:
    """Return how many alarms a false event counts as: one for each five minutes begun."""
    return math.ceil((duration_s - _TOLERANCE_S) / ALARM_S)


def _detects(event: Interval, seizure: Interval, ignored: Events) -> bool:
    """Tell whether an event overlaps a seizure in scored time, and does not start too early."""
    shared = max(event[0], seizure[0]), min(event[1], seizure[1])
    lead = min(event[0], seizure[0]), seizure[0]
    return (
        _time_outside(shared, ignored) > _TOLERANCE_S
        and _time_outside(lead, ignored) <= EARLIEST_S + _TOLERANCE_S
        and lead[1] - lead[0] <= FARTHEST_S + _TOLERANCE_S
    )


def _overrun(event: Interval, seizures: Sequence[Interval]) -> list[Interval]:
    """Return the parts of an event that lie over five minutes past a seizure it overlaps.

    Each part ends where the event could begin to detect the next seizure.
    """
    ends = [*(start - EARLIEST_S for start, _ in seizures[1:]), event[1]]
    parts = [(stop + FARTHEST_S, end) for (_, stop), end in zip(seizures, ends, strict=True)]
    return [(start, stop) for start, stop in parts if start < stop]


def _time_outside(interval: Interval, cuts: Events) -> float:
    """Return the seconds of an interval that none of the `cuts` covers."""
    start, stop = interval
    overlapped = (cuts.intervals[index] for index in cuts.overlapping(interval))
    return stop - start - sum(min(b, stop) - max(a, start) for a, b in overlapped)
