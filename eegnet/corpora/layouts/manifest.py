"""Any set of files, listed in a CSV file or a workbook with their patients and labels."""

import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pydantic import PositiveFloat

from eegnet.corpora.corpus import (
    ABNORMAL,
    EVENTS,
    SEIZURES,
    SLEEP,
    Corpus,
    Entry,
    LabelSet,
    fold_of,
    split_of,
)
from eegnet.reading import account
from eegnet.reading.clock import Clock, Notation, infer_notations, needs_clock, resolve
from eegnet.reading.columns import (
    DATE,
    DURATION,
    START,
    STOP,
    TIMES,
    looks_like_time,
    matching_columns,
)
from eegnet.reading.remedies import offer
from eegnet.reading.tables import Row, read_table
from eegnet.reading.text import normalize_text, read_text
from eegnet.reading.times import parse_time
from eegnet.reading.workbooks import SPREADSHEETS, is_workbook, read_sheets
from eegnet.recordings.annotations import Annotation, expect_seizure_texts, marks_seizure
from eegnet.recordings.event_files import read_events
from eegnet.recordings.formats import is_recording, read_format_header
from eegnet.recordings.label_files import (
    EPOCH_S,
    is_edf,
    mentions_seizures,
    read_aligned_annotations,
    read_label_file,
    recording_clock,
)
from eegnet.recordings.montage import parse_pairs
from eegnet.recordings.sleep_stages import class_of
from eegnet.recordings.spans import (
    BACKGROUND,
    IGNORE,
    SEIZURE,
    Span,
    checked_span,
    seizure_class,
)
from eegnet.support.errors import UserError, choose_from, try_each
from eegnet.support.files import require_content

TABLES = (".csv", ".tsv", ".txt", *SPREADSHEETS)

_REQUIRED = ("path", "patient", "label|hypnogram")
_DATES = f"{DATE}|seizure_date|event_date|start_date|onset_date|datum|fecha"
_OPTIONAL = (*TIMES, _DATES, "split", "fold", "channel", "epoch_s", "stage_codes")
_LABEL_FILE = re.compile(r"(?i).+\.(tsv|csv|txt|xlsx|hyp|[eb]df|tse|lbl|(csv|tse|lbl)_bi)")
_MOST_SEARCHED_CHARACTERS = 100_000
_FROM_FILE = "annotations"
_MOST_OFFERED = 30


def read_manifest(
    root: Path,
    seizure_texts: Sequence[str] = (),
    classes: Sequence[str] | None = None,
    background: str | None = None,
    epoch_s: PositiveFloat | None = None,
    stage_codes: Mapping[str, str] | None = None,
) -> Corpus:
    """Read a table that lists recordings with their patients and their labels or label files.

    `seizure_texts` are further notes in the recordings that mark a seizure. `classes` are the
    user's own, and `background` is the one for time that no row covers. `epoch_s` and
    `stage_codes` are for the hypnograms whose rows do not state their own.
    """
    require_content(root)
    if not root.is_file():
        cause = "a folder, not a manifest" if root.is_dir() else "no such file"
        raise UserError(f"{root}: {cause}. Give the manifest's CSV or .xlsx file.")
    rows = read_table(root, _REQUIRED, _OPTIONAL)
    if not rows:
        raise UserError(f"{root}: lists no recordings. Add a row for each file below the header.")
    expect_seizure_texts(seizure_texts)
    # Rows of `ignore` go with every task, and so say nothing of which it is.
    telling = [row for row in rows if not _is_word(row, IGNORE, classes or ())]
    if classes or background:
        label_set = _own_labels(telling, classes or (), background)
    else:
        label_set = _labels(telling, seizure_texts)
    for name, value in (("epoch_s", epoch_s), ("stage_codes", stage_codes)):
        if value and not any(_names_file(row, label_set.classes) for row in rows):
            account.passed_over("setting", f"data.{name}", "No row names a hypnogram.")
    if label_set == SEIZURES and any(row.optional("channel") for row in rows):
        why = "A seizure on any pair is a seizure."
        why += " What is ignored on one is ignored on all." * (len(telling) < len(rows))
        account.passed_over("column", '"channel"', why)
    located, lost = try_each(
        lambda row: (_locate(row, "path"), row),
        rows,
        lambda row: Path(row.optional("path") or root),
    )
    clock = cache(lambda path: recording_clock(read_format_header(path)))
    if label_set in (SEIZURES, EVENTS):
        _check_untimed(located, label_set, clock)
    # By the real path, so that two names for one file cannot land in two splits.
    files: dict[Path, tuple[Path, list[Row]]] = {}
    real_path = cache(Path.resolve)
    for path, row in located:
        files.setdefault(real_path(path), (path, []))[1].append(row)
    _account_for_shared_files([own for _, own in files.values()], label_set.classes)
    spellings: dict[str, str] = {}
    written = [row.cells["label"] for row in telling if not _names_file(row, label_set.classes)]
    words = {normalize_text(x): x for x in (*(classes or ()), *written) if x}
    remedy = offer("For classes of your own, give {}", classes=list(words.values())[:_MOST_OFFERED])
    notations = _notations(located, clock)
    labels = _Labels(
        label_set, seizure_texts, epoch_s or EPOCH_S, stage_codes or {}, clock, notations, remedy
    )

    def entry(file: tuple[Path, list[Row]]) -> Entry:
        path, own = file
        spans = [span for row in own for span in labels.spans(row, path)]
        is_noted = any(_is_word(row, _FROM_FILE, label_set.classes) for row in own)
        return Entry(
            path, spans=tuple(spans), from_annotations=is_noted, **_placement(path, own, spellings)
        )

    entries, problems = try_each(entry, files.values(), lambda file: file[0])
    return Corpus(root, label_set, sorted(entries, key=lambda each: each.path), [*lost, *problems])


