"""Any set of files, listed in a CSV file with their patients and labels."""

import math
import os
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from eegnet.corpora.corpus import (
    ABNORMAL,
    EVENTS,
    SEIZURES,
    Corpus,
    Entry,
    LabelSet,
    fold_of,
    split_of,
)
from eegnet.reading import account
from eegnet.reading.columns import START, STOP, TIMES, looks_like_time
from eegnet.reading.remedies import offer
from eegnet.reading.tables import Row, read_table
from eegnet.reading.text import folded, read_text
from eegnet.recordings.annotations import (
    BACKGROUND,
    IGNORE,
    SEIZURE,
    Span,
    checked_span,
    seizure_class,
)
from eegnet.recordings.formats import is_recording, open_format
from eegnet.recordings.montage import parse_pairs
from eegnet.recordings.notes import Note, expect_seizure_texts, marks_seizure
from eegnet.support.errors import UserError, choose_from, sift
from eegnet.support.files import require_content

_REQUIRED = ("path", "patient", "label")
_FROM_FILE = "annotations"
_MOST_OFFERED = 30


def read_manifest(
    root: Path,
    seizure_texts: Sequence[str] = (),
    classes: Sequence[str] | None = None,
    background: str | None = None,
) -> Corpus:
    """`seizure_texts` are further notes in the recordings that mark a seizure.

    `classes` are the user's own, and `background` is the one for time that no row covers.
    """
    require_content(root)
    if not root.is_file():
        cause = "a folder, not a manifest" if root.is_dir() else "no such file"
        raise UserError(f"{root}: {cause}. Give the manifest's CSV file.")
    rows = read_table(root, _REQUIRED, [*TIMES, "split", "fold", "channel"])
    if not rows:
        raise UserError(f"{root}: lists no recordings. Add a row for each file below the header.")
    expect_seizure_texts(seizure_texts)
    # Rows of `ignore` go with every task, and so say nothing of which it is.
    telling = [row for row in rows if not _is_word(row, IGNORE, classes or ())]
    is_own = classes or background
    label_set = _own_labels(telling, classes or (), background) if is_own else _labels(telling)
    if label_set == SEIZURES and any(row.optional("channel") for row in rows):
        why = "A seizure on any pair is a seizure."
        why += " What is ignored on one is ignored on all." * (len(telling) < len(rows))
        account.passed_over("column", '"channel"', why)
    if label_set in (SEIZURES, EVENTS):
        _check_untimed(rows)
    located, lost = sift(
        lambda row: (_locate(row), row), rows, lambda row: Path(row.optional("path") or root)
    )
    # By the real path, so that two names for one file cannot land in two splits.
    files: dict[Path, tuple[Path, list[Row]]] = {}
    for path, row in located:
        files.setdefault(path.resolve(), (path, []))[1].append(row)
    spellings: dict[str, str] = {}
    words = {folded(x): x for x in (*(classes or ()), *(y.cells["label"] for y in telling)) if x}
    remedy = offer("For classes of your own, give {}", classes=list(words.values())[:_MOST_OFFERED])

    def entry(file: tuple[Path, list[Row]]) -> Entry:
        path, own = file
        spans = (
            span for row in own for span in _spans(row, path, label_set, seizure_texts, remedy)
        )
        is_noted = any(_is_word(row, _FROM_FILE, label_set.classes) for row in own)
        return Entry(
            path, spans=tuple(spans), from_notes=is_noted, **_placement(path, own, spellings)
        )

    entries, problems = sift(entry, files.values(), lambda file: file[0])
    return Corpus(root, label_set, sorted(entries, key=lambda each: each.path), [*lost, *problems])


def _labels(rows: list[Row]) -> LabelSet:
    labels = {(row.optional("label") or "").lower() for row in rows}
    if _FROM_FILE in labels or SEIZURE in map(seizure_class, labels):
        return SEIZURES
    return next((x for x in (ABNORMAL, EVENTS) if labels & set(x.classes) - {BACKGROUND}), SEIZURES)


