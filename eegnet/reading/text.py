"""Text files, however a person, an editor or a spreadsheet saved them."""

import codecs
import logging
import re
import unicodedata
from pathlib import Path

from eegnet.reading import account
from eegnet.support.errors import UserError
from eegnet.support.files import require_content

MAX_TEXT_BYTES = 256 * 2**20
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
    require_content(path)
    account.used("file", path)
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


def folded(text: str) -> str:
    """For comparing words, however their letters are cased, composed or spaced."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def split_unquoted(text: str, separator: str) -> list[str]:
    """Split what a user typed at a separator that stands outside quotes and round brackets."""
    return re.findall(rf"""(?:"[^"]*"|'[^']*'|\([^()]*\)|\\.|[^{separator}])+""", text)


def unquoted(text: str) -> str:
    text = text.strip()
    text = text[1:-1] if len(text) > 1 and text[0] == text[-1] in "\"'" else text
    return re.sub(r"\\(\W)", r"\1", text)