def _labels(rows: list[Row], seizure_texts: Sequence[str]) -> LabelSet:
    labels = {(row.optional("label") or "").lower() for row in rows}
    if _FROM_FILE in labels or SEIZURE in map(seizure_class, labels):
        return SEIZURES
    for label_set in (ABNORMAL, EVENTS):
        if labels & set(label_set.classes) - {BACKGROUND}:
            return label_set
    with_files = [row for row in rows if _names_file(row, ())]
    if seizure_texts or BACKGROUND in labels or not with_files:
        return SEIZURES
    for row in with_files:
        # A file that cannot be read is reported later, with all the others.
        with account.keeping(), suppress(UserError):
            if mentions_seizures(_locate(row, "label")):
                return SEIZURES
    return SLEEP


def _own_labels(rows: list[Row], classes: Sequence[str], background: str | None) -> LabelSet:
    """Without any times, the labels are of whole recordings."""
    unlisted = _spelled(background, classes) if background else None
    if background and not unlisted:
        raise UserError(f"data.background={background} is not in data.classes. Add it there.")
    has_times = any(
        _is_word(row, _FROM_FILE, classes)
        or _names_file(row, classes)
        or any(map(row.cells.get, TIMES))
        for row in rows
    )
    return LabelSet("spans" if has_times else "recordings", tuple(classes), unlisted)


def _check_untimed(
    located: list[tuple[Path, Row]], label_set: LabelSet, clock: Callable[[Path], Clock]
) -> None:
    """Catch an event that would last its whole file by a slip, which is right only for a clip."""
    has_times = any(row.cells.get(name) for _, row in located for name in TIMES)
    for path, row in located:
        label = normalize_text(row.cells["label"])
        is_event = label not in ("", _FROM_FILE) and seizure_class(label) != BACKGROUND
        is_event = is_event or (label_set == EVENTS and label in EVENTS.classes[:-1])
        if not is_event or _names_file(row, ()) or (row.cells.get(START) and row.end_column()):
            continue
        read = {column.place for column in row.columns.values()}
        unread = [
            (name, cell)
            for place, (name, cell) in enumerate(zip(row.header, row.values, strict=False))
            if name and place not in read
        ]
        lacks_column = not (row.has(START) and (row.has(STOP) or row.has(DURATION)))
        for name, cell in unread:
            is_time = looks_like_time(name) or parse_time(cell) is not None
            if (is_time and lacks_column) or _is_part_of(name, cell, path, clock):
                raise UserError(
                    f'{row.path}: the column "{name}" looks like a time, but does not tell when '
                    "a label starts and stops. Name those columns start and stop, or start and "
                    "duration. Remove the column if the labels do last to the ends of their files."
                )
        if seizure_class(label) != SEIZURE or any(map(row.cells.get, TIMES)):
            continue
        if has_times:
            why = "It is empty where other rows have times, so the seizure lasts the whole file."
            account.passed_over("cell", row.place, why)
        elif any(re.fullmatch(r"[\d.,: ]+", cell) for _, cell in unread):
            why = "No column is named start or stop, so each seizure lasts its whole file."
            account.passed_over("cell", f"the labels of {row.path}", why)


