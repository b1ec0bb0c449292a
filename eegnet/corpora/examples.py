"""Checking a corpus's files against their labels."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from eegnet.corpora.corpus import Entry, Task
from eegnet.corpora.labels import label_seconds
from eegnet.errors import Problem, sift
from eegnet.progress import progress
from eegnet.recordings.header import AS_WRITTEN, Overrides
from eegnet.recordings.recording import Recording, open_recording

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Example:
    """A corpus's entry with its checked file and a class for each whole second."""

    entry: Entry
    recording: Recording
    labels: np.ndarray
    task: Task

    def only(self, pairs: Sequence[str]) -> "Example":
        return replace(self, recording=self.recording.only(pairs))


def open_examples(
    entries: Sequence[Entry], task: Task, pairs: Sequence[str], overrides: Overrides = AS_WRITTEN
) -> tuple[list[Example], list[Problem]]:
    """Check every file and its labels, reading no samples."""

    def open_example(entry: Entry) -> Example:
        recording = open_recording(entry.path, pairs, overrides)
        _warn_of_events_in_gaps(entry, recording, task)
        return Example(entry, recording, label_seconds(entry, task, recording.duration_s), task)

    checking = progress("Checking files", entries, unit="files", leave=False)
    return sift(open_example, checking, lambda entry: entry.path)


def _warn_of_events_in_gaps(entry: Entry, recording: Recording, task: Task) -> None:
    for before, after in pairwise(recording.segments):
        for span in entry.spans:
            is_hidden = before.seconds.stop <= span.start_s and span.stop_s <= after.seconds.start
            if is_hidden and span.label != task.unlisted:
                log.warning(
                    "%s: the %s label at %g s lies in a gap, and is neither learned nor scored.",
                    *(entry.path, span.label, span.start_s),
                )
