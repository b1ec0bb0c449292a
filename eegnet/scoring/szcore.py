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
    return _count(EventScoring, _EVENT_RATE_HZ, reference, hypothesis)


def sample(reference: Events, hypothesis: Events) -> Counts:
    return _count(SampleScoring, 1, reference, hypothesis)


def _count(scoring: Any, rate_hz: int, reference: Events, hypothesis: Events) -> Counts:
    cells = round(reference.duration_s * rate_hz)
    if not cells:
        return Counts(0, 0, 0, math.nan, 0)
    result = scoring(
        *(Annotation(list(x.intervals), rate_hz, cells) for x in (reference, hypothesis))
    )
    hits = int(result.tp)
    return Counts(hits, int(result.refTrue) - hits, int(result.fp), math.nan, cells / rate_hz)
