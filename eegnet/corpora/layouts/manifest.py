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
from eegnet.recordings.event_files import EventFile, read_events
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
from eegnet.recordings.sleep_stages import class_of, matching_class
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

# Each row with the recording that it names.
Located = list[tuple[Path, Row]]
ClockOf = Callable[[Path], Clock]


def read_manifest(
    root: Path,
    seizure_texts: Sequence[str] = (),
    classes: Sequence[str] | None = None,
    background: str | None = None,
    epoch_s: PositiveFloat | None = None,
    stage_codes: Mapping[str, str] | None = None,
) -> Corpus:
    """Read a table that lists recordings with their patients and their labels or label files.

    `seizure_texts` are further annotations that mark a seizure. `classes` are the user's own, and
    `background` is the one for time that no row covers. `epoch_s` and `stage_codes` are for the
    hypnograms whose rows do not state their own.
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
    class_rows = [row for row in rows if not _has_keyword(row, IGNORE, classes or ())]
    if classes or background:
        label_set = _custom_label_set(class_rows, classes or (), background)
    else:
        label_set = _infer_label_set(class_rows, seizure_texts)
    for name, value in (("epoch_s", epoch_s), ("stage_codes", stage_codes)):
        if value and not any(_is_label_file(row, label_set.classes) for row in rows):
            account.passed_over("setting", f"data.{name}", "No row names a hypnogram.")
    if label_set == SEIZURES and any(row.optional("channel") for row in rows):
        why = "A seizure on any pair is a seizure."
        if len(class_rows) < len(rows):
            why += " What is ignored on one is ignored on all."
        account.passed_over("column", '"channel"', why)
    located, not_found = try_each(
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
    _account_for_shared_files([file_rows for _, file_rows in files.values()], label_set.classes)
    spellings: dict[str, str] = {}
    written = [x.cells["label"] for x in class_rows if not _is_label_file(x, label_set.classes)]
    words = {normalize_text(x): x for x in (*(classes or ()), *written) if x}
    remedy = offer("For classes of your own, give {}", classes=list(words.values())[:_MOST_OFFERED])
    notations = _time_notations(located, clock)
    reader = _SpanReader(
        label_set, seizure_texts, epoch_s or EPOCH_S, stage_codes or {}, clock, notations, remedy
    )

    def read_entry(file: tuple[Path, list[Row]]) -> Entry:
        """Make the entry of one recording from all of its rows."""
        path, file_rows = file
        spans = [span for row in file_rows for span in reader.spans(row, path)]
        from_annotations = any(
            _has_keyword(row, _FROM_FILE, label_set.classes) for row in file_rows
        )
        placement = _patient_split_fold(path, file_rows, spellings)
        return Entry(path, spans=tuple(spans), from_annotations=from_annotations, **placement)

    entries, problems = try_each(read_entry, files.values(), lambda file: file[0])
    entries.sort(key=lambda entry: entry.path)
    return Corpus(root, label_set, entries, [*not_found, *problems])


def _infer_label_set(rows: list[Row], seizure_texts: Sequence[str]) -> LabelSet:
    """Work out from a manifest's labels which of the built-in tasks it is for."""
    labels = {(row.optional("label") or "").lower() for row in rows}
    if _FROM_FILE in labels or SEIZURE in map(seizure_class, labels):
        return SEIZURES
    for label_set in (ABNORMAL, EVENTS):
        if labels & set(label_set.classes) - {BACKGROUND}:
            return label_set
    with_files = [row for row in rows if _is_label_file(row, ())]
    if seizure_texts or BACKGROUND in labels or not with_files:
        return SEIZURES
    for row in with_files:
        # A file that cannot be read is reported later, with all the others.
        with account.open_account(), suppress(UserError):
            if mentions_seizures(_locate(row, "label")):
                return SEIZURES
    return SLEEP


def _custom_label_set(rows: list[Row], classes: Sequence[str], background: str | None) -> LabelSet:
    """Build the label set for the user's own classes.

    The task is `spans` if any row gives times, and otherwise the labels are of whole recordings.
    """
    unlisted = matching_class(background, classes) if background else None
    if background and not unlisted:
        raise UserError(f"data.background={background} is not in data.classes. Add it there.")
    has_times = any(
        _has_keyword(row, _FROM_FILE, classes)
        or _is_label_file(row, classes)
        or any(map(row.cells.get, TIMES))
        for row in rows
    )
    return LabelSet("spans" if has_times else "recordings", tuple(classes), unlisted)


