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
    """A dataclass's field for an array of seconds, which takes the memory of its spans alone.

    Each reading gives a new array, which cannot be written to.
    """

    def __init__(self, default: Any = MISSING) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, seconds: T) -> None:
        spans = None if seconds is None else (*run_length_encode(seconds.ravel()), seconds.shape)
        vars(instance)[self._name] = spans

    def __get__(self, instance: object, owner: type) -> T:
        if instance is None or (spans := vars(instance)[self._name]) is None:
            return self._default
        values, edges, shape = spans
        seconds = values.repeat(edges[1:] - edges[:-1]).reshape(shape)
        seconds.flags.writeable = False
        return seconds


def run_length_encode(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value of each span of equal values, and their edges, of which there is one more."""
    is_edge = np.ones(len(values) + 1, bool)
    is_edge[1:-1] = values[1:] != values[:-1]
    return values[is_edge[:-1]], np.flatnonzero(is_edge)


def label_seconds(entry: Entry, label_set: LabelSet, duration_s: float) -> np.ndarray:
    """The class index of each whole second: that of a span which covers at least half of it.

    Where classes overlap, as labels on different pairs may, the first in the list of classes wins.
    `ignore` wins over all. On one pair, it voids only a class that the second owes to that pair.
    """
    events = [span for span in entry.spans if span.label != label_set.unlisted]
    check_times(entry, label_set, duration_s)
    labels = _classes(events, label_set, math.floor(duration_s))
    if masks := [span for span in events if span.pair and label_set.ignores(span)]:
        heeded = [part for span in events for part in _outside(masks, span, label_set)]
        labels[labels != _classes(heeded, label_set, len(labels))] = UNKNOWN
    return labels


def label_pairs(
    entry: Entry, label_set: LabelSet, pairs: Sequence[str], n_seconds: int
) -> np.ndarray:
    """The same for each pair: (pair, second). A span that names no pair is for all of them."""

    def spans_of(pair: str) -> list[Span]:
        return [span for span in _on(pair, entry.spans) if span.label != label_set.unlisted]

    return np.stack([_classes(spans_of(pair), label_set, n_seconds) for pair in pairs])


def ignored_time(spans: Iterable[Span], label_set: LabelSet, duration_s: float) -> Events:
    """Every second that `ignore` touches on all pairs, so that no instant of it can count."""
    own = (x for x in spans if label_set.ignores(x) and not x.pair and x.start_s < x.stop_s)
    widened = ((np.floor(x.start_s + _SLACK_S), np.ceil(x.stop_s - _SLACK_S)) for x in own)
    return Events.of([(float(a), float(b)) for a, b in widened], duration_s)


def scored_spans(entry: Entry, label_set: LabelSet) -> list[Span]:
    """The labels of classes, but for those that are ignored from end to end."""
    ignored = ignored_time(entry.spans, label_set, math.inf)
    return [
        span
        for span in entry.spans
        if not (label_set.ignores(span) or ignored.holds((span.start_s, span.stop_s)))
    ]


def event_classes(entry: Entry, label_set: LabelSet) -> set[str]:
    """The classes that it has, beside that of the unlisted time."""
    return {x.label for x in scored_spans(entry, label_set) if x.label != label_set.unlisted}


def _on(pair: str, spans: Iterable[Span]) -> list[Span]:
    """Those that bear on a pair, as if it were the only one.

    An electrode against the average takes the labels of every pair that it is in.
    """
    ends = set(electrodes_of(pair))
    return [replace(x, pair="") for x in spans if not x.pair or ends <= set(electrodes_of(x.pair))]


def _outside(masks: Iterable[Span], span: Span, label_set: LabelSet) -> list[Span]:
    """What is left of a pair's label outside the time that is ignored on that pair."""
    if not span.pair:
        return [span]
    left = ignored_time(_on(span.pair, masks), label_set, math.inf)
    return [
        replace(span, start_s=max(a, span.start_s), stop_s=min(b, span.stop_s))
        for a, b in left.background().intervals
    ]


def _classes(spans: Sequence[Span], label_set: LabelSet, n_seconds: int) -> np.ndarray:
    rest = UNKNOWN if label_set.unlisted is None else label_set.classes.index(label_set.unlisted)
    labels = np.full(n_seconds, rest, np.int8)
    for index, name in reversed(list(enumerate(label_set.classes))):
        intervals = [(span.start_s, span.stop_s) for span in spans if span.label == name]
        labels[mostly_covered(intervals, n_seconds)] = index
    labels[mostly_covered(ignored_time(spans, label_set, n_seconds).intervals, n_seconds)] = UNKNOWN
    return labels


def check_times(entry: Entry, label_set: LabelSet, duration_s: float) -> None:
    for span in entry.spans:
        if span.label != label_set.unlisted:
            _check_span(span, entry, duration_s)


def _check_span(span: Span, entry: Entry, duration_s: float) -> None:
    where = f"{entry.path}: the {span.label} label at {span.start_s:g} s"
    if span.start_s >= duration_s:
        raise UserError(
            f"{where} lies beyond the end of the recording ({duration_s:g} s). Give seconds from "
            "the start of the file, and check that the file is complete."
        )
    label = f"{span.label} at {span.start_s:g} s of {entry.path}"
    if span.stop_s == span.start_s:
        account.passed_over("label", label, "It has no length.")
    elif duration_s + _ROUNDING_S < span.stop_s < math.inf:
        account.passed_over("label", f"the end of {label}", "It overruns the recording.")


def mostly_covered(intervals: Iterable[tuple[float, float]], n_seconds: int) -> np.ndarray:
    """Which seconds lie at least half inside the intervals."""
    covered = np.zeros(n_seconds)
    reached_s = 0.0
    for interval in sorted(intervals):
        start_s, stop_s = max(interval[0], reached_s), min(interval[1], n_seconds)
        if stop_s > start_s:
            seconds = np.arange(math.floor(start_s), math.ceil(stop_s))
            covered[seconds] += np.minimum(seconds + 1, stop_s) - np.maximum(seconds, start_s)
            reached_s = stop_s
    return covered >= 0.5 - 1e-9