def _is_part_of(name: str, cell: str, path: Path, clock: Callable[[Path], Clock]) -> bool:
    """Say whether a cell is a duration well below the recording's, and so must be the label's."""
    for column in matching_columns([name], DURATION):
        with suppress(UserError, ValueError):
            return 0 < float(cell.replace(",", ".")) * column.scale < 0.9 * clock(path).duration_s
    return False


def _account_for_shared_files(recordings: list[list[Row]], classes: Sequence[str]) -> None:
    """Name a label file that several recordings share, which is likely a slip in copying a row."""
    counts: Counter[str] = Counter()
    for rows in recordings:
        counts.update({row.cells["label"] for row in rows if _names_file(row, classes)})
    for name, count in counts.items():
        if count > 1:
            account.passed_over("cell", name, "It is the label file of several recordings.")


def _notations(located: list[tuple[Path, Row]], clock: Callable[[Path], Clock]) -> list[Notation]:
    timed = []
    for path, row in located:
        # A row or a file that cannot be read is reported later, with all the others.
        with suppress(UserError):
            if needs_clock(row):
                timed.append((row, clock(path)))
    return infer_notations(timed)


def _locate(row: Row, column: str) -> Path:
    written = row.text(column)
    forward = written.replace("\\", "/")
    # Cells are in composed form; macOS writes accented file names decomposed.
    for spelling in (written, forward, unicodedata.normalize("NFD", forward)):
        path = row.path.parent / os.path.expanduser(spelling)  # noqa: PTH111
        if os.path.lexists(path) and (is_recording(path) or not path.is_dir()):
            return path
    raise row.error(
        f"there is no file {row.path.parent / forward}. Give a path that is absolute or relative "
        "to the manifest; if it has accents, save the manifest as UTF-8."
    )


def _placement(path: Path, rows: list[Row], spellings: dict[str, str]) -> dict:
    def placement(row: Row) -> dict:
        # `p01` and `P01` are one person, who must not land in two splits.
        patient = spellings.setdefault(row.text("patient").casefold(), row.text("patient"))
        return {"patient": patient, "split": split_of(row), "fold": fold_of(row)}

    first = placement(rows[0])
    unit = "line" if rows[0].sheet is None else "row"
    for row in rows[1:]:
        for column, value in placement(row).items():
            if value != first[column]:
                raise row.error(
                    f"{path.name} has the {column} {value} here and {first[column]} on {unit} "
                    f"{rows[0].line}. Give a file one {column}."
                )
    return first


def _spelled(label: str, classes: Sequence[str]) -> str | None:
    return next((name for name in classes if normalize_text(name) == normalize_text(label)), None)


def _is_word(row: Row, word: str, classes: Sequence[str]) -> bool:
    """Whether its label is that word of ours, which a class of the same name overrules."""
    return normalize_text(row.cells["label"]) == word and not _spelled(word, classes)


def _names_file(row: Row, classes: Sequence[str]) -> bool:
    """Say whether a row's label is the path of a label file."""
    label = row.cells["label"]
    if normalize_text(row.written("label")) == "hypnogram":
        return normalize_text(label) not in ("", IGNORE)
    return _LABEL_FILE.fullmatch(label) is not None and not _spelled(label, classes)


