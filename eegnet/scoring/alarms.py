"""Seizures found and false alarms, counted so that an endless detection earns nothing."""

import math

from eegnet.recordings.events import Events
from eegnet.scoring.counts import Counts

EARLIEST_S = 30
ALARM_S = 300

# Times are read from text, so a difference of exactly 30 s or 300 s may come out a little over.
_SLACK_S = 1e-6


def alarms(reference: Events, hypothesis: Events) -> Counts:
    """A seizure is found by an event that overlaps it and starts at most 30 s before it.

    An event that finds none is false, and counts once for each five minutes begun.
    """
    found: set[int] = set()
    false_alarms = 0
    for start, stop in hypothesis.intervals:
        overlapped = reference.overlapping((start, stop))
        own = [x for x in overlapped if reference.starts[x] - start <= EARLIEST_S + _SLACK_S]
        found.update(own)
        if not own:
            false_alarms += math.ceil((stop - start - _SLACK_S) / ALARM_S)
    misses = len(reference.intervals) - len(found)
    return Counts(len(found), misses, false_alarms, math.nan, reference.duration_s)
