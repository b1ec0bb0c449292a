"""Corpora in the BIDS layout, as the SzCORE benchmark and mne-bids write it."""

import os
import re
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eegnet.corpora.corpus import SEIZURES, Corpus, Entry, fold_of, split_named, split_of
from eegnet.corpora.tree import FileTree, patient_prefix
from eegnet.reading import account
from eegnet.reading.tables import Row, read_table
from eegnet.reading.text import read_text
from eegnet.recordings.annotations import expect_seizure_texts
from eegnet.recordings.channels import is_inside_subject
from eegnet.recordings.event_files import EventFile, read_events
from eegnet.recordings.formats import EDF, read_format_header, stem_of, suffix_of
from eegnet.recordings.spans import Span
from eegnet.support.errors import UserError, format_list

# BIDS keeps other copies of the same recordings in these.
NOT_RAW_DATA = {"derivatives", "sourcedata", "code", "stimuli"}
PRECEDENCE = 1
_OTHER_SIGNALS = ("_ecg", "_emg", "_mov", "_physio", "_motion", "_meg", "_nirs")
_STANDARD_COLUMNS = ("age", "sex", "gender", "hand", "handedness", "weight", "height", "species")

Placement = tuple[str | None, int | None]


def fits(tree: FileTree) -> bool:
    has_events = any(path.name.lower().endswith("_events.tsv") for path in tree.files)
    return has_events and any(_is_raw_eeg(tree, path) for path in tree.recordings)


def read_bids(root: Path, seizure_texts: Sequence[str] = ()) -> Corpus:
    """`seizure_texts` are further kinds of event that mark a seizure."""
    tree = FileTree(root)
    expect_seizure_texts(seizure_texts)
    paths = [path for path in tree.recordings if _is_raw_eeg(tree, path)]
    tops, subjects = {path: _dataset_of(path) for path in paths}, defaultdict(set)
    for path, top in tops.items():
        subjects[top].add(patient_prefix(path))
    datasets = {top: _Dataset(top, own, root) for top, own in subjects.items()}
    for subject, count in Counter(x for own in subjects.values() for x in own).items():
        if count > 1:
            why = "It is in several datasets under the root, and counts as one patient."
            account.passed_over("subject", subject, why)

    def entry(path: Path) -> Entry:
        subject, dataset = patient_prefix(path), datasets[tops[path]]
        folder = next((name for name in tree.folders_of(path) if name.startswith("sub-")), subject)
        if _number_free(folder) != _number_free(subject):
            raise UserError(
                f"{path}: is named for {subject}, but lies in the folder {folder}. "
                "Rename it or move it, so that it is clear whose it is."
            )
        name = re.sub(r"_split-\d+", "", stem_of(path))[: -len("eeg")]
        events = tree.beside(path, [f"{name}events.tsv"])
        table = read_events(events, seizure_texts)
        if not table.spans:
            raise UserError(
                f"{events}: lists no event. Give a seizure-free recording one bckg row."
            )
        spans = _in_true_time(table, path)
        split, fold = dataset.placement(subject)
        by_folder = next(filter(None, map(split_named, path.relative_to(root).parts[:-1])), None)
        return Entry(path, dataset.patient(subject), spans, split or by_folder, fold)

    corpus = tree.corpus(SEIZURES, entry, "sub-01/ses-01/eeg/sub-01_..._eeg.edf", paths)
    _account_for_others(tree, paths)
    # Reading these names any column, such as a split, that counts only in participants.tsv.
    _rows(tree, "_sessions.tsv", "session_id")
    scans = (x.path.parent / x.cells["filename"] for x in _rows(tree, "_scans.tsv", "filename"))
    absent = [path for path in scans if path.parent.name == "eeg" and not os.path.lexists(path)]
    return replace(corpus, absent=absent)


def _in_true_time(table: EventFile, path: Path) -> tuple[Span, ...]:
    """Move a table's events past the recording's pauses, as BIDS's onsets count samples alone.

    A table stays as it is if its stated length includes the pauses, as eegnet's own do. So does
    that of an EDF+ file, whose notes count the pauses too.
    """
    if suffix_of(path) in EDF:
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
        first = max(bisect_right(stored_s, span.start_s) - 1, 0)
        last = max(bisect_left(stored_s, span.stop_s) - 1, first)
        start_s, stop_s = span.start_s + shifts_s[first], span.stop_s + shifts_s[last]
        return replace(span, start_s=start_s, stop_s=stop_s)

    message = f"{path}: its events.tsv is taken to count samples alone, and is moved past its gaps."
    account.caution("events moved past gaps", path, message)
    return tuple(map(moved, table.spans))


