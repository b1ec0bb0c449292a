"""The text and XML in which formats state their fields.

No message quotes a field's value, since a damaged header could put the patient's name there.
"""

import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

from eegnet.reading.text import MAX_TEXT_BYTES, float_or_nan
from eegnet.recordings.formats.errors import damaged, unsupported
from eegnet.recordings.formats.limits import (
    MAX_ANNOTATIONS,
    check_channels,
    check_count,
    check_depth,
)
from eegnet.support.files import require_content

_FIELD = re.compile(r"(?m)^[ \t]*([^\s=;][^=\n]{0,200})=(.*)")
_SECTION = re.compile(r"(?m)^[ \t]*\[([^\[\]\n]{1,80})\][ \t]*$")


def read_bytes(path: Path) -> bytes:
    """Read all the bytes of a header or marker file, unless it is too large."""
    require_content(path)
    check_count(path, path.stat().st_size, MAX_TEXT_BYTES, "bytes of text")
    return path.read_bytes()


def read_header_text(path: Path) -> str:
    """Read a header or a file of markers as text, with every line end turned into a newline."""
    text = decode(read_bytes(path))
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    # Curry takes three lines for each event.
    check_count(path, text.count("\n"), 4 * MAX_ANNOTATIONS, "lines")
    return text


def decode(raw: bytes) -> str:
    """Decode a header's text, which is in Windows' Western code page where it is not Unicode."""
    if raw.startswith((b"\xff\xfe", b"\xfe\xff")):
        return raw.decode("utf-16", "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def padded_text(raw: bytes) -> str:
    """Decode a fixed-width text field, dropping its NUL and space padding."""
    return decode(raw.split(b"\0")[0]).strip()


def parse_sections(path: Path, text: str) -> dict[str, str]:
    """Split INI-style text into sections by lower-case name. The first of a name wins."""
    parts = _SECTION.split(text, MAX_ANNOTATIONS + 1)
    check_count(path, len(parts) // 2, MAX_ANNOTATIONS, "sections")
    sections: dict[str, str] = {}
    for name, body in zip(parts[1::2], parts[2::2], strict=True):
        sections.setdefault(name.strip().lower(), body)
    return sections


def parse_entries(path: Path, text: str) -> list[tuple[str, str]]:
    """List a text's `name=value` lines in their order."""
    check_count(path, text.count("\n"), MAX_ANNOTATIONS, "lines of fields")
    return [(name.strip(), value.strip()) for name, value in _FIELD.findall(text)]


class Fields:
    """A text's `name=value` lines, looked up in any letter case. The first of a name wins."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._values = {name.lower(): value for name, value in reversed(parse_entries(path, text))}

    def text(self, name: str, default: str = "") -> str:
        """Return a field's value, or `default` if it is missing or empty."""
        return self._values.get(name.lower()) or default

    def number(self, name: str, default: float | None = None) -> float:
        """Return a field as a number. Without a default, the field is required."""
        if default is not None and not self.text(name):
            return default
        return parse_number(self.path, name, self.text(name))

    def count(self, name: str, default: int | None = None) -> int:
        """Return a field as a whole number that is not negative."""
        value = float(self.number(name, default))
        if value < 0 or not value.is_integer():
            raise damaged(self.path, f"its {name} is no count")
        return int(value)

    def channel_count(self, name: str) -> int:
        """Return a field as a number of channels, checked against the limits."""
        count = self.count(name)
        check_channels(self.path, count, name)
        return count

    def choice(self, name: str, *choices: str) -> str:
        """Return a field in upper case, which must be among `choices`. The first is the default."""
        value = self.text(name, choices[0]).upper()
        if value not in choices:
            raise unsupported(self.path, f"its {name} is other than {' or '.join(choices)}")
        return value


def parse_number(path: Path, name: str, text: str) -> float:
    """Parse the value of the field `name`, with a point or a comma for its decimals."""
    value = float_or_nan(text)
    if not math.isfinite(value):
        raise damaged(path, f"its {name} is missing, or is no number")
    return value


def parse_datetime(text: str, *formats: str) -> datetime | None:
    """Parse a date or time with the first `strptime` format that fits, or return None.

    A bad date never blocks a file.
    """
    for date_format in formats:
        with suppress(ValueError):
            return datetime.strptime(text.strip(), date_format)
    return None


def xml_children(path: Path, content: bytes) -> Iterator[ElementTree.Element]:
    """Parse the children of an XML document's root one by one, with namespaces dropped."""
    # Entities can only be declared there, and could expand without bound.
    if b"<!DOCTYPE" in content.replace(b"\0", b""):
        raise unsupported(path, "its XML has a DOCTYPE")
    parents: list[ElementTree.Element] = []
    n_elements = 0
    try:
        for event, element in ElementTree.iterparse(io.BytesIO(content), ("start", "end")):
            if event == "start":
                parents.append(element)
                n_elements += 1
                check_depth(path, len(parents))
                check_count(path, n_elements, MAX_ANNOTATIONS, "XML elements in one entry")
                continue
            parents.pop().tag = element.tag.rpartition("}")[2]
            if len(parents) == 1:
                yield element
                parents[0].remove(element)
                n_elements = 0
    except ElementTree.ParseError:
        raise damaged(path, "its XML is not well formed") from None


def parse_xml(path: Path, content: bytes) -> ElementTree.Element:
    """Parse a small XML document whole, with namespaces dropped."""
    check_count(path, content.count(b"<") - content.count(b"</"), MAX_ANNOTATIONS, "XML elements")
    root = ElementTree.Element("root")
    root.extend(list(xml_children(path, content)))
    return root
