"""How events are scored in a recording that has ignored spans, which are of whole seconds.

Events are found on the whole recording. The ignored time is then taken out, and each event keeps
its identity. docs/reference/scoring.md has the rule in full.
"""

from eegnet.recordings.events import Events, Interval

NOTHING = Events((), 0)
OVERHANG_S = 10


def widen_ignored(ignored: Events) -> Events:
    """The ignored spans, widened by as much as a detection may overhang them.

    The middle third of a scored stretch is never an edge, or a short one could hold no alarm.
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
    """Each event from its first scored instant to its last. One that has none is dropped."""

    def inner(event: Interval) -> Interval:
        start, stop = event
        if spans := ignored.overlapping(event):
            first, last = ignored.intervals[spans[0]], ignored.intervals[spans[-1]]
            return first[1] if first[0] <= start else start, last[0] if stop <= last[1] else stop
        return event

    return Events.of(map(inner, events.intervals), events.duration_s)


def drop_overhanging(hypothesis: Events, reference: Events, ignored: Events) -> Events:
    """Without detections that only overhang an ignored span: it may hold a real seizure."""
    widened, seizures = widen_ignored(ignored), trim_to_scored(reference, ignored)

    def is_excused(event: Interval) -> bool:
        if not (ignored.overlapping(event) and widened.holds(event)):
            return False
        scored = trim_to_scored(Events((event,), hypothesis.duration_s), ignored)
        return not any(map(seizures.overlapping, scored.intervals))

    kept = tuple(event for event in hypothesis.intervals if not is_excused(event))
    return Events(kept, hypothesis.duration_s)


def shorten_ignored(pair: tuple[Events, Events], ignored: Events, most_s: int) -> list[Events]:
    """With up to `most_s` of each ignored span left, for scorers that join events that are near."""
    cuts = Events.of([(a + most_s, b) for a, b in ignored.intervals], ignored.duration_s)
    return [trim_to_scored(events, ignored).without(cuts) for events in pair]


def separate_at_ignored(pair: tuple[Events, Events], ignored: Events) -> list[Events]:
    """With a second left of each ignored span that no event runs through, and none of the others.

    TAES would otherwise pair events that have merely come to share a whole-second number.
    """
    inner = [trim_to_scored(events, ignored) for events in pair]
    cuts = [(a + (not any(x.overlapping((a, b)) for x in inner)), b) for a, b in ignored.intervals]
    return [events.without(Events.of(cuts, ignored.duration_s)) for events in inner]
