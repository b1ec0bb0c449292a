"""Tables, however a person, an editor or a spreadsheet saved them."""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from eegnet.reading import account
from eegnet.reading.columns import (
    DURATION,
    START,
    STOP,
    TIMES,
    Column,
    ColumnSpec,
    column_key,
    matching_columns,
    select_columns,
)
from eegnet.reading.text import float_or_nan, read_text, split_lines
from eegnet.reading.times import DAY_S
from eegnet.reading.workbooks import UNCALCULATED, is_workbook, read_sheets
from eegnet.support.errors import UserError, format_list

MAX_COLUMNS = 1000
MAX_CELLS = 20_000_000

_DELIMITERS = "\t,;|"
_MAX_TITLE_LINES = 50
_ROUNDING_S = 1.0
_EMPTY = {"", "n/a", "na", "nan", "none", "null", "-"}
_EXCEL_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"}

Record = tuple[int, list[str]]


class MissingColumns(UserError):
    """No line of a file names the columns that its table needs."""


@dataclass(frozen=True)
class Row:
    """One line of a table, with its cells trimmed and keyed by the names that were asked for.

    `values` are all of its cells, in the order of `header`. `sheet` is for a row of a workbook.
    """

    path: Path
    line: int
    cells: dict[str, str]
    columns: Mapping[str, Column] = field(default_factory=dict)
    header: Sequence[str] = ()
    values: Sequence[str] = ()
    sheet: str | None = None

    @property
    def place(self) -> str:
        """The file and the line, for a message."""
        return _format_location(self.path, self.line, self.sheet)

    def error(self, message: str) -> UserError:
        """Build a `UserError` whose message begins with this row's file and line."""
        return UserError(f"{self.place}: {message}")

    def has(self, column: str) -> bool:
        """Return whether the table has a column, even if this row's cell is empty."""
        return column in self.cells

    def optional(self, column: str) -> str | None:
        """Return a cell's text, or None where it is absent, empty or `n/a`."""
        cell = self.cells.get(column, "")
        return None if cell.lower() in _EMPTY else cell

    def text(self, column: str) -> str:
        """Return a cell's text, and refuse an empty one."""
        cell = self.cells.get(column)
        if not cell or cell.lower() == "n/a":
            raise self.error(f"{self.written(column)} is empty. Fill it in.")
        return cell

    def number(self, column: str) -> float:
        """Parse a cell as a finite number. One in a column of times is converted to seconds."""
        cell = self.cells.get(column) or self.text(column)
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
            raise self.error(
                f'the comma in {self.written(column)} "{cell}" could mark decimals or thousands. '
                "Write a decimal point, and no thousands separator."
            )
        digits = cell.removesuffix(" s")
        value = float_or_nan(digits.replace("−", "-"))
        if not math.isfinite(value):
            remedy = "Write it like 41.25."
            if column in TIMES and ":" in cell:
                remedy = "Give seconds from the start of the file, like 41.25."
            raise self.error(f'{self.written(column)} "{cell}" is not a number. {remedy}')
        has_scale = column in self.columns and digits == cell
        return value * self.columns[column].scale if has_scale else value

    def times(self, may_be_open: bool = False) -> tuple[float, float]:
        """Return the row's start and stop in seconds, the latter from a stop or a duration.

        If the span `may_be_open`, an empty cell stands for the recording's start or its end. No
        other cell does, not even `n/a`: that would extend a label over the whole recording.
        """
        start_s = self.number(START) if self.cells.get(START) or not may_be_open else 0.0
        end = self.end_column()
        if end is None and may_be_open:
            stop_s = math.inf
        else:
            end = end or (STOP if self.has(STOP) else DURATION)
            # Rounded, so that 0.7 + 0.1 ends at 0.8 as it would in a column of stops.
            stop_s = round(self.number(end) + (start_s if end == DURATION else 0), 9)
        length_s = None
        if self.optional(DURATION):
            with suppress(UserError):
                length_s = self.number(DURATION)
        self.account_for_times((start_s, stop_s), length_s)
        return start_s, stop_s

    def end_column(self) -> str | None:
        """Return the column that ends this row's span. A stop wins over a duration."""
        ends = [name for name in (STOP, DURATION) if self.cells.get(name)]
        return next(filter(self.optional, ends), ends[0] if ends else None)

    def account_for_times(self, times: tuple[float, float], length_s: float | None) -> None:
        """Warn of anything doubtful in a row read as `times`, with the duration `length_s`."""
        start_s, stop_s = times
        if self.has(START) and bool(self.cells[START]) != bool(self.end_column()):
            why = "It is empty beside a time, and stands for the recording's start or its end."
            account.passed_over("cell", self.place, why)
        agrees = length_s is not None and abs(stop_s - start_s - length_s) <= _ROUNDING_S
        if self.optional(STOP) and self.optional(DURATION) and not agrees:
            why = "It disagrees with the start and the stop, which are used."
            account.passed_over("column", f'"{self.written(DURATION)}"', why)
        if _looks_like_days(self.cells.get(START, "")):
            why = "It is read as seconds, but may be Excel's count of days. Format it as a time."
            account.passed_over("cell", self.place, why)
        is_number = re.fullmatch(r"\d+\.?\d*", self.cells.get(START, ""))
        if is_number and column_key(self.written(START)) == "latency":
            why = "It is read as seconds, though EEGLAB counts samples. Name it start_s if it is."
            account.passed_over("cell", f"the latency in {self.path}", why)

    def written(self, column: str) -> str:
        """Return the column's name as the file has it."""
        return self.columns[column].written if column in self.columns else column


