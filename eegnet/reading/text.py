"""Text files, however a person, an editor or a spreadsheet saved them."""

import codecs
import json
import logging
import math
import re
import unicodedata
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegnet.reading import account
from eegnet.support.errors import UserError
from eegnet.support.files import require_content

MAX_TEXT_BYTES = 256 * 2**20
MAX_LINES = 1_000_000
MAX_LINE_CHARACTERS = 100_000
MAX_JSON_BYTES = 16 * 2**20
MAX_JSON_DEPTH = 100
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# For each kind that `spreadsheet_kind` tells apart, why it is no text.
_SPREADSHEETS = {
    "xlsx": "is an Excel workbook, where text is needed. Save it as CSV or plain text.",
    "xls": "is a workbook in Excel's old .xls format, or one with a password, which eegnet cannot "
    "read. Save it as .xlsx without a password, or as CSV.",
    "xlsb": "is a binary workbook (.xlsb), which eegnet cannot read. Save it as .xlsx or CSV.",
    "ods": "is an OpenDocument spreadsheet, which eegnet cannot read. Save it as .xlsx or CSV.",
    "numbers": "is a Numbers spreadsheet, which eegnet cannot read. Export it as .xlsx or CSV.",
    "lock": "is the lock file that Excel keeps beside an open workbook. Give the workbook itself.",
}
_ZIP_PARTS = {
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "xlsb",
    "content.xml": "ods",
    "Index/Document.iwa": "numbers",
}

log = logging.getLogger(__name__)


def read_text(path: Path) -> str:
    """Decode a text file, with every kind of line end turned into a newline."""
    require_content(path)
    account.used("file", path)
    if kind := spreadsheet_kind(path):
        raise UserError(f"{path}: {_SPREADSHEETS[kind]}")
    try:
        _check_size(path, MAX_TEXT_BYTES, "a text file")
        raw = path.read_bytes()
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check the path.") from None
    try:
        text = raw.decode(_guess_encoding(raw))
    except UnicodeDecodeError as error:
        log.warning(
            "%s, line %d: not UTF-8, so the file is read as Windows-1252. If names look wrong, "
            "save it as UTF-8.",
            path,
            raw.count(b"\n", 0, error.start) + 1,
        )
        text = raw.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise UserError(f"{path}: not a text file. Save it as CSV or plain text, in UTF-8.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def split_lines(text: str, path: Path) -> list[str]:
    """Split the text of a table or a label file into lines, unless it is too large for one."""
    if text.count("\n") > MAX_LINES:
        raise UserError(
            f"{path}: has more than the {MAX_LINES:,} lines that a table or a label file may have. "
            "Check that it is the right file, or join rows that have the same label."
        )
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_CHARACTERS:
        raise UserError(
            f"{path}: has a line of more than the {MAX_LINE_CHARACTERS:,} characters that a table "
            "or a label file may have. Check that it is the right file."
        )
    return lines


def read_json(path: Path) -> Any:
    """Parse a JSON sidecar, unless it is too large or too deeply nested for one."""
    require_content(path)
    if path.is_file():
        _check_size(path, MAX_JSON_BYTES, "a JSON sidecar")
    try:
        with suppress(RecursionError):
            content = json.loads(read_text(path))
            if _nesting_depth(content) <= MAX_JSON_DEPTH:
                return content
    except ValueError as error:
        raise UserError(f"{path}: is not valid JSON ({error}). Correct it.") from None
    raise UserError(
        f"{path}: is nested more than the {MAX_JSON_DEPTH} levels deep that a JSON sidecar may "
        "be. Check that it is the right file."
    )


def _check_size(path: Path, max_bytes: int, kind: str) -> None:
    """Refuse a file that is too large for its `kind`."""
    if path.stat().st_size > max_bytes:
        raise UserError(
            f"{path}: larger than the {max_bytes >> 20} MB allowed for {kind}. "
            "Check that it is the right file."
        )


def _nesting_depth(content: Any) -> int:
    """Return how many levels of lists and dictionaries parsed JSON has."""
    depth, level = 0, [content]
    while level := [x for x in level if isinstance(x, dict | list)]:
        depth += 1
        level = [y for x in level for y in (x.values() if isinstance(x, dict) else x)]
    return depth


def spreadsheet_kind(path: Path) -> str | None:
    """Tell from a file's content which spreadsheet program's format it is in, if any."""
    if path.name.startswith("~$") and path.suffix.lower().startswith(".xls"):
        return "lock"
    if not path.is_file():
        return None
    with suppress(OSError), path.open("rb") as file:
        signature = file.read(4)
        if signature == b"\xd0\xcf\x11\xe0":
            return "xls"
        if signature == b"PK\3\4":
            with suppress(zipfile.BadZipFile, ValueError, NotImplementedError):
                for name in _ZIP_PARTS.keys() & zipfile.ZipFile(file).namelist():
                    return _ZIP_PARTS[name]
            # The name decides for an archive that is damaged or laid out otherwise.
            suffix = path.suffix.lower()[1:]
            return suffix if suffix in _SPREADSHEETS else None
    return None


def _guess_encoding(raw: bytes) -> str:
    """Guess a text's Unicode encoding from its byte order mark or its first bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    if raw[:4].count(0) == 2:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


def normalize_text(text: str) -> str:
    """Normalise a text's case, Unicode composition and spaces, for comparing it."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def float_or_nan(text: str) -> float:
    """Parse a number with a point or a comma for its decimals, or return NaN if it is none."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def split_unquoted(text: str, separator: str) -> list[str]:
    """Split what a user typed at a separator that stands outside quotes and round brackets."""
    return re.findall(rf"""(?:"[^"]*"|'[^']*'|\([^()]*\)|\\.|[^{separator}])+""", text)


def unquote(text: str) -> str:
    """Strip the quotes around what a user typed, and the backslashes before punctuation."""
    text = text.strip()
    text = text[1:-1] if len(text) > 1 and text[0] == text[-1] in "\"'" else text
    return re.sub(r"\\(\W)", r"\1", text)
