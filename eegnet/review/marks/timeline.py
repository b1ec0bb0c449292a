"""One recording's marks, and the labels that follow from them."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from eegnet.recordings.spans import BACKGROUND, IGNORE, SEIZURE, Span

Verdict = Literal["seizure", "rejected", "unsure", "read"]

LABELS = {
    "seizure": SEIZURE,
    "rejected": BACKGROUND,
    "unsure": IGNORE,
    "read": BACKGROUND,
    "unread": IGNORE,
}


class Mark(NamedTuple):
    """`read` says that a stretch holds no seizure but those marked, so it lies under the others.

    A mark is about a time and not about a detection, so it outlasts any change of the model.
    """

    start_s: float
    stop_s: float
    verdict: Verdict

    def clashes(self, other: "Mark") -> bool:
        is_same_layer = (self.verdict == "read") == (other.verdict == "read")
        return is_same_layer and self.start_s < other.stop_s and other.start_s < self.stop_s


def add_mark(marks: Iterable[Mark], new: Mark) -> list[Mark]:
    """A verdict cuts its time out of earlier ones. Read stretches that meet become one."""
    kept = []
    for old in marks:
        meets = old.start_s <= new.stop_s and new.start_s <= old.stop_s
        if meets and old.verdict == new.verdict == "read":
            new = Mark(min(old.start_s, new.start_s), max(old.stop_s, new.stop_s), "read")
        elif old.clashes(new):
            ends = old._replace(stop_s=new.start_s), old._replace(start_s=new.stop_s)
            kept += [end for end in ends if end.start_s < end.stop_s]
        else:
            kept.append(old)
    return sorted([*kept, new])


def verdict_spans(marks: Sequence[Mark], duration_s: float) -> list[Span]:
    """The whole recording, each moment once, under its verdict or else as `unread`."""
    edges = sorted({0, duration_s, *(min(edge, duration_s) for x in marks for edge in x[:2])})
    verdicts = np.full(len(edges) - 1, "unread", object)
    places = {edge: place for place, edge in enumerate(edges)}
    for start_s, stop_s, verdict in sorted(marks, key=lambda x: x.verdict != "read"):
        verdicts[places.get(start_s, len(edges)) : places.get(stop_s)] = verdict
    return _joined(map(Span, edges, edges[1:], verdicts))


def labels(marks: Sequence[Mark], duration_s: float) -> list[Span]:
    """The same as `seiz`, `bckg` and `ignore`."""
    return _joined(
        Span(x.start_s, x.stop_s, LABELS[x.label]) for x in verdict_spans(marks, duration_s)
    )


def _joined(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for span in spans:
        goes_on = joined and joined[-1].label == span.label
        joined.append(
            Span(joined.pop().start_s if goes_on else span.start_s, span.stop_s, span.label)
        )
    return joined