def _looks_like_days(cell: str) -> bool:
    """Return whether a number looks like Excel's form of a time: whole seconds, in days."""
    match = re.fullmatch(r"(?:0|[34]\d{4})[.,](\d{7,}[1-9])", cell)
    if not match:
        return False
    seconds = float(f"0.{match[1]}") * DAY_S
    return abs(seconds - round(seconds)) < 0.001


def read_rows(path: Path, columns: Sequence[str]) -> list[Row]:
    """Read a table with no header, whose cells are parted by spaces, semicolons or commas."""
    rows = []
    for number, line in enumerate(split_lines(read_text(path), path), start=1):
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
    """Read the rows below the first line that names all the required columns.

    Parameters
    ----------
    path
        A delimited text file or an .xlsx workbook.
    required, optional
        The names of the columns to read. A name like `a|b` takes either, and calls it `a`.
    standard
        Further columns that the format defines. Any other column gets a warning.

    Returns
    -------
    list of Row
        The rows, without empty lines and comments.
    """
    spec = ColumnSpec(required, optional, standard)
    if is_workbook(path):
        return _read_workbook(path, spec)
    return parse_table(read_text(path), path, spec)


def parse_table(text: str, path: Path, spec: ColumnSpec) -> list[Row]:
    """Read a table from its text, as `read_table` does from its file."""
    lines = split_lines(text, path)
    candidates = (
        (number, delimiter, [_trim(cell.strip().strip('"')) for cell in line.split(delimiter)])
        for number, line in enumerate(lines[:_MAX_TITLE_LINES], start=1)
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True)
    )
    number, delimiter, header = _find_header(candidates, path, spec.required)
    if max(len(lines) * len(header), text.count(delimiter)) > MAX_CELLS:
        raise UserError(
            f"{path}: has more than the {MAX_CELLS:,} cells that a table may have. "
            "Remove the columns that are not needed."
        )
    records = _parse_records(lines, number, delimiter, path)
    rows = _make_rows(Row(path, number, {}, header=header), records, spec)
    for row in rows:
        if any(row.values[len(header) :]):
            raise row.error(
                f"{len(row.values)} cells stand under {len(header)} columns. "
                f"Put quotes around a cell that holds {delimiter!r}."
            )
    account.used("row", path, len(rows))
    return rows


def _read_workbook(path: Path, spec: ColumnSpec) -> list[Row]:
    """Join the tables of all the visible sheets that have the required columns."""
    rows, used, failures, others = [], [], [], []
    for sheet in read_sheets(path):
        name = f'those of the sheet "{sheet.name}" in {path}'
        records = [(number, list(map(_trim, cells))) for number, cells in sheet.records()]
        titles = ((number, "", cells) for number, cells in islice(records, _MAX_TITLE_LINES))
        try:
            number, _, header = _find_header(titles, path, spec.required)
        except MissingColumns as error:
            failures.append(error)
            # With some of the columns, it is more likely a table with a slip than a sheet of notes.
            top = [cells for _, cells in records[:_MAX_TITLE_LINES]]
            is_near = any(matching_columns(cells, name) for cells in top for name in spec.required)
            others.append((name, is_near, len(records)))
            continue
        below = [record for record in records if record[0] > number]
        if sheet.is_hidden:
            account.passed_over("row", name, "Its sheet is hidden.", count=len(below))
            continue
        used.append(f'"{sheet.name}"')
        rows += _make_rows(Row(path, number, {}, header=header, sheet=sheet.name), below, spec)
    if failures and not used:
        raise min(failures, key=lambda error: len(str(error)))
    for name, matters, count in others:
        why = "Its sheet lacks a column that the table needs."
        account.passed_over("row", name, why, matters, count)
    if len(used) > 1:
        why = "The rows of all these sheets are used. Hide any sheet that should not count."
        account.passed_over("cell", f"the sheets {format_list(used)} of {path}", why)
    account.used("row", path, len(rows))
    return rows