def _check_untimed(located: Located, label_set: LabelSet, clock: ClockOf) -> None:
    """Refuse or report the event rows whose times seem to be missing by mistake.

    A label without times lasts its whole file, which is right only for a clip.
    """
    has_times = any(row.cells.get(name) for _, row in located for name in TIMES)
    for path, row in located:
        label = normalize_text(row.cells["label"])
        is_event = label not in ("", _FROM_FILE) and seizure_class(label) != BACKGROUND
        is_event = is_event or (label_set == EVENTS and label in EVENTS.classes[:-1])
        if not is_event or _is_label_file(row, ()) or (row.cells.get(START) and row.end_column()):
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
            if (is_time and lacks_column) or _is_event_duration(name, cell, path, clock):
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


def _is_event_duration(name: str, cell: str, path: Path, clock: ClockOf) -> bool:
    """Return whether a cell of the column `name` is a duration well below the recording's.

    It must then be the duration of the label.
    """
    for column in matching_columns([name], DURATION):
        with suppress(UserError, ValueError):
            return 0 < float(cell.replace(",", ".")) * column.scale < 0.9 * clock(path).duration_s
    return False


def _account_for_shared_files(recordings: list[list[Row]], classes: Sequence[str]) -> None:
    """Report a label file that several recordings share, likely by a slip in copying a row."""
    counts: Counter[str] = Counter()
    for rows in recordings:
        counts.update({row.cells["label"] for row in rows if _is_label_file(row, classes)})
    for name, count in counts.items():
        if count > 1:
            account.passed_over("cell", name, "It is the label file of several recordings.")


def _time_notations(located: Located, clock: ClockOf) -> list[Notation]:
    """Work out how the manifest writes dates and times of day, from all the rows that use them."""
    timed = []
    for path, row in located:
        # A row or a file that cannot be read is reported later, with all the others.
        with suppress(UserError):
            if needs_clock(row):
                timed.append((row, clock(path)))
    return infer_notations(timed)


def _locate(row: Row, column: str) -> Path:
    """Find the file that a row's cell names, relative to the manifest, or raise `UserError`."""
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


def _patient_split_fold(path: Path, rows: list[Row], spellings: dict[str, str]) -> dict:
    """Return the patient, split and fold of one recording, on which all its rows must agree.

    `spellings` remembers how each patient's id was first written, and is added to.
    """

    def placement(row: Row) -> dict:
        """Read one row's patient, split and fold."""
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


def _has_keyword(row: Row, word: str, classes: Sequence[str]) -> bool:
    """Return whether a row's label is this keyword, such as `ignore`, and no class of that name."""
    return normalize_text(row.cells["label"]) == word and not matching_class(word, classes)


def _is_label_file(row: Row, classes: Sequence[str]) -> bool:
    """Return whether a row's label is the path of a label file."""
    label = row.cells["label"]
    if normalize_text(row.written("label")) == "hypnogram":
        return normalize_text(label) not in ("", IGNORE)
    return _LABEL_FILE.fullmatch(label) is not None and not matching_class(label, classes)


