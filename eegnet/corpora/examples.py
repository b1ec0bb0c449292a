"""Checking a corpus's files against their labels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegnet.corpora.corpus import SEIZURES, Entry, LabelSet
from eegnet.corpora.labels import (
    RunLengthField,
    ignored_time,
    label_seconds,
    mostly_covered,
    scored_spans,
)
from eegnet.reading import account
from eegnet.reading.remedies import offer
from eegnet.recordings.events import Events
from eegnet.recordings.header import AS_WRITTEN, Overrides
from eegnet.recordings.recording import Recording, open_recording
from eegnet.recordings.spans import IGNORE, SEIZURE
from eegnet.support.errors import Problem, try_each
from eegnet.support.progress import progress

# A reader's note may stand this far from the seizure that it is about.
_NEAR_S = 2
# EDF+ scatters its notes over the whole file, and every run would read all of it again.
_MOST_SCANNED_BYTES = 100 * 2**20


@dataclass(frozen=True, eq=False)
class Example:
    """A corpus's entry with its checked file and a class for each whole second."""

    entry: Entry
    recording: Recording
    label_set: LabelSet
    labels: RunLengthField[np.ndarray] = RunLengthField()

    @property
    def is_ignored(self) -> np.ndarray:
        """For each whole second."""
        ignored = ignored_time(self.entry.spans, self.label_set, len(self.labels))
        return mostly_covered(ignored.intervals, len(self.labels))

    @property
    def present(self) -> set[str]:
        """The classes of its recorded seconds."""
        parts = (self.labels[x.seconds.start : x.seconds.stop] for x in self.recording.segments)
        found = {label for part in parts for label in np.unique(part)}
        return {name for label, name in enumerate(self.label_set.classes) if label in found}

    def only(self, pairs: Sequence[str]) -> "Example":
        return replace(self, recording=self.recording.only(pairs))


def classes_in(examples: Sequence[Example]) -> set[str]:
    return {name for example in examples for name in example.present}


def open_examples(
    entries: Sequence[Entry],
    label_set: LabelSet,
    pairs: Sequence[str],
    overrides: Overrides = AS_WRITTEN,
    check: Callable[[Example], None] = lambda example: None,
    reads_all_notes: bool = False,
) -> tuple[list[Example], list[Problem]]:
    """Check every file and its labels, reading no samples."""

    def open_example(entry: Entry) -> Example:
        recording = open_recording(entry.path, pairs, overrides)
        example = Example(
            entry, recording, label_set, label_seconds(entry, label_set, recording.duration_s)
        )
        check(example)
        _account_for_labels(example)
        if label_set != SEIZURES:
            return example
        if (
            reads_all_notes
            or entry.from_annotations
            or recording.header.annotation_bytes <= _MOST_SCANNED_BYTES
        ):
            _account_for_notes(example)
        else:
            why = (
                "It is long, so its notes were not searched for seizures. eegnet inspect does that."
            )
            account.passed_over("note", f"those of {entry.path}", why)
        return example

    checking = progress("Checking files", entries, unit="files", leave=False)
    return try_each(open_example, checking, lambda entry: entry.path)


def _account_for_labels(example: Example) -> None:
    """Name those that no whole, recorded second takes."""
    entry, labels = example.entry, example.labels
    is_recorded = np.zeros(len(labels) + 1, bool)
    for segment in example.recording.segments:
        is_recorded[segment.seconds.start : segment.seconds.stop] = True
    heeded = set(scored_spans(entry, example.label_set))
    for span in entry.spans:
        is_rest = span.label == example.label_set.unlisted or example.label_set.ignores(span)
        if is_rest or span.start_s == span.stop_s:
            continue
        seconds = slice(int(span.start_s), math.ceil(min(span.stop_s, len(labels))))
        own = example.label_set.classes.index(span.label)
        label = f"{span.label} at {span.start_s:g} s of {entry.path}"
        if span not in heeded:
            why = "It lies where the label ignore does, and is neither learned nor scored."
            account.passed_over("label", label, why)
        elif not is_recorded[seconds].any():
            account.passed_over(
                "label", label, "It lies in a gap, and is neither learned nor scored."
            )
        elif span.stop_s - span.start_s < 1 and not span.pair and own not in labels[seconds]:
            account.passed_over("label", label, "It covers half of no second, and is not learned.")


def _account_for_notes(example: Example) -> None:
    """Wherever the labels come from, the file's own notes may tell of a seizure that they lack."""
    entry, recording = example.entry, example.recording
    seizures = [
        (x.start_s - _NEAR_S, x.stop_s + _NEAR_S)
        for x in entry.spans
        if x.label in (SEIZURE, IGNORE)
    ]
    labelled = Events.of(seizures, math.inf).intervals
    for note in recording.header.read_annotations() or ():
        name, stop_s = (
            f"at {note.onset_s:g} s of {entry.path}",
            note.onset_s + (note.duration_s or 0),
        )
        is_labelled = any(
            a <= max(note.onset_s, 0) and min(stop_s, recording.duration_s) <= b
            for a, b in labelled
        )
        if note.looks_like_seizure and not is_labelled:
            why = (
                "It looks like a seizure, but is not counted as one. "
                "A manifest's row with the label annotations counts a file's notes."
            )
            if not note.is_seizure:
                why += offer("These also need their text, like {}", seizure_texts=["TEXT"])
            account.passed_over("note", f"one {name}", why)
        else:
            account.passed_over("note", name, "It adds nothing to the labels.", matters=False)