def _own_labels(rows: list[Row], classes: Sequence[str], background: str | None) -> LabelSet:
    """Without any times, the labels are of whole recordings."""
    unlisted = _spelled(background, classes) if background else None
    if background and not unlisted:
        raise UserError(f"data.background={background} is not in data.classes. Add it there.")
    has_times = any(_is_word(x, _FROM_FILE, classes) or any(map(x.cells.get, TIMES)) for x in rows)
    return LabelSet("spans" if has_times else "recordings", tuple(classes), unlisted)


def _check_untimed(rows: list[Row]) -> None:
    """An event without times lasts its whole file. That is right for a clip, and else a slip."""
    first = rows[0]
    for name in (
        () if first.has(START) or first.has(STOP) else filter(looks_like_time, first.header)
    ):
        raise UserError(
            f'{first.path}: the column "{name}" looks like a time, but cannot be read as one. Give '
            "seconds from the start of the file in start_s and stop_s, or rename it if it is none."
        )
    untimed = [row for row in rows if not any(map(row.cells.get, TIMES))]
    for row in untimed if len(untimed) < len(rows) else ():
        if seizure_class(row.cells["label"]) == SEIZURE:
            why = "It is empty where other rows have times, so the seizure lasts the whole file."
            account.passed_over("cell", f"{row.path}, line {row.line}", why)


def _locate(row: Row) -> Path:
    written = row.text("path")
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
    for row in rows[1:]:
        for column, value in placement(row).items():
            if value != first[column]:
                raise row.error(
                    f"{path.name} has the {column} {value} here and {first[column]} on line "
                    f"{rows[0].line}. Give a file one {column}."
                )
    return first


def _spelled(label: str, classes: Sequence[str]) -> str | None:
    return next((name for name in classes if folded(name) == folded(label)), None)


def _is_word(row: Row, word: str, classes: Sequence[str]) -> bool:
    """Whether its label is that word of ours, which a class of the same name overrules."""
    return folded(row.cells["label"]) == word and not _spelled(word, classes)


def _spans(
    row: Row, path: Path, label_set: LabelSet, seizure_texts: Sequence[str], remedy: str
) -> list[Span]:
    written, classes, is_seizures = row.text("label"), label_set.classes, label_set == SEIZURES
    if _is_word(row, _FROM_FILE, classes):
        if any(map(row.optional, TIMES)):
            why = "The notes of the file give the times."
            account.passed_over("row", f"the times of {row.path}, line {row.line}", why)
        return _noted(path, label_set, seizure_texts)
    label = seizure_class(written) if is_seizures else _spelled(written, classes)
    if _is_word(row, IGNORE, classes):
        label = IGNORE
    elif is_seizures and marks_seizure(Note.of(0, None, written), seizure_texts):
        label = SEIZURE
    if label is None:
        raise row.error(
            f'"{written}" is not one of the classes. {choose_from(written, classes)}' + remedy
        )
    # `n/a` can do no harm where the label is of whatever is left, or of the whole recording.
    is_timeless = label == label_set.unlisted or (label_set == ABNORMAL and label != IGNORE)
    if is_timeless and not any(map(row.optional, TIMES)):
        return [Span(0.0, math.inf, label)]
    channel = None if is_seizures else row.optional("channel")
    (pair,) = parse_pairs([channel], f"{row.path}, line {row.line}") if channel else [""]
    return [checked_span(row, label, *row.times(may_be_open=True), pair)]


def _noted(path: Path, label_set: LabelSet, seizure_texts: Sequence[str]) -> list[Span]:
    notes = open_format(path).notes()
    if notes is None:
        raise UserError(f"{path}: has no EDF+ annotations. Give its labels in the manifest.")
    spans = []
    for note in notes:
        name = f"at {note.onset_s:g} s of {path}"
        if note.duration_s and note.among([IGNORE]):
            label: str | None = _spelled(IGNORE, label_set.classes) or IGNORE
        elif label_set == SEIZURES:
            label = SEIZURE if marks_seizure(note, seizure_texts) else None
        elif not (label := note.among(label_set.classes)):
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
    """By its header."""
    with account.keeping(), suppress(UserError):
        return re.search(r"(?im)^(?=.*\bpath\b)(?=.*\bpatient\b)", read_text(path)) is not None
    return False
