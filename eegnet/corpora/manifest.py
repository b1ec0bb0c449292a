"""Any set of files, listed in a CSV file with their patients and labels."""

import math
import os
import unicodedata
from pathlib import Path

from eegnet.corpora.corpus import SEIZURES, Corpus, Entry, fold_of, split_of
from eegnet.errors import UserError, collect
from eegnet.recordings.annotations import Span, seizure_span
from eegnet.tables import Row, read_table

_REQUIRED = ("path", "patient", "label")


def read_manifest(root: Path) -> Corpus:
    if not root.is_file():
        cause = "a folder, not a manifest" if root.is_dir() else "no such file"
        raise UserError(f"{root}: {cause}. Set data.root to the manifest's CSV file.")
    rows = read_table(root, _REQUIRED)
    if not rows:
        raise UserError(f"{root}: lists no recordings. Add a row for each file below the header.")
    _refuse_misnamed_times(rows[0])
    # By the real path, so that two names for one file cannot land in two splits.
    files: dict[Path, tuple[Path, list[Row]]] = {}
    for row, path in zip(rows, collect(_locate, rows), strict=True):
        files.setdefault(path.resolve(), (path, []))[1].append(row)
    spellings: dict[str, str] = {}
    entries = collect(lambda file: _entry(*file, spellings), files.values())
    return Corpus(root, SEIZURES, tuple(sorted(entries, key=lambda entry: entry.path)))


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


def _entry(path: Path, rows: list[Row], spellings: dict[str, str]) -> Entry:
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
    return Entry(path, spans=tuple(map(_span, rows)), **first)


def _span(row: Row) -> Span:
    start_s = row.number("start_s") if row.optional("start_s") else 0.0
    stop_s = row.number("stop_s") if row.optional("stop_s") else math.inf
    return seizure_span(row, row.text("label"), start_s, stop_s)