@dataclass(frozen=True)
class _Labels:
    """What it takes to turn a manifest's rows into spans. `remedy` is for an unknown label."""

    label_set: LabelSet
    seizure_texts: Sequence[str]
    epoch_s: float
    stage_codes: Mapping[str, str]
    clock: Callable[[Path], Clock]
    notations: list[Notation]
    remedy: str

    def spans(self, row: Row, path: Path) -> list[Span]:
        """Return the spans that a row gives the recording at `path`."""
        classes = self.label_set.classes
        is_noted = _is_word(row, _FROM_FILE, classes)
        if not (is_noted or _names_file(row, classes)):
            return [self._span(row, path)]
        if any(map(row.optional, TIMES)):
            why = "The notes of the file give the times." if is_noted else "Its file has the times."
            account.passed_over("row", f"the times of {row.place}", why)
        if not is_noted:
            return self._from_label_file(row, path)
        notes = read_format_header(path).read_annotations()
        if notes is None:
            raise UserError(f"{path}: has no EDF+ annotations. Give its labels in the manifest.")
        return _noted(notes, path, self.label_set, self.seizure_texts)

    def _span(self, row: Row, path: Path) -> Span:
        label_set, written = self.label_set, row.text("label")
        classes, is_seizures = label_set.classes, label_set == SEIZURES
        label = seizure_class(written) if is_seizures else _spelled(written, classes)
        if _is_word(row, IGNORE, classes):
            label = IGNORE
        elif is_seizures and marks_seizure(Annotation.of(0, None, written), self.seizure_texts):
            label = SEIZURE
        if label is None:
            choices = choose_from(written, classes)
            raise row.error(f'"{written}" is not one of the classes. {choices}{self.remedy}')
        # `n/a` can do no harm where the label is of whatever is left, or of the whole recording.
        is_timeless = label == label_set.unlisted or (label_set == ABNORMAL and label != IGNORE)
        # Beside such a label, a column like `timestamp` is the recording's.
        is_vague = row.has(START) and row.columns[START].is_vague
        if is_timeless and (is_vague or not any(map(row.optional, TIMES))):
            return Span(0.0, math.inf, label)
        channel = None if is_seizures else row.optional("channel")
        (pair,) = parse_pairs([channel], row.place) if channel else [""]
        if needs_clock(row):
            start_s, stop_s = resolve(row, self.clock(path), self.notations)
        else:
            start_s, stop_s = row.times(may_be_open=True)
        return checked_span(row, label, start_s, stop_s, pair)

    def _from_label_file(self, row: Row, path: Path) -> list[Span]:
        file = _locate(row, "label")
        if self.label_set == SEIZURES and is_edf(file):
            return _noted(
                read_aligned_annotations(file, self.clock(path)), file, SEIZURES, self.seizure_texts
            )
        if self.label_set == SEIZURES:
            if spans := read_events(file, self.seizure_texts).spans:
                return list(spans)
            raise UserError(f"{file}: lists no event. Give a seizure-free recording one bckg row.")
        epoch_s = row.number("epoch_s") if row.optional("epoch_s") else self.epoch_s
        if epoch_s <= 0:
            raise row.error("epoch_s is not above 0. Give the seconds of one epoch, such as 30.")
        codes = _stage_codes(row) or self.stage_codes
        return read_label_file(file, self.clock(path), self.label_set.classes, epoch_s, codes)


def _stage_codes(row: Row) -> dict[str, str]:
    """Read a cell such as `0=W 1=N1 2=N2`."""
    cell = row.optional("stage_codes") or ""
    items = re.sub(r"\s*[=:]\s*", "=", cell).strip("{}")
    pairs = [item.split("=") for item in re.findall(r"[^\s,;]+", items)]
    if not all(len(pair) == 2 and all(pair) for pair in pairs) or len(dict(pairs)) < len(pairs):
        raise row.error(
            f'stage_codes "{cell}" cannot be read. Give each code once, like 0=W 1=N1 2=N2.'
        )
    return dict(pairs)


def _noted(
    notes: list[Annotation], path: Path, label_set: LabelSet, seizure_texts: Sequence[str]
) -> list[Span]:
    spans = []
    for note in notes:
        name = f"at {note.onset_s:g} s of {path}"
        if note.duration_s and note.among([IGNORE]):
            label: str | None = _spelled(IGNORE, label_set.classes) or IGNORE
        elif label_set == SEIZURES:
            label = SEIZURE if marks_seizure(note, seizure_texts) else None
        else:
            stage = class_of(note.text, label_set.classes) if note.duration_s else None
            if not (label := note.among(label_set.classes) or stage):
                account.passed_over("note", name, "Its text is none of the classes.")
        if label and not note.duration_s:
            raise UserError(
                f"{path}: the {label} annotation at {note.onset_s:g} s has no duration. "
                "Give it one, or list its times in the manifest."
            )
        if label and note.duration_s:
            account.used("note", name)
            spans.append(Span(max(note.onset_s, 0), max(note.onset_s + note.duration_s, 0), label))
    return spans


def is_manifest(path: Path) -> bool:
    """Say whether a text file or a workbook has a manifest's header."""
    with account.keeping(), suppress(UserError):
        if is_workbook(path):
            rows = (row for sheet in read_sheets(path) for row in list(sheet.cells.values())[:50])
            text = "\n".join(" ".join(" ".join(row.values()).split()) for row in rows)
        else:
            text = read_text(path)[:_MOST_SEARCHED_CHARACTERS]
        return re.search(r"(?im)^(?=.*\bpath\b)(?=.*\bpatient\b)", text) is not None
    return False


def stands_for_manifest(path: Path) -> bool:
    """Say whether a file that the user gave as labels is meant as a manifest.

    Any spreadsheet is, so that one which cannot be read is refused for its true cause.
    """
    return path.suffix.lower() in SPREADSHEETS or is_manifest(path)
