"""Corpora in the BIDS layout, as the SzCORE benchmark and mne-bids write it."""

import os
import re
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eegnet.corpora.corpus import SEIZURES, Corpus, Entry, fold_of, split_named, split_of
from eegnet.corpora.layouts.manifest import read_seizure_labels
from eegnet.corpora.tree import FileTree, patient_prefix
from eegnet.reading import account
from eegnet.reading.tables import Row, read_table
from eegnet.reading.text import read_text
from eegnet.recordings.annotations import expect_seizure_texts
from eegnet.recordings.channels import is_inside_subject
from eegnet.recordings.event_files import EventFile
from eegnet.recordings.formats import EDF, format_suffix, read_format_header, recording_stem
from eegnet.recordings.spans import Span
from eegnet.support.errors import UserError, format_list
from eegnet.support.files import absolute_path

# BIDS keeps other copies of the same recordings in these.
NOT_RAW_DATA = {"derivatives", "sourcedata", "code", "stimuli"}
PRECEDENCE = 1
_OTHER_SIGNALS = ("_ecg", "_emg", "_mov", "_physio", "_motion", "_meg", "_nirs")
_OTHER_FOLDERS = ("anat", "beh", "func")
_STANDARD_COLUMNS = ("age", "sex", "gender", "hand", "handedness", "weight", "height", "species")


def fits(tree: FileTree) -> bool:
    """Return whether a folder looks like BIDS: it has raw EEG and an `_events.tsv` file."""
    has_events = any(path.name.lower().endswith("_events.tsv") for path in tree.files)
    return has_events and any(_is_raw_eeg(tree, path) for path in tree.recordings)


def read_bids(root: Path, seizure_texts: Sequence[str] = ()) -> Corpus:
    """Read seizures from each recording's `_events.tsv`, and splits from `participants.tsv`.

    `seizure_texts` are further kinds of event that mark a seizure.
    """
    tree = FileTree(root)
    expect_seizure_texts(seizure_texts)
    paths = [path for path in tree.recordings if _is_raw_eeg(tree, path)]
    top_folders = {path: _dataset_folder(path) for path in paths}
    subjects = defaultdict(set)
    for path, folder in top_folders.items():
        subjects[folder].add(patient_prefix(path))
    datasets = {folder: _Dataset(folder, names, root) for folder, names in subjects.items()}
    for subject, count in Counter(x for names in subjects.values() for x in names).items():
        if count > 1:
            why = "It is in several datasets under the root, and counts as one patient."
            account.passed_over("subject", subject, why)

    def read_entry(path: Path) -> Entry:
        """Read one recording's labels from its `_events.tsv`, and place its subject."""
        subject, dataset = patient_prefix(path), datasets[top_folders[path]]
        folder = next((name for name in tree.folders_of(path) if name.startswith("sub-")), subject)
        if _loose_id(folder) != _loose_id(subject):
            raise UserError(
                f"{path}: is named for {subject}, but lies in the folder {folder}. "
                "Rename it or move it, so that it is clear whose it is."
            )
        name = re.sub(r"_split-\d+", "", recording_stem(path))[: -len("eeg")]
        events = tree.beside(path, [f"{name}events.tsv"])
        spans = _shift_past_gaps(read_seizure_labels(events, seizure_texts), path)
        split, fold = dataset.placements.get(subject, (None, None))
        by_folder = next(filter(None, map(split_named, path.relative_to(root).parts[:-1])), None)
        return Entry(path, dataset.patient(subject), spans, split or by_folder, fold)

    corpus = tree.corpus(SEIZURES, read_entry, "sub-01/ses-01/eeg/sub-01_..._eeg.edf", paths)
    _account_for_other_files(tree, paths)
    # Reading these names any column, such as a split, that counts only in participants.tsv.
    _read_optional_tables(tree, "_sessions.tsv", "session_id")
    rows = _read_optional_tables(tree, "_scans.tsv", "filename")
    scans = (row.path.parent / row.cells["filename"] for row in rows)
    absent = [path for path in scans if path.parent.name == "eeg" and not os.path.lexists(path)]
    return replace(corpus, absent=absent)


def _shift_past_gaps(table: EventFile, path: Path) -> tuple[Span, ...]:
    """Move a table's events past the recording's pauses, as BIDS's onsets count samples alone.

    A table stays as it is if its stated length includes the pauses, as eegnet's own do. So does
    that of an EDF+ file, whose annotations count the pauses too.
    """
    if format_suffix(path) in EDF:
        return table.spans
    try:
        segments = [x for x in read_format_header(path).segments() if x.records]
    except UserError:
        return table.spans  # The file is refused when it is checked.
    stored_s = [float(x.records.start * x.duration_s / len(x.records)) for x in segments]
    shifts_s = [float(x.onset_s) - start_s for x, start_s in zip(segments, stored_s, strict=True)]
    if not any(shifts_s):
        return table.spans
    end_s = float(segments[-1].onset_s + segments[-1].duration_s)
    if table.duration_s and table.duration_s > end_s - shifts_s[-1] / 2:
        return table.spans

    def moved(span: Span) -> Span:
        """Shift a span's start and stop by the length of the pauses that come before each."""
        first = max(bisect_right(stored_s, span.start_s) - 1, 0)
        last = max(bisect_left(stored_s, span.stop_s) - 1, first)
        start_s, stop_s = span.start_s + shifts_s[first], span.stop_s + shifts_s[last]
        return replace(span, start_s=start_s, stop_s=stop_s)

    message = f"{path}: its events.tsv is taken to count samples alone, and is moved past its gaps."
    account.caution("events moved past gaps", path, message)
    return tuple(map(moved, table.spans))


