"""Text files and tables, however a person, an editor or a spreadsheet saved them."""

import codecs
import csv
import io
import logging
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from eegnet.support.errors import UserError

MAX_TEXT_BYTES = 256 * 2**20
_DELIMITERS = "\t,;|"
_MAX_TITLE_LINES = 50
_EMPTY = {"", "n/a", "na", "nan", "none", "null", "-"}
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

log = logging.getLogger(__name__)


def read_text(path: Path) -> str:
    """Decode a text file, with every kind of line end turned into a newline."""
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise UserError(
                f"{path}: larger than the {MAX_TEXT_BYTES >> 20} MB allowed for a text file. "
                "Check that it is the right file."
            )
        raw = path.read_bytes()
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check the path.") from None
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError as error:
        log.warning(
            "%s, line %d: not UTF-8, so the file is read as Windows-1252. If names look wrong, "
            "save it as UTF-8.",
            *(path, raw.count(b"\n", 0, error.start) + 1),
        )
        text = raw.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise UserError(f"{path}: not a text file. Save it as CSV or plain text, in UTF-8.")
    return re.sub(r"\r*\n|\r", "\n", text)


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    if raw[:4].count(0) == 2:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


@dataclass(frozen=True)
class Row:
    """One line of a table, with its cells trimmed and keyed by column."""

    path: Path
    line: int
    cells: dict[str, str]

    def error(self, message: str) -> UserError:
        return UserError(f"{self.path}, line {self.line}: {message}")

    def has(self, column: str) -> bool:
        return _column_key(column) in self.cells

    def optional(self, column: str) -> str | None:
        """The cell, or None where it is absent, empty or `n/a`."""
        cell = self.cells.get(_column_key(column), "")
        return None if cell.lower() in _EMPTY else cell

    def text(self, column: str) -> str:
        cell = self.cells.get(_column_key(column))
        if not cell or cell.lower() == "n/a":
            raise self.error(f"{column} is empty. Fill it in.")
        return cell

    def number(self, column: str) -> float:
        cell = self.text(column)
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
            raise self.error(
                f'the comma in {column} "{cell}" could mark decimals or thousands. '
                "Write a decimal point, and no thousands separator."
            )
        try:
            value = float(cell.replace(",", ".").replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f'{column} "{cell}" is not a number. Write it like 41.25.')
        return value


def read_rows(path: Path, columns: Sequence[str]) -> list[Row]:
    """Read a table with no header, whose cells are parted by spaces, semicolons or commas."""
    rows = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        # A comma parts cells only where nothing else does, since it may mark decimals.
        cells = re.sub(r',\s+|[;"]', " ", line).split()
        cells = [cell for cell in cells[0].split(",") if cell] if len(cells) == 1 else cells
        if cells and not cells[0].lower().startswith(("#", "version")):
            rows.append(
                Row(path, number, dict(zip(map(_column_key, columns), cells, strict=False)))
            )
    return rows


def read_table(path: Path, required: Sequence[str]) -> list[Row]:
    """Read the rows below the first line that names all the `required` columns."""
    return parse_table(read_text(path), path, required)


def parse_table(text: str, path: Path, required: Sequence[str]) -> list[Row]:
    lines = text.split("\n")
    start, delimiter, columns = _find_header(lines, path, required)
    repeated = {column for column in columns if column and columns.count(column) > 1}
    if repeated:
        raise UserError(f'{path}, line {start + 1}: two columns are "{min(repeated)}". Remove one.')
    rows = []
    for line, cells in _records(lines, start + 1, delimiter, path):
        is_comment = bool(cells) and cells[0].startswith("#") and not any(cells[1:])
        if not any(cells) or is_comment or [_column_key(cell) for cell in cells] == columns:
            continue
        row = Row(path, line, dict(zip_longest(columns, cells[: len(columns)], fillvalue="")))
        if any(cells[len(columns) :]):
            raise row.error(
                f"{len(cells)} cells stand under {len(columns)} columns. "
                f"Put quotes around a cell that holds {delimiter!r}."
            )
        rows.append(row)
    return rows


def _find_header(
    lines: list[str], path: Path, required: Sequence[str]
) -> tuple[int, str, list[str]]:
    fewest_missing = list(required)
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            columns = [_column_key(cell) for cell in line.split(delimiter)]
            missing = [name for name in required if _column_key(name) not in columns]
            if not missing:
                return index, delimiter, columns
            fewest_missing = min(fewest_missing, missing, key=len)
    raise UserError(
        f"{path}: no column is named {' or '.join(fewest_missing)}. "
        f"Begin the table with a header line that has {', '.join(required)}."
    )


def _records(
    lines: list[str], start: int, delimiter: str, path: Path
) -> Iterator[tuple[int, list[str]]]:
    body = io.StringIO("\n".join(line.rstrip(" ") for line in lines[start:]))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for cells in reader:
            yield line, [_trim(cell) for cell in cells]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise UserError(f"{path}, line {line}: {error}. Check the quotes on that line.") from None


def _trim(cell: str) -> str:
    return unicodedata.normalize("NFC", cell).replace("\u200b", "").strip()


def _column_key(name: str) -> str:
    """`Start (s)`, `start_s` and `START S` name one column."""
    return re.sub(r"[\W_]", "", name).lower()


def read_fields(path: Path) -> list[tuple[str, Row]]:
    """Read the lines like `File Name: a.edf`: the key in lower case, and a row with its `value`."""
    fields = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        key, colon, value = line.partition(":")
        if colon:
            fields.append(
                (" ".join(key.lower().split()), Row(path, number, {"value": _trim(value)}))
            )
    return fields