def _is_raw_eeg(tree: FileTree, path: Path) -> bool:
    return bool(re.fullmatch(r"(?i)sub-.*_eeg", stem_of(path))) and not _is_copy(tree, path)


def _is_copy(tree: FileTree, path: Path) -> bool:
    return not NOT_RAW_DATA.isdisjoint(path.relative_to(tree.root).parts)


def _account_for_others(tree: FileTree, paths: Sequence[Path]) -> None:
    others = set(tree.recordings) - set(paths)
    for path in tree.files:
        if _is_copy(tree, path):
            account.passed_over("file", path, "It is not among BIDS's raw data.", matters=False)
        elif stem_of(path).lower().endswith(_OTHER_SIGNALS) or path.parent.name in (
            "anat",
            "beh",
            "func",
        ):
            account.passed_over("file", path, "It is not of the EEG.", matters=False)
        elif "participant" in path.name.lower() and path.suffix != ".json":
            why = "Only a participants.tsv beside the subjects' folders gives splits."
            account.passed_over("file", path, why)
        elif path in others:
            account.passed_over("file", path, "It is not named like sub-01_..._eeg.edf.")


def _rows(tree: FileTree, ending: str, key: str) -> list[Row]:
    """Of tables that nothing depends on, so that a bad one stops nothing."""
    rows = []
    for path in (x for x in tree.files if x.name.endswith(ending) and not _is_copy(tree, x)):
        try:
            rows += read_table(path, [key], [], ["acq_time", "source", *_STANDARD_COLUMNS])
        except UserError:
            account.passed_over("row", f"those of {path}", "The table cannot be read.")
    return rows


def _dataset_of(path: Path) -> Path:
    """The folder that holds the recording's subject, whether the root is above or below it."""
    folder = Path(os.path.abspath(path.parent))  # noqa: PTH100
    while is_inside_subject(folder) and not os.path.lexists(folder / "participants.tsv"):
        folder = folder.parent
    return folder


def _number_free(name: str) -> str:
    """Spreadsheets drop the zeros of `sub-01`, and people its prefix."""
    return re.sub(r"(?<!\d)0+(?=\d)|^sub[-_]?", "", name.lower())


class _Dataset:
    """What one dataset's own files say of its `subjects`."""

    def __init__(self, top: Path, subjects: set[str], root: Path) -> None:
        description, table = top / "dataset_description.json", top / "participants.tsv"
        name = read_text(description) if description.exists() else ""
        self._is_chbmit = bool(re.search(r'(?i)"Name"\s*:\s*"[^"]*CHB.?MIT', name))
        columns = ["participant_id"], ["split", "fold"], _STANDARD_COLUMNS
        rows = read_table(table, *columns) if os.path.lexists(table) else []
        self._placements: dict[str, Placement] = {}
        is_part = not top.is_relative_to(os.path.abspath(root))  # noqa: PTH100
        exact = {subject.lower(): subject for subject in subjects}
        counts = Counter(map(_number_free, subjects))
        loose = {_number_free(x): x for x in subjects if counts[_number_free(x)] == 1}
        listed = {self._key(row) for row in rows}
        for row in rows:
            subject = exact.get(self._key(row)) or loose.get(_number_free(self._key(row)))
            placement = split_of(row), fold_of(row)
            if subject is None or (subject.lower() != self._key(row) and subject.lower() in listed):
                item = f"{row.text('participant_id')} in {table}"
                account.passed_over("row", item, "That subject has no recording here.", not is_part)
            elif self._placements.setdefault(subject, placement) != placement:
                raise row.error(
                    f"patient {subject} is in two splits or folds. Keep one of the rows."
                )
        unlisted = sorted(subjects - self._placements.keys())
        if (
            any(row.optional("split") or row.optional("fold") for row in rows)
            and not self._placements
        ):
            raise UserError(
                f"{table}: no row matches a subject ({format_list(unlisted)}), so its splits "
                "would be lost. Write each participant_id as its folder is named."
            )
        for subject in unlisted if rows else ():
            account.passed_over("subject", subject, "It has no row in participants.tsv.")

    @staticmethod
    def _key(row: Row) -> str:
        return "sub-" + re.sub("^sub[-_]", "", row.text("participant_id").lower())

    def placement(self, subject: str) -> Placement:
        return self._placements.get(subject, (None, None))

    def patient(self, subject: str) -> str:
        """CHB-MIT's cases 21 and 01 are one person, also in SzCORE's copy."""
        aliases = {"sub-chb21": "sub-chb01", **({"sub-21": "sub-01"} if self._is_chbmit else {})}
        return aliases.get(subject, subject)
