"""Any set of files, listed in a CSV file with their patients and labels."""

import logging
import math
import os
import re
import unicodedata
from collections.abc import Sequence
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
from eegnet.recordings.annotations import (
    BACKGROUND,
    SEIZURE,
    Span,
    checked_span,
    seizure_class,
)
from eegnet.recordings.edf import read_annotations
from eegnet.recordings.header import read_header
from eegnet.recordings.montage import parse_pairs
from eegnet.support.errors import UserError, choose_from, sift
from eegnet.support.tables import Row, read_table

_REQUIRED = ("path", "patient", "label")
_FROM_FILE = "annotations"

log = logging.getLogger(__name__)


def read_manifest(
    root: Path,
    seizure_texts: Sequence[str] = (),
    classes: Sequence[str] | None = None,
    background: str | None = None,
) -> Corpus:
    """`seizure_texts` are further EDF+ annotations that mark a seizure.

    `classes` are the user's own, and `background` is the one for time that no row covers.
    """
    if not root.is_file():
        cause = "a folder, not a manifest" if root.is_dir() else "no such file"
        raise UserError(f"{root}: {cause}. Set data.root to the manifest's CSV file.")
    rows = read_table(root, _REQUIRED)
    if not rows:
        raise UserError(f"{root}: lists no recordings. Add a row for each file below the header.")
    _refuse_misnamed_times(rows[0])
    label_set = (
        _own_labels(rows, classes or (), background) if classes or background else _labels(rows)
    )
    located, lost = sift(
        lambda row: (_locate(row), row), rows, lambda row: Path(row.optional("path") or root)
    )
    # By the real path, so that two names for one file cannot land in two splits.
    files: dict[Path, tuple[Path, list[Row]]] = {}
    for path, row in located:
        files.setdefault(path.resolve(), (path, []))[1].append(row)
    spellings: dict[str, str] = {}

    def entry(file: tuple[Path, list[Row]]) -> Entry:
        path, own = file
        spans = (span for row in own for span in _spans(row, path, label_set, seizure_texts))
        return Entry(path, spans=tuple(spans), **_placement(path, own, spellings))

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
    has_times = any(row.optional("start_s") or row.optional("stop_s") for row in rows)
    return LabelSet("spans" if has_times else "recordings", tuple(classes), unlisted)


def _spelled(label: str, classes: Sequence[str]) -> str | None:
    """The class as it is listed, however the label's letters are cased or composed."""
    folded = (unicodedata.normalize("NFC", name).casefold() for name in classes)
    return dict(zip(folded, classes, strict=True)).get(label.casefold())


def _refuse_misnamed_times(row: Row) -> None:
    """Ignoring such a column would stretch every label over its whole file."""
    if row.has("start_s"):
        return
    for column in ("start", "stop", "end", "onset", "start_time", "start_sec", "onset_s"):
        if row.has(column):
            raise UserError(
                f"{row.path}: has a column {column}, but times belong in start_s and stop_s. "
                "Rename the columns, and give seconds from the start of the file."
            )


def _locate(row: Row) -> Path:
    written = row.text("path")
    forward = written.replace("\\", "/")
    # Cells are in composed form; macOS writes accented file names decomposed.
    for spelling in (written, forward, unicodedata.normalize("NFD", forward)):
        path = row.path.parent / os.path.expanduser(spelling)  # noqa: PTH111
        if os.path.isfile(path):  # noqa: PTH113 (pathlib raises on a name that is too long)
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


def _spans(row: Row, path: Path, label_set: LabelSet, seizure_texts: Sequence[str]) -> list[Span]:
    written = row.text("label")
    if label_set == SEIZURES and written.lower() == _FROM_FILE:
        return _annotated_seizures(path, {text.casefold() for text in seizure_texts})
    start_s = row.number("start_s") if row.optional("start_s") else 0.0
    stop_s = row.number("stop_s") if row.optional("stop_s") else math.inf
    label = (
        seizure_class(written) if label_set == SEIZURES else _spelled(written, label_set.classes)
    )
    if label is None:
        raise row.error(
            f'"{written}" is not one of the classes. {choose_from(written, label_set.classes)} '
            "Or list every class of your own in data.classes."
        )
    if label_set == SEIZURES:
        return [checked_span(row, label, start_s, stop_s)]
    channel = row.optional("channel")
    (pair,) = parse_pairs([channel], f"{row.path}, line {row.line}") if channel else [""]
    return [checked_span(row, label, start_s, stop_s, pair)]


def _annotated_seizures(path: Path, further_texts: set[str]) -> list[Span]:
    """No text is quoted in a message, since a note may name the patient."""
    header = read_header(path)
    if not header.annotation_channels:
        raise UserError(f"{path}: has no EDF+ annotations. Give its labels in the manifest.")
    spans = []
    for onset_s, duration_s, note in read_annotations(header):
        text = note.strip().casefold()
        if text in further_texts or seizure_class(text) == SEIZURE:
            if not duration_s:
                raise UserError(
                    f"{path}: the seizure annotation at {onset_s:g} s has no duration. "
                    "Give it one, or list the seizure's times in the manifest."
                )
            spans.append(Span(max(onset_s, 0), onset_s + duration_s, SEIZURE))
        elif re.search(r"seiz|\bsz\b", text):
            log.warning(
                "%s: the annotation at %g s mentions a seizure, but is not counted as one. "
                "If it is, add its text to data.seizure_texts.",
                *(path, onset_s),
            )
    return spans
