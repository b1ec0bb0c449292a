"""Checking a corpus's files against their labels."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from eegnet.corpora.corpus import Entry, LabelSet
from eegnet.corpora.labels import label_seconds
from eegnet.recordings.header import AS_WRITTEN, Overrides
from eegnet.recordings.recording import Recording, open_recording
from eegnet.support.errors import Problem, sift
from eegnet.support.progress import progress

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Example:
    """A corpus's entry with its checked file and a class for each whole second."""

    entry: Entry
    recording: Recording
    labels: np.ndarray
    label_set: LabelSet

    def only(self, pairs: Sequence[str]) -> "Example":
        return replace(self, recording=self.recording.only(pairs))


def open_examples(
    entries: Sequence[Entry],
    label_set: LabelSet,
    pairs: Sequence[str],
    overrides: Overrides = AS_WRITTEN,
    check: Callable[[Example], None] = lambda example: None,
) -> tuple[list[Example], list[Problem]]:
    """Check every file and its labels, reading no samples."""

    def open_example(entry: Entry) -> Example:
        recording = open_recording(entry.path, pairs, overrides)
        _warn_of_events_in_gaps(entry, recording, label_set)
        example = Example(
            entry, recording, label_seconds(entry, label_set, recording.duration_s), label_set
        )
        check(example)
        return example

    checking = progress("Checking files", entries, unit="files", leave=False)
    return sift(open_example, checking, lambda entry: entry.path)


def _warn_of_events_in_gaps(entry: Entry, recording: Recording, label_set: LabelSet) -> None:
    for before, after in pairwise(recording.segments):
        for span in entry.spans:
            is_hidden = before.seconds.stop <= span.start_s and span.stop_s <= after.seconds.start
            if is_hidden and span.label != label_set.unlisted:
                log.warning(
                    "%s: the %s label at %g s lies in a gap, and is neither learned nor scored.",
                    *(entry.path, span.label, span.start_s),
                )
