"""How events are scored in a recording that has ignored spans, which are of whole seconds.

Events are found on the whole recording. The ignored time is then taken out, and each event keeps
its identity. docs/reference/scoring.md has the rule in full.
"""

from eegnet.recordings.events import Events, Interval

NOTHING = Events((), 0)
OVERHANG_S = 10


def widen_ignored(ignored: Events) -> Events:
    """Widen each ignored span by the up to 10 s that a detection may overhang it.

    The middle third of a scored span is always left, or a short one could hold no alarm.
    """
    edges: list[Interval] = []
    for start, stop in ignored.background().intervals:
        reach_s = min(OVERHANG_S, (stop - start) // 3)
        if start > 0:
            edges.append((start, start + reach_s))
        if stop < ignored.duration_s:
            edges.append((stop - reach_s, stop))
    return Events.of([*ignored.intervals, *edges], ignored.duration_s)


def trim_to_scored(events: Events, ignored: Events) -> Events:
    """Trim ignored time off both ends of each event, and drop events that are wholly ignored."""

    def trim(event: Interval) -> Interval:
        """Move an event's start and stop out of any ignored span that they lie in."""
        start, stop = event
        if spans := ignored.overlapping(event):
            first, last = ignored.intervals[spans[0]], ignored.intervals[spans[-1]]
            return first[1] if first[0] <= start else start, last[0] if stop <= last[1] else stop
        return event

    return Events.of(map(trim, events.intervals), events.duration_s)


def drop_overhanging(hypothesis: Events, reference: Events, ignored: Events) -> Events:
    """Drop the detections that only overhang an ignored span, which may hold a real seizure."""
    widened, seizures = widen_ignored(ignored), trim_to_scored(reference, ignored)

    def is_excused(event: Interval) -> bool:
        """Tell whether an event only overhangs ignored time, and touches no scored seizure."""
        if not (ignored.overlapping(event) and widened.covers(event)):
            return False
        scored = trim_to_scored(Events((event,), hypothesis.duration_s), ignored)
        return not any(map(seizures.overlapping, scored.intervals))

    kept = tuple(event for event in hypothesis.intervals if not is_excused(event))
    return Events(kept, hypothesis.duration_s)


def shorten_ignored(pair: tuple[Events, Events], ignored: Events, max_s: int) -> list[Events]:
    """Cut each ignored span down to `max_s` seconds, in a (reference, hypothesis) pair.

    This suits scorers that merge nearby events, which must not merge them across a long span.
    """
    cuts = Events.of([(a + max_s, b) for a, b in ignored.intervals], ignored.duration_s)
    return [trim_to_scored(events, ignored).without(cuts) for events in pair]


def separate_at_ignored(pair: tuple[Events, Events], ignored: Events) -> list[Events]:
    """Cut ignored time out of a (reference, hypothesis) pair, but keep separate events apart.

    One second is left of each span that no event runs through. TAES would otherwise pair events
    that have merely come to share a whole-second number.
    """
    trimmed = [trim_to_scored(events, ignored) for events in pair]
    cuts = []
    for start, stop in ignored.intervals:
        is_crossed = any(events.overlapping((start, stop)) for events in trimmed)
        cuts.append((start if is_crossed else start + 1, stop))
    return [events.without(Events.of(cuts, ignored.duration_s)) for events in trimmed]
