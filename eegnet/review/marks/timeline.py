"""One recording's marks, and the labels that follow from them."""

from collections.abc import Iterable, Sequence
from itertools import groupby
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
    """A reader's verdict on a span of a recording.

    A mark is about a time and not about a detection, so it outlasts any change of the model.

    Attributes
    ----------
    start_s, stop_s : float
        The span, in seconds from the recording's start.
    verdict : {"seizure", "rejected", "unsure", "read"}
        `read` says that the span holds no seizure but those marked, so it lies under the others.
    """

    start_s: float
    stop_s: float
    verdict: Verdict

    def clashes(self, other: "Mark") -> bool:
        """Return whether two marks overlap and are either both `read` or both other verdicts."""
        is_same_layer = (self.verdict == "read") == (other.verdict == "read")
        return is_same_layer and self.start_s < other.stop_s and other.start_s < self.stop_s


def add_mark(marks: Iterable[Mark], new: Mark) -> list[Mark]:
    """Return the marks, sorted, with a new one whose time is cut out of those it clashes with.

    `read` marks that touch or overlap are merged into one instead.
    """
    kept = []
    for old in marks:
        meets = old.start_s <= new.stop_s and new.start_s <= old.stop_s
        if meets and old.verdict == new.verdict == "read":
            new = Mark(min(old.start_s, new.start_s), max(old.stop_s, new.stop_s), "read")
        elif old.clashes(new):
            remnants = old._replace(stop_s=new.start_s), old._replace(start_s=new.stop_s)
            kept += [part for part in remnants if part.start_s < part.stop_s]
        else:
            kept.append(old)
    return sorted([*kept, new])


def verdict_spans(marks: Sequence[Mark], duration_s: float) -> list[Span]:
    """Divide a whole recording into spans labelled with their verdict, or else as `unread`."""
    inner = (min(edge, duration_s) for mark in marks for edge in (mark.start_s, mark.stop_s))
    edges = sorted({0, duration_s, *inner})
    index_of = {edge: index for index, edge in enumerate(edges)}
    verdicts = np.full(len(edges) - 1, "unread", object)
    # The `read` marks are laid first, so that the others cover them.
    for start_s, stop_s, verdict in sorted(marks, key=lambda mark: mark.verdict != "read"):
        verdicts[index_of.get(start_s, len(edges)) : index_of.get(stop_s)] = verdict
    return _merge_neighbours(map(Span, edges, edges[1:], verdicts))


def label_spans(marks: Sequence[Mark], duration_s: float) -> list[Span]:
    """Divide a whole recording into spans labelled `seiz`, `bckg` or `ignore` by its marks."""
    spans = verdict_spans(marks, duration_s)
    return _merge_neighbours(Span(span.start_s, span.stop_s, LABELS[span.label]) for span in spans)


def _merge_neighbours(spans: Iterable[Span]) -> list[Span]:
    """Merge each run of consecutive spans that have the same label into one span."""
    runs = (list(run) for _, run in groupby(spans, key=lambda span: span.label))
    return [Span(run[0].start_s, run[-1].stop_s, run[0].label) for run in runs]
