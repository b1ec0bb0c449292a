"""Excel's workbooks, read as the text that their cells show."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from eegnet.reading import account
from eegnet.reading.text import spreadsheet_kind
from eegnet.support.errors import UserError

SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".numbers")
MAX_UNPACKED_BYTES = 100 * 2**20
MAX_ROWS = 100_000
MAX_CELLS = 1_000_000
# Stands in a cell whose formula no spreadsheet program has worked out yet.
UNCALCULATED = "#UNCALCULATED!"

_LAST_ROW = 2**20
_TAGS_PER_CELL = 6
# Excel counts days from 1900 or 1904, so a time of day that passed midnight gets such a date.
_LAST_YEAR_OF_TIMES = 1904

Cells = dict[int, dict[int, str]]


class Sheet(NamedTuple):
    """A worksheet. `cells[row][column]` count from 1, and hold only cells that are not empty."""

    name: str
    is_hidden: bool
    cells: Cells

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the number and the cells of each row that has any, without empty columns."""
        columns = sorted({column for row in self.cells.values() for column in row})
        for number, row in sorted(self.cells.items()):
            yield number, [row.get(column, "") for column in columns]


def is_workbook(path: Path) -> bool:
    """Return whether a file is an .xlsx workbook. Its content decides, whatever its name."""
    return spreadsheet_kind(path) == "xlsx"


def read_sheets(path: Path) -> list[Sheet]:
    """Read all the worksheets of a workbook. A formula gives the value that was saved with it."""
    from openpyxl.reader.excel import ExcelReader

    account.used("file", path)
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            # openpyxl warns of each feature that it would lose on saving.
            warnings.simplefilter("ignore")
            _check_size(zipfile.ZipFile(file), path)
            reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
            reader.read()
            parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
            sheets = []
            for sheet in reader.wb.worksheets:
                cells = _read_cells(sheet, path)
                _fill_special_cells(cells, reader.archive.read(parts[sheet.title]), path)
                sheets.append(Sheet(sheet.title, sheet.sheet_state != "visible", cells))
            return sheets
    except UserError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in zipfile or openpyxl.
        raise UserError(
            f"{path}: the workbook is damaged ({type(error).__name__}). "
            "Open it in Excel, and save it again as .xlsx or CSV."
        ) from None


def _check_size(archive: zipfile.ZipFile, path: Path) -> None:
    """Refuse a workbook that is too large from its bytes, since parsing it would take minutes."""
    # zipfile never gives more of a part than the size that the archive states for it.
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise _too_large(path, f"{MAX_UNPACKED_BYTES >> 20} MB once unpacked")
    rows = cells = tags = 0
    for part in archive.infolist():
        with archive.open(part) as file:
            content = file.read(part.file_size)
        if b"<!ENTITY" in content:
            raise UserError(f"{path}: defines XML entities, as no workbook does. Save it as CSV.")
        rows += content.count(b"<row") + content.count(b":row ")
        cells += content.count(b"<c ") + content.count(b"<c>") + content.count(b":c ")
        tags += content.count(b"<")
    if rows > MAX_ROWS:
        raise _too_large(path, f"{MAX_ROWS:,} rows")
    if cells > MAX_CELLS or tags > MAX_CELLS * _TAGS_PER_CELL:
        raise _too_large(path, f"{MAX_CELLS:,} cells")


def _too_large(path: Path, limit: str) -> UserError:
    """Build the error for a workbook that exceeds a limit."""
    return UserError(
        f"{path}: has more than the {limit} that a workbook may have. Save the table as CSV."
    )


def _read_cells(sheet: Any, path: Path) -> Cells:
    """Read a worksheet's non-empty cells as text, by row and column."""
    # Some programs state a sheet's size wrongly, and openpyxl would believe them.
    sheet.reset_dimensions()
    cells: Cells = {}
    visited = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        visited += len(row)
        if number > _LAST_ROW or visited > 10 * MAX_CELLS:
            raise _too_large(path, f"{MAX_CELLS:,} cells")
        texts = {x.column: _as_text(x.value, x.number_format) for x in row if x.value is not None}
        if texts:
            cells[number] = texts
    if len(cells) * len({column for row in cells.values() for column in row}) > 10 * MAX_CELLS:
        raise _too_large(path, f"{MAX_CELLS:,} cells")
    return cells


def _as_text(value: Any, number_format: str) -> str:
    """Format a cell's typed value as text that the table readers cannot misread."""
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.3f} s"
    if isinstance(value, datetime | time):
        shown = re.sub(r'\[.*?\]|".*?"', "", number_format.lower())
        clock = value.time() if isinstance(value, datetime) else value
        if isinstance(value, datetime) and value.year > _LAST_YEAR_OF_TIMES:
            has_time = "h" in shown or clock != time()
            return value.isoformat(" ") if has_time else value.date().isoformat()
        if "s" in shown and "h" not in shown and not clock.hour:
            return f"{clock.minute * 60 + clock.second + clock.microsecond / 1e6:.3f} s"
        return clock.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        text = f"{value:.15g}" if isinstance(value, float) else str(value)
        # The format 000 shows the id 7 as 007.
        return text.zfill(len(number_format)) if set(number_format) == {"0"} else text
    return str(value)


def _fill_special_cells(cells: Cells, xml: bytes, path: Path) -> None:
    """Fill in merged cells and mark formulas without a value, which openpyxl gives as empty."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    if not re.search(rb"[<:](f|mergeCell)[ >/]", xml):
        return
    merged = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "c" and element.find("{*}f") is not None:
            if not element.findtext("{*}v") and element.get("t") != "str":
                row, column = coordinate_to_tuple(element.attrib["r"])
                cells.setdefault(row, {})[column] = UNCALCULATED
        elif tag == "mergeCell":
            left, top, _, bottom = range_boundaries(element.attrib["ref"])
            merged += bottom - top
            if merged > MAX_CELLS:
                raise _too_large(path, f"{MAX_CELLS:,} cells")
            # A value holds for all of its rows. Across columns it would make a start its own stop.
            if text := cells.get(top, {}).get(left):
                for row in range(top, bottom + 1):
                    cells.setdefault(row, {})[left] = text
        elif tag == "row":
            element.clear()
