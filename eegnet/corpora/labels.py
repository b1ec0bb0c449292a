"""From labelled spans to one class per second, and back."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import MISSING, replace
from typing import Any, Generic, TypeVar

import numpy as np

from eegnet.corpora.corpus import Entry, LabelSet
from eegnet.reading import account
from eegnet.recordings.events import Events
from eegnet.recordings.montage import electrodes_of
from eegnet.recordings.spans import Span
from eegnet.support.errors import UserError

UNKNOWN = -1

# Label files round the length of a recording, so a smaller overrun is not worth a warning.
_ROUNDING_S = 1.0
# Times are read from text, and may miss a whole second by a hair.
_SLACK_S = 1e-4

T = TypeVar("T", bound=np.ndarray | None)


class RunLengthField(Generic[T]):
    """A dataclass field that stores an array of per-second labels run-length encoded.

    It takes the memory of the runs alone. Each access gives a new array, which is read-only.
    """

    def __init__(self, default: Any = MISSING) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, seconds: T) -> None:
        """Encode the array and store it on the instance."""
        spans = None if seconds is None else (*run_length_encode(seconds.ravel()), seconds.shape)
        vars(instance)[self._name] = spans

    def __get__(self, instance: object, owner: type) -> T:
        """Decode the stored runs into a new, read-only array."""
        if instance is None or (spans := vars(instance)[self._name]) is None:
            return self._default
        values, edges, shape = spans
        seconds = values.repeat(edges[1:] - edges[:-1]).reshape(shape)
        seconds.flags.writeable = False
        return seconds


def run_length_encode(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the value of each run of equal values, and the indices of the runs' edges.

    There is one more edge than there are runs.
    """
    is_edge = np.ones(len(values) + 1, bool)
    is_edge[1:-1] = values[1:] != values[:-1]
    return values[is_edge[:-1]], np.flatnonzero(is_edge)


def label_seconds(entry: Entry, label_set: LabelSet, duration_s: float) -> np.ndarray:
    """Return the class index of each whole second of a recording, or -1 where it has none.

    A second takes the class of a span that covers at least half of it. Where classes overlap, as
    labels on different pairs may, the first in the list of classes wins. `ignore` wins over all. On
    one pair, it voids only a class that the second owes to that pair.
    """
    events = [span for span in entry.spans if span.label != label_set.unlisted]
    check_times(entry, label_set, duration_s)
    labels = _class_per_second(events, label_set, math.floor(duration_s))
    if masks := [span for span in events if span.pair and label_set.ignores(span)]:
        unmasked = [part for span in events for part in _unignored_parts(masks, span, label_set)]
        labels[labels != _class_per_second(unmasked, label_set, len(labels))] = UNKNOWN
    return labels


def label_pairs(
    entry: Entry, label_set: LabelSet, pairs: Sequence[str], n_seconds: int
) -> np.ndarray:
    """Return the class index of each second on each pair, with shape (pair, second).

    A span that names no pair is for all of them.
    """
    events = [span for span in entry.spans if span.label != label_set.unlisted]
    rows = [_class_per_second(_spans_on_pair(pair, events), label_set, n_seconds) for pair in pairs]
    return np.stack(rows)


def ignored_time(spans: Iterable[Span], label_set: LabelSet, duration_s: float) -> Events:
    """Return the time that is labelled `ignore` on all pairs, widened to whole seconds.

    Widening ensures that no instant of it can count.
    """
    ignored = (x for x in spans if label_set.ignores(x) and not x.pair and x.start_s < x.stop_s)
    widened = ((np.floor(x.start_s + _SLACK_S), np.ceil(x.stop_s - _SLACK_S)) for x in ignored)
    return Events.of([(float(start_s), float(stop_s)) for start_s, stop_s in widened], duration_s)


def scored_spans(entry: Entry, label_set: LabelSet) -> list[Span]:
    """List a recording's spans of a class, except those that are ignored from end to end."""
    ignored = ignored_time(entry.spans, label_set, math.inf)
    return [
        span
        for span in entry.spans
        if not (label_set.ignores(span) or ignored.covers((span.start_s, span.stop_s)))
    ]


def event_classes(entry: Entry, label_set: LabelSet) -> set[str]:
    """Return the classes of a recording's scored spans, except the background class."""
    return {x.label for x in scored_spans(entry, label_set) if x.label != label_set.unlisted}


def _spans_on_pair(pair: str, spans: Iterable[Span]) -> list[Span]:
    """Select the spans that apply to a pair, and return them with their `pair` cleared.

    An electrode against the average takes the labels of every pair that it is in.
    """
    ends = set(electrodes_of(pair))
    return [replace(x, pair="") for x in spans if not x.pair or ends <= set(electrodes_of(x.pair))]


def _unignored_parts(masks: Iterable[Span], span: Span, label_set: LabelSet) -> list[Span]:
    """Cut out of one pair's span the time that the `ignore` spans in `masks` cover on that pair."""
    if not span.pair:
        return [span]
    ignored = ignored_time(_spans_on_pair(span.pair, masks), label_set, math.inf)
    return [
        replace(span, start_s=max(start_s, span.start_s), stop_s=min(stop_s, span.stop_s))
        for start_s, stop_s in ignored.background().intervals
    ]


def _class_per_second(spans: Sequence[Span], label_set: LabelSet, n_seconds: int) -> np.ndarray:
    """Convert spans to an array of class indices, one for each second, with -1 for none."""
    default = UNKNOWN if label_set.unlisted is None else label_set.classes.index(label_set.unlisted)
    labels = np.full(n_seconds, default, np.int8)
    for index, name in reversed(list(enumerate(label_set.classes))):
        intervals = [(span.start_s, span.stop_s) for span in spans if span.label == name]
        labels[mostly_covered(intervals, n_seconds)] = index
    labels[mostly_covered(ignored_time(spans, label_set, n_seconds).intervals, n_seconds)] = UNKNOWN
    return labels


def check_times(entry: Entry, label_set: LabelSet, duration_s: float) -> None:
    """Check that a recording's labelled events lie within its duration.

    One that starts after the end raises `UserError`. One that overruns or is empty is reported.
    """
    for span in (span for span in entry.spans if span.label != label_set.unlisted):
        if span.start_s >= duration_s:
            raise UserError(
                f"{entry.path}: the {span.label} label at {span.start_s:g} s lies beyond the end "
                f"of the recording ({duration_s:g} s). Give seconds from the start of the file, "
                "and check that the file is complete."
            )
        label = f"{span.label} at {span.start_s:g} s of {entry.path}"
        if span.stop_s == span.start_s:
            account.passed_over("label", label, "It has no length.")
        elif duration_s + _ROUNDING_S < span.stop_s < math.inf:
            account.passed_over("label", f"the end of {label}", "It overruns the recording.")


def mostly_covered(intervals: Iterable[tuple[float, float]], n_seconds: int) -> np.ndarray:
    """Return a boolean for each second, true where the intervals cover at least half of it."""
    covered = np.zeros(n_seconds)
    reached_s = 0.0
    for interval in sorted(intervals):
        start_s, stop_s = max(interval[0], reached_s), min(interval[1], n_seconds)
        if stop_s > start_s:
            seconds = np.arange(math.floor(start_s), math.ceil(stop_s))
            covered[seconds] += np.minimum(seconds + 1, stop_s) - np.maximum(seconds, start_s)
            reached_s = stop_s
    return covered >= 0.5 - 1e-9
