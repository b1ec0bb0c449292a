"""From probabilities of several classes to events, each with the pairs that show it."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from eegnet.recordings.annotations import BACKGROUND
from eegnet.recordings.event_files import Detection


def class_events(
    probabilities: np.ndarray,
    classes: Sequence[str],
    by_pair: np.ndarray | None,
    pairs: Sequence[str],
) -> list[Detection]:
    """Each run of seconds with one likeliest class, other than background.

    `probabilities` is (second, class), NaN in gaps. `by_pair` is the first pass's, (pair, second,
    class). It points to the pairs on which the event's class is the likeliest, or else to the one
    pair on which it is most likely.
    """
    decided = np.where(np.isnan(probabilities[:, 0]), -1, probabilities.argmax(1))
    edges = np.flatnonzero(np.diff(decided, prepend=-2, append=-2)).tolist()
    events = []
    for start, stop in pairwise(edges):
        label = decided[start]
        if label < 0 or classes[label] == BACKGROUND:
            continue
        showing: tuple[str, ...] = ()
        if by_pair is not None:
            mean = np.nan_to_num(by_pair[:, start:stop].mean(1))
            rows = np.flatnonzero((mean.argmax(1) == label) & (mean[:, label] > 0))
            showing = tuple(pairs[row] for row in rows.tolist() or [mean[:, label].argmax()])
        confidence = float(probabilities[start:stop, label].mean())
        events.append(Detection(start, stop, confidence, classes[label], showing))
    return events
