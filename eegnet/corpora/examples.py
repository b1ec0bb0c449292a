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

# A reader's annotation may stand this far from the seizure that it is about.
_NEAR_S = 2
# EDF+ scatters annotations over the whole file, and every run would read all of it again.
_MOST_SCANNED_BYTES = 100 * 2**20


@dataclass(frozen=True, eq=False)
class Example:
    """A recording whose header and labels have been checked, ready to train on or to score.

    Attributes
    ----------
    entry : Entry
        Its path, patient and labelled spans, as the corpus lists them.
    recording : Recording
        The opened file, with the pairs that it gives.
    label_set : LabelSet
        The classes that `labels` indexes.
    labels : ndarray, shape (second,)
        The class index of each whole second, or -1 where there is none.
    """

    entry: Entry
    recording: Recording
    label_set: LabelSet
    labels: RunLengthField[np.ndarray] = RunLengthField()

    @property
    def is_ignored(self) -> np.ndarray:
        """A boolean for each whole second, true where it is labelled `ignore` on all pairs."""
        ignored = ignored_time(self.entry.spans, self.label_set, len(self.labels))
        return mostly_covered(ignored.intervals, len(self.labels))

    @property
    def present(self) -> set[str]:
        """The names of the classes that occur in its recorded seconds."""
        parts = (self.labels[x.seconds.start : x.seconds.stop] for x in self.recording.segments)
        indices = {label for part in parts for label in np.unique(part)}
        return {name for label, name in enumerate(self.label_set.classes) if label in indices}

    def only(self, pairs: Sequence[str]) -> "Example":
        """Return a copy whose recording has `pairs` derived in place of its present ones."""
        return replace(self, recording=self.recording.only(pairs))


def classes_in(examples: Sequence[Example]) -> set[str]:
    """Return the names of the classes that occur in any of these recordings."""
    return {name for example in examples for name in example.present}


def open_examples(
    entries: Sequence[Entry],
    label_set: LabelSet,
    pairs: Sequence[str],
    overrides: Overrides = AS_WRITTEN,
    check: Callable[[Example], None] = lambda example: None,
    scan_long_files: bool = False,
) -> tuple[list[Example], list[Problem]]:
    """Open the header of each entry's file and label its seconds, without reading any samples.

    Parameters
    ----------
    entries : sequence of Entry
        The recordings, as a corpus lists them.
    label_set : LabelSet
        Their classes.
    pairs : sequence of str
        The pairs to derive from each file's channels.
    overrides : Overrides
        The user's corrections to the headers.
    check : callable
        A further check, which raises `UserError` for an example that cannot be used.
    scan_long_files : bool
        Whether to search even very long files for annotations of seizures that are not labelled.

    Returns
    -------
    examples : list of Example
        The recordings that can be used.
    problems : list of Problem
        The others, each with the reason.
    """

    def open_example(entry: Entry) -> Example:
        """Open and check one recording, and report the labels and annotations that go unused."""
        recording = open_recording(entry.path, pairs, overrides)
        labels = label_seconds(entry, label_set, recording.duration_s)
        example = Example(entry, recording, label_set, labels)
        check(example)
        _account_for_labels(example)
        if label_set != SEIZURES:
            return example
        must_scan = scan_long_files or entry.from_annotations
        if must_scan or recording.header.annotation_bytes <= _MOST_SCANNED_BYTES:
            _account_for_annotations(example)
        else:
            why = (
                "It is long, so its notes were not searched for seizures. eegnet inspect does that."
            )
            account.passed_over("note", f"those of {entry.path}", why)
        return example

    checking = progress("Checking files", entries, unit="files", leave=False)
    return try_each(open_example, checking, lambda entry: entry.path)


def _account_for_labels(example: Example) -> None:
    """Report the labelled spans that are ignored, lie in a gap, or are too short to learn."""
    entry, labels = example.entry, example.labels
    is_recorded = np.zeros(len(labels) + 1, bool)
    for segment in example.recording.segments:
        is_recorded[segment.seconds.start : segment.seconds.stop] = True
    scored = set(scored_spans(entry, example.label_set))
    for span in entry.spans:
        is_no_event = span.label == example.label_set.unlisted or example.label_set.ignores(span)
        if is_no_event or span.start_s == span.stop_s:
            continue
        seconds = slice(int(span.start_s), math.ceil(min(span.stop_s, len(labels))))
        index = example.label_set.classes.index(span.label)
        label = f"{span.label} at {span.start_s:g} s of {entry.path}"
        if span not in scored:
            why = "It lies where the label ignore does, and is neither learned nor scored."
            account.passed_over("label", label, why)
        elif not is_recorded[seconds].any():
            why = "It lies in a gap, and is neither learned nor scored."
            account.passed_over("label", label, why)
        elif span.stop_s - span.start_s < 1 and not span.pair and index not in labels[seconds]:
            account.passed_over("label", label, "It covers half of no second, and is not learned.")


def _account_for_annotations(example: Example) -> None:
    """Report the file's own annotations, and flag those of a seizure that the labels lack."""
    entry, recording = example.entry, example.recording
    seizures = [
        (x.start_s - _NEAR_S, x.stop_s + _NEAR_S)
        for x in entry.spans
        if x.label in (SEIZURE, IGNORE)
    ]
    labelled = Events.of(seizures, math.inf).intervals
    for annotation in recording.header.read_annotations() or ():
        name = f"at {annotation.onset_s:g} s of {entry.path}"
        start_s = max(annotation.onset_s, 0)
        stop_s = min(annotation.stop_s, recording.duration_s)
        is_labelled = any(first_s <= start_s and stop_s <= last_s for first_s, last_s in labelled)
        if annotation.looks_like_seizure and not is_labelled:
            why = (
                "It looks like a seizure, but is not counted as one. "
                "A manifest's row with the label annotations counts a file's notes."
            )
            if not annotation.is_seizure:
                why += offer("These also need their text, like {}", seizure_texts=["TEXT"])
            account.passed_over("note", f"one {name}", why)
        else:
            account.passed_over("note", name, "It adds nothing to the labels.", matters=False)