def _make_rows(heading: Row, records: Iterable[Record], spec: ColumnSpec) -> list[Row]:
    """Make a row of each record below the `heading`, which holds the table's header."""
    path, header = heading.path, heading.header
    keys = list(map(column_key, header))
    if repeated := [key for key, count in Counter(keys).items() if key and count > 1]:
        raise heading.error(f'two columns are "{min(repeated)}". Remove one.')
    wanted = [x for name in spec.required for x in (name.split("|") if STOP in name else [name])]
    columns = select_columns(header, spec._replace(required=wanted), path)

    rows, unnamed = [], set()
    for line, cells in records:
        if not any(cells):
            continue
        # A header that is repeated. The first comparison spares most rows the second.
        if column_key(cells[0]) == keys[0] and list(map(column_key, cells)) == keys:
            continue
        if cells[0].startswith("#") and not any(cells[1:]):
            place = _format_location(path, line, heading.sheet)
            account.passed_over("row", place, "It is a comment.", matters=False)
            continue
        values = cells + [""] * (len(header) - len(cells))
        named = {name: values[column.place] for name, column in columns.items()}
        row = Row(path, line, named, columns, header, values, heading.sheet)
        if row.sheet is not None:
            _check_formulas(row)
        # pandas and R write the rows' numbers first, under no name.
        unnamed |= {place for place, key in enumerate(keys) if place and values[place] and not key}
        rows.append(row)
    for index in sorted(unnamed):
        account.passed_over("column", f"number {index + 1} of {path}", "It has no name.")
    return rows


def _check_formulas(row: Row) -> None:
    """Refuse a workbook's row with a formula that failed or has no saved value."""
    for column, cell in row.cells.items():
        if cell == UNCALCULATED:
            raise row.error(
                f"{row.written(column)} is a formula whose value was never saved. "
                "Open the workbook in Excel or LibreOffice, and save it."
            )
        if cell in _EXCEL_ERRORS:
            raise row.error(f"{row.written(column)} is the error {cell}. Correct its formula.")


def _format_location(path: Path, line: int, sheet: str | None) -> str:
    """Format a file and line, or a file, sheet and row, for a message."""
    return f"{path}, line {line}" if sheet is None else f'{path}, sheet "{sheet}", row {line}'


def _find_header(
    candidates: Iterable[tuple[int, str, list[str]]], path: Path, required: Sequence[str]
) -> tuple[int, str, list[str]]:
    """Return the first (line, delimiter, cells) that names all the required columns."""
    fewest_missing = list(required)
    for number, delimiter, header in candidates:
        if len(header) > MAX_COLUMNS:
            raise UserError(
                f"{path}: has more than the {MAX_COLUMNS:,} columns that a table may have. "
                "Check that it is the right file."
            )
        missing = [name for name in required if not matching_columns(header, name)]
        if not missing:
            return number, delimiter, header
        fewest_missing = min(fewest_missing, missing, key=len)
    raise MissingColumns(
        f"{path}: no column is named {' or '.join(fewest_missing).replace('|', ' or ')}. Begin the "
        f"table with a header line that has {', '.join(x.split('|')[0] for x in required)}."
    )


def _parse_records(lines: list[str], start: int, delimiter: str, path: Path) -> Iterator[Record]:
    """Yield the line number and the trimmed cells of each CSV record after line `start`."""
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
    """Normalise a cell's Unicode, and strip its surrounding and zero-width spaces."""
    return unicodedata.normalize("NFC", cell).replace("\u200b", "").strip()


def read_fields(path: Path) -> list[tuple[str, Row]]:
    """Read lines like `File Name: a.edf` as a lower-case key and a row with a `value` cell."""
    fields = []
    for number, line in enumerate(split_lines(read_text(path), path), start=1):
        key, colon, value = line.partition(":")
        if colon:
            row = Row(path, number, {"value": _trim(value)})
            fields.append((" ".join(key.lower().split()), row))
    return fields
