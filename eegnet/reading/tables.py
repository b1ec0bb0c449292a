"""Tables, however a person, an editor or a spreadsheet saved them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from eegnet.reading import account
from eegnet.reading.columns import DURATION, START, STOP, Column, choose, key_of, matches
from eegnet.reading.text import read_text
from eegnet.support.errors import UserError

_DELIMITERS = "\t,;|"
_MAX_TITLE_LINES = 50
_ROUNDING_S = 1.0
_EMPTY = {"", "n/a", "na", "nan", "none", "null", "-"}


@dataclass(frozen=True)
class Row:
    """One line of a table, with its cells trimmed and keyed by the names that were asked for."""

    path: Path
    line: int
    cells: dict[str, str]
    columns: Mapping[str, Column] = field(default_factory=dict)
    header: Sequence[str] = ()

    def error(self, message: str) -> UserError:
        return UserError(f"{self.path}, line {self.line}: {message}")

    def has(self, column: str) -> bool:
        return column in self.cells

    def optional(self, column: str) -> str | None:
        """The cell, or None where it is absent, empty or `n/a`."""
        cell = self.cells.get(column, "")
        return None if cell.lower() in _EMPTY else cell

    def text(self, column: str) -> str:
        cell = self.cells.get(column)
        if not cell or cell.lower() == "n/a":
            raise self.error(f"{self._written(column)} is empty. Fill it in.")
        return cell

    def number(self, column: str) -> float:
        cell = self.cells.get(column) or self.text(column)
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
            raise self.error(
                f'the comma in {self._written(column)} "{cell}" could mark decimals or thousands. '
                "Write a decimal point, and no thousands separator."
            )
        try:
            value = float(cell.replace(",", ".").replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(
                f'{self._written(column)} "{cell}" is not a number. Write it like 41.25.'
            )
        return value * self.columns[column].scale if column in self.columns else value

    def times(self, may_be_open: bool = False) -> tuple[float, float]:
        """The start and the stop in seconds, from a stop or a duration.

        If the span `may_be_open`, an empty cell stands for the recording's start or its end. No
        other cell does, not even `n/a`: that would stretch a label over the whole recording.
        """
        start_s = self.number(START) if self.cells.get(START) or not may_be_open else 0.0
        ends = [name for name in (STOP, DURATION) if self.has(name)]
        given = [name for name in ends if self.optional(name)] or [x for x in ends if self.cells[x]]
        if may_be_open and self.has(START) and bool(self.cells[START]) != bool(given):
            why = "It is empty beside a time, and stands for the recording's start or its end."
            account.passed_over("cell", f"{self.path}, line {self.line}", why)
        if may_be_open and not given:
            return start_s, math.inf
        end = (given or ends)[0]
        # Rounded, so that 0.7 + 0.1 ends at 0.8 as it would in a column of stops.
        stop_s = round(self.number(end) + start_s * (end == DURATION), 9)
        if len(given) > 1 and not self._lasts(stop_s - start_s):
            why = "It disagrees with the start and the stop, which are used."
            account.passed_over("column", f'"{self._written(DURATION)}"', why)
        return start_s, stop_s

    def _lasts(self, seconds: float) -> bool:
        with suppress(UserError):
            return abs(self.number(DURATION) - seconds) <= _ROUNDING_S
        return False

    def _written(self, column: str) -> str:
        return self.columns[column].written if column in self.columns else column


def read_rows(path: Path, columns: Sequence[str]) -> list[Row]:
    """Read a table with no header, whose cells are parted by spaces, semicolons or commas."""
    rows = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        # A comma parts cells only where nothing else does, since it may mark decimals.
        cells = re.sub(r',\s+|[;"]', " ", line).split()
        cells = [cell for cell in cells[0].split(",") if cell] if len(cells) == 1 else cells
        if cells and not cells[0].lower().startswith(("#", "version")):
            rows.append(Row(path, number, dict(zip(columns, cells, strict=False))))
    account.used("row", path, len(rows))
    return rows


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), standard: Sequence[str] = ()
) -> list[Row]:
    """Read the rows below the first line that names all the `required` columns.

    A name like `a|b` takes either column, and calls it `a`. Any column that is neither asked for
    nor `standard` in the format gets a warning.
    """
    return parse_table(read_text(path), path, required, optional, standard)


def parse_table(
    text: str,
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    standard: Sequence[str] = (),
) -> list[Row]:
    lines = text.split("\n")
    start, delimiter, header = _find_header(lines, path, required)
    keys = list(map(key_of, header))
    if repeated := {key for key in keys if key and keys.count(key) > 1}:
        raise UserError(f'{path}, line {start + 1}: two columns are "{min(repeated)}". Remove one.')
    wanted = [x for name in required for x in (name.split("|") if STOP in name else [name])]
    columns = choose(header, [*wanted, *optional], standard, path)

    rows, unnamed = [], set()
    for line, cells in _records(lines, start + 1, delimiter, path):
        if not any(cells) or (key_of(cells[0]) == keys[0] and list(map(key_of, cells)) == keys):
            continue
        if cells[0].startswith("#") and not any(cells[1:]):
            account.passed_over("row", f"{path}, line {line}", "It is a comment.", matters=False)
            continue
        padded = cells + [""] * len(header)
        row = Row(
            path, line, {name: padded[x.place] for name, x in columns.items()}, columns, header
        )
        if any(cells[len(header) :]):
            raise row.error(
                f"{len(cells)} cells stand under {len(header)} columns. "
                f"Put quotes around a cell that holds {delimiter!r}."
            )
        # pandas and R write the rows' numbers first, under no name.
        unnamed |= {place for place, key in enumerate(keys) if place and padded[place] and not key}
        rows.append(row)
    for place in sorted(unnamed):
        account.passed_over("column", f"number {place + 1} of {path}", "It has no name.")
    account.used("row", path, len(rows))
    return rows


def _find_header(
    lines: list[str], path: Path, required: Sequence[str]
) -> tuple[int, str, list[str]]:
    fewest_missing = list(required)
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            header = [_trim(cell.strip().strip('"')) for cell in line.split(delimiter)]
            missing = [name for name in required if not matches(header, name)]
            if not missing:
                return index, delimiter, header
            fewest_missing = min(fewest_missing, missing, key=len)
    raise UserError(
        f"{path}: no column is named {' or '.join(fewest_missing).replace('|', ' or ')}. Begin the "
        f"table with a header line that has {', '.join(x.split('|')[0] for x in required)}."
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
