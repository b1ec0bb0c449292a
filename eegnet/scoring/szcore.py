"""SzCORE's event and sample scores (Dan et al., 2024), computed by its own library."""

import math
from typing import Any

from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring, SampleScoring

from eegnet.recordings.events import Events
from eegnet.scoring.counts import Counts

# The library merges events that are less far apart.
MERGED_S = 90

_EVENT_RATE_HZ = 10


def whole_seconds(events: Events) -> Events:
    """Truncate every time, as SzCORE's benchmark does when it makes a mask at 1 Hz."""
    return Events.of([(int(a), int(b)) for a, b in events.intervals], int(events.duration_s))


def event(reference: Events, hypothesis: Events) -> Counts:
    """Count hits, misses and false alarms by SzCORE's event-based rules."""
    return _count(EventScoring, _EVENT_RATE_HZ, reference, hypothesis)


def sample(reference: Events, hypothesis: Events) -> Counts:
    """Count hits, misses and false alarms over seconds, by SzCORE's sample-based rules."""
    return _count(SampleScoring, 1, reference, hypothesis)


def _count(scoring: Any, rate_hz: int, reference: Events, hypothesis: Events) -> Counts:
    """Run one of timescoring's scorers on masks at `rate_hz`, and return its counts."""
    n_samples = round(reference.duration_s * rate_hz)
    if not n_samples:
        return Counts(0, 0, 0, math.nan, 0)
    labels = Annotation(list(reference.intervals), rate_hz, n_samples)
    result = scoring(labels, Annotation(list(hypothesis.intervals), rate_hz, n_samples))
    hits = int(result.tp)
    return Counts(hits, int(result.refTrue) - hits, int(result.fp), math.nan, n_samples / rate_hz)