@dataclass(frozen=True)
class _SpanReader:
    """A converter of a manifest's rows into labelled spans.

    `clock` gives a recording's start and duration. `remedy` ends the message for an unknown label.
    """

    label_set: LabelSet
    seizure_texts: Sequence[str]
    epoch_s: float
    stage_codes: Mapping[str, str]
    clock: ClockOf
    notations: list[Notation]
    remedy: str

    def spans(self, row: Row, path: Path) -> list[Span]:
        """Return the spans that a row gives the recording at `path`."""
        classes = self.label_set.classes
        from_annotations = _has_keyword(row, _FROM_FILE, classes)
        if not (from_annotations or _is_label_file(row, classes)):
            return [self._span(row, path)]
        if any(map(row.optional, TIMES)):
            source = "The notes of the file give" if from_annotations else "Its file has"
            account.passed_over("row", f"the times of {row.place}", f"{source} the times.")
        if not from_annotations:
            return self._from_label_file(row, path)
        annotations = read_format_header(path).read_annotations()
        if annotations is None:
            raise UserError(f"{path}: has no EDF+ annotations. Give its labels in the manifest.")
        return _spans_from_annotations(annotations, path, self.label_set, self.seizure_texts)

    def _span(self, row: Row, path: Path) -> Span:
        """Read the one span of a row that states its own label and times."""
        label_set, classes = self.label_set, self.label_set.classes
        is_seizures = label_set == SEIZURES
        written = row.text("label")
        label = seizure_class(written) if is_seizures else matching_class(written, classes)
        if _has_keyword(row, IGNORE, classes):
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
        """Read the spans in the event file or hypnogram that a row names as its label."""
        file = _locate(row, "label")
        if self.label_set == SEIZURES and is_edf(file):
            annotations = read_aligned_annotations(file, self.clock(path))
            return _spans_from_annotations(annotations, file, SEIZURES, self.seizure_texts)
        if self.label_set == SEIZURES:
            return list(read_seizure_labels(file, self.seizure_texts).spans)
        epoch_s = row.number("epoch_s") if row.optional("epoch_s") else self.epoch_s
        if epoch_s <= 0:
            raise row.error("epoch_s is not above 0. Give the seconds of one epoch, such as 30.")
        codes = _stage_codes(row) or self.stage_codes
        return read_label_file(file, self.clock(path), self.label_set.classes, epoch_s, codes)


def read_seizure_labels(path: Path, seizure_texts: Sequence[str]) -> EventFile:
    """Read a file of seizure events, and refuse an empty one, which never means no seizures."""
    table = read_events(path, seizure_texts)
    if not table.spans:
        raise UserError(f"{path}: lists no event. Give a seizure-free recording one bckg row.")
    return table


def _stage_codes(row: Row) -> dict[str, str]:
    """Parse a row's cell such as `0=W 1=N1 2=N2` into a mapping from codes to sleep stages."""
    cell = row.optional("stage_codes") or ""
    items = re.sub(r"\s*[=:]\s*", "=", cell).strip("{}")
    pairs = [item.split("=") for item in re.findall(r"[^\s,;]+", items)]
    if not all(len(pair) == 2 and all(pair) for pair in pairs) or len(dict(pairs)) < len(pairs):
        raise row.error(
            f'stage_codes "{cell}" cannot be read. Give each code once, like 0=W 1=N1 2=N2.'
        )
    return dict(pairs)


def _spans_from_annotations(
    annotations: list[Annotation], path: Path, label_set: LabelSet, seizure_texts: Sequence[str]
) -> list[Span]:
    """Convert the annotations that name a class or `ignore` into spans. Each needs a duration."""
    spans = []
    for annotation in annotations:
        name = f"at {annotation.onset_s:g} s of {path}"
        if annotation.duration_s and annotation.among([IGNORE]):
            label: str | None = matching_class(IGNORE, label_set.classes) or IGNORE
        elif label_set == SEIZURES:
            label = SEIZURE if marks_seizure(annotation, seizure_texts) else None
        else:
            stage = class_of(annotation.text, label_set.classes) if annotation.duration_s else None
            if not (label := annotation.among(label_set.classes) or stage):
                account.passed_over("note", name, "Its text is none of the classes.")
        if not label:
            continue
        if not annotation.duration_s:
            raise UserError(
                f"{path}: the {label} annotation at {annotation.onset_s:g} s has no duration. "
                "Give it one, or list its times in the manifest."
            )
        account.used("note", name)
        spans.append(Span(max(annotation.onset_s, 0), max(annotation.stop_s, 0), label))
    return spans


def is_manifest(path: Path) -> bool:
    """Return whether a text file or a workbook has a manifest's header."""
    with account.open_account(), suppress(UserError):
        if is_workbook(path):
            rows = (row for sheet in read_sheets(path) for row in list(sheet.cells.values())[:50])
            text = "\n".join(" ".join(" ".join(row.values()).split()) for row in rows)
        else:
            text = read_text(path)[:_MOST_SEARCHED_CHARACTERS]
        return re.search(r"(?im)^(?=.*\bpath\b)(?=.*\bpatient\b)", text) is not None
    return False


def stands_for_manifest(path: Path) -> bool:
    """Return whether a file that the user gave as labels is meant as a manifest.

    Any spreadsheet is, so that one which cannot be read is refused for its true cause.
    """
    return path.suffix.lower() in SPREADSHEETS or is_manifest(path)
