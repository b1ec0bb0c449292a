"""Seizures found and false alarms, counted so that an endless detection earns nothing."""

import math
from typing import NamedTuple

from eegnet.recordings.events import Events, Interval
from eegnet.scoring.counts import Counts
from eegnet.scoring.ignoring import NOTHING

EARLIEST_S = 30
ALARM_S = 300
# A detection may run this far beyond its seizure: after it, or back through ignored time.
FARTHEST_S = 300

# Times are read from text, so a difference of exactly 30 s or 300 s may come out a little over.
_SLACK_S = 1e-6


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
    `dead` time, which must lie outside the seizures, holds no false alarm and adds no exposure.
    """
    unscored = Events.of([*ignored.intervals, *dead.intervals], reference.duration_s)
    found: set[int] = set()
    sizes = []
    for event in hypothesis.intervals:
        overlapped = reference.overlapping(event)
        own = [x for x in overlapped if _finds(event, reference.intervals[x], ignored)]
        found.update(own)
        if own:
            parts = _overrun(event, [reference.intervals[x] for x in overlapped if x >= own[0]])
            # Where nobody has scored the overrun, its length is unknown, but it is one alarm.
            least = int(any(_time_outside(part, dead) > _SLACK_S for part in parts))
        else:
            parts, least = [event], 0
        false_s = sum(_time_outside(part, unscored) for part in parts)
        if size := max(alarms_in(false_s), least):
            sizes.append(size)
    misses = len(reference.without(ignored).intervals) - len(found)
    exposure_s = reference.without(unscored).duration_s
    return AlarmScore(Counts(len(found), misses, sum(sizes), math.nan, exposure_s), tuple(sizes))


def alarms_in(duration_s: float) -> int:
    """Count a false event of that length once for each five minutes begun."""
    return math.ceil((duration_s - _SLACK_S) / ALARM_S)


def _finds(event: Interval, seizure: Interval, ignored: Events) -> bool:
    shared = max(event[0], seizure[0]), min(event[1], seizure[1])
    lead = min(event[0], seizure[0]), seizure[0]
    return (
        _time_outside(shared, ignored) > _SLACK_S
        and _time_outside(lead, ignored) <= EARLIEST_S + _SLACK_S
        and lead[1] - lead[0] <= FARTHEST_S + _SLACK_S
    )


def _overrun(event: Interval, seizures: list[Interval]) -> list[Interval]:
    """Give the parts of an event that lie far beyond one of its seizures, and before the next."""
    ends = [*(start - EARLIEST_S for start, _ in seizures[1:]), event[1]]
    parts = [(stop + FARTHEST_S, end) for (_, stop), end in zip(seizures, ends, strict=True)]
    return [(start, stop) for start, stop in parts if start < stop]


def _time_outside(interval: Interval, cuts: Events) -> float:
    start, stop = interval
    overlapped = (cuts.intervals[x] for x in cuts.overlapping(interval))
    return stop - start - sum(min(b, stop) - max(a, start) for a, b in overlapped)