def _is_raw_eeg(tree: FileTree, path: Path) -> bool:
    """Return whether a file is named like `sub-..._eeg`, and is among the raw data."""
    is_named = re.fullmatch(r"(?i)sub-.*_eeg", recording_stem(path))
    return bool(is_named) and not _is_derived(tree, path)


def _is_derived(tree: FileTree, path: Path) -> bool:
    """Return whether a file lies in a folder, such as `derivatives`, that holds no raw data."""
    return not NOT_RAW_DATA.isdisjoint(path.relative_to(tree.root).parts)


def _account_for_other_files(tree: FileTree, paths: Sequence[Path]) -> None:
    """Report why each file that is not one of the recordings in `paths` goes unused."""
    others = set(tree.recordings) - set(paths)
    for path in tree.files:
        if _is_derived(tree, path):
            account.passed_over("file", path, "It is not among BIDS's raw data.", matters=False)
        elif (
            recording_stem(path).lower().endswith(_OTHER_SIGNALS)
            or path.parent.name in _OTHER_FOLDERS
        ):
            account.passed_over("file", path, "It is not of the EEG.", matters=False)
        elif "participant" in path.name.lower() and path.suffix != ".json":
            why = "Only a participants.tsv beside the subjects' folders gives splits."
            account.passed_over("file", path, why)
        elif path in others:
            account.passed_over("file", path, "It is not named like sub-01_..._eeg.edf.")


def _read_optional_tables(tree: FileTree, ending: str, key: str) -> list[Row]:
    """Read the rows of all tables whose names have this ending, which need the column `key`.

    Nothing depends on them, so a table that cannot be read is reported and stops nothing.
    """
    rows = []
    for path in (x for x in tree.files if x.name.endswith(ending) and not _is_derived(tree, x)):
        try:
            rows += read_table(path, [key], [], ["acq_time", "source", *_STANDARD_COLUMNS])
        except UserError:
            account.passed_over("row", f"those of {path}", "The table cannot be read.")
    return rows


def _dataset_folder(path: Path) -> Path:
    """Return the top folder of the BIDS dataset that holds a recording.

    The corpus's root may be above or below it.
    """
    folder = absolute_path(path.parent)
    while is_inside_subject(folder) and not os.path.lexists(folder / "participants.tsv"):
        folder = folder.parent
    return folder


def _loose_id(name: str) -> str:
    """Strip a subject's id of its `sub-` prefix and leading zeros, for matching it loosely.

    Spreadsheets drop the zeros of `sub-01`, and people its prefix.
    """
    return re.sub(r"(?<!\d)0+(?=\d)|^sub[-_]?", "", name.lower())


class _Dataset:
    """One BIDS dataset, whose `placements` are each subject's split and fold, if it has any."""

    def __init__(self, folder: Path, subjects: set[str], root: Path) -> None:
        description, table = folder / "dataset_description.json", folder / "participants.tsv"
        name = read_text(description) if description.exists() else ""
        self._is_chbmit = bool(re.search(r'(?i)"Name"\s*:\s*"[^"]*CHB.?MIT', name))
        columns = ["participant_id"], ["split", "fold"], _STANDARD_COLUMNS
        rows = read_table(table, *columns) if os.path.lexists(table) else []
        self.placements: dict[str, tuple[str | None, int | None]] = {}
        is_read_in_part = not folder.is_relative_to(absolute_path(root))
        exact = {subject.lower(): subject for subject in subjects}
        counts = Counter(map(_loose_id, subjects))
        loose = {_loose_id(x): x for x in subjects if counts[_loose_id(x)] == 1}
        listed = {self._subject_in(row) for row in rows}
        for row in rows:
            written = self._subject_in(row)
            subject = exact.get(written) or loose.get(_loose_id(written))
            placement = split_of(row), fold_of(row)
            if subject is None or (subject.lower() != written and subject.lower() in listed):
                item = f"{row.text('participant_id')} in {table}"
                why = "That subject has no recording here."
                account.passed_over("row", item, why, matters=not is_read_in_part)
            elif self.placements.setdefault(subject, placement) != placement:
                raise row.error(
                    f"patient {subject} is in two splits or folds. Keep one of the rows."
                )
        unlisted = sorted(subjects - self.placements.keys())
        has_splits = any(row.optional("split") or row.optional("fold") for row in rows)
        if has_splits and not self.placements:
            raise UserError(
                f"{table}: no row matches a subject ({format_list(unlisted)}), so its splits "
                "would be lost. Write each participant_id as its folder is named."
            )
        for subject in unlisted if rows else ():
            account.passed_over("subject", subject, "It has no row in participants.tsv.")

    @staticmethod
    def _subject_in(row: Row) -> str:
        """Return a row's `participant_id` in lower case, with the prefix `sub-`."""
        return "sub-" + re.sub("^sub[-_]", "", row.text("participant_id").lower())

    def patient(self, subject: str) -> str:
        """Return the patient id of a subject, which is the subject's own but for one case.

        CHB-MIT's cases 21 and 01 are one person, also in SzCORE's copy.
        """
        if subject == "sub-chb21" or (subject == "sub-21" and self._is_chbmit):
            return subject.replace("21", "01")
        return subject
