"""BCI2000's files (.dat), in which each sample is followed by a vector of states."""

import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from eegnet.reading.text import MAX_TEXT_BYTES
from eegnet.recordings.formats.contents import Contents, StoredChannel, checked_rate
from eegnet.recordings.formats.fields import Fields, decode, parse_moment, parse_number
from eegnet.recordings.formats.limits import check_count, damaged
from eegnet.recordings.formats.samples import Binary, Block, count_records

_TYPES = {"INT16": "<i2", "INT32": "<i4", "FLOAT32": "<f4"}
_RATE_UNITS = {"": 1, "Hz": 1, "kHz": 1000}


def read(path: Path) -> Contents:
    with path.open("rb") as file:
        first_line = decode(file.readline(1000))
        fields = Fields(path, re.sub(r"\s*(\w+)=\s*", r"\n\1=", first_line))
        offset = fields.count("HeaderLen")
        check_count(path, offset, MAX_TEXT_BYTES, "bytes of header (HeaderLen)")
        file.seek(0)
        header = decode(file.read(offset))
    n_channels = fields.channel_count("SourceCh")
    signals = Binary.regular(path, _TYPES[fields.choice("DataFormat", *_TYPES)], n_channels, [])
    record_bytes = signals.record_bytes + fields.count("StatevectorLen")
    n_samples, repairs = count_records(path, offset, record_bytes)

    rate, unit = _quantity(path, "SamplingRate", _value(header, "SamplingRate"))
    rate_hz = checked_rate(path, rate * _RATE_UNITS.get(unit, 0), "SamplingRate")
    labels = _values(header, "ChannelNames")
    gains, zeros = _values(header, "SourceChGain"), _values(header, "SourceChOffset")
    if min(len(gains), len(zeros)) < n_channels:
        raise damaged(path, "its SourceChGain or its SourceChOffset lacks some channels")
    channels = []
    for row in range(n_channels):
        gain, unit = _quantity(path, "SourceChGain", gains[row])
        zero = parse_number(path, "SourceChOffset", zeros[row])
        label = labels[row] if row < len(labels) else f"EEG{row + 1}"
        unit = unit.replace("mu", "u") or "uV"
        channels.append(StoredChannel(label, unit, rate_hz, 1, row, gain, zero))
    stored = _value(header, "StorageTime")
    return Contents(
        channels,
        rate_hz,
        n_samples,
        replace(signals, record_bytes=record_bytes, blocks=(Block(offset, n_samples),)),
        start=parse_moment(stored, "%Y-%m-%dT%H:%M:%S", "%a %b %d %H:%M:%S %Y"),
        repairs=repairs,
    )


def _line(header: str, name: str) -> str:
    """Give what follows a parameter's name, without the comment."""
    found = re.search(rf"[ \t]{name}=([^\r\n]*)", header)
    return found[1].partition("//")[0].strip() if found else ""


def _value(header: str, name: str) -> str:
    return unquote(_line(header, name).partition(" ")[0])


def _values(header: str, name: str) -> list[str]:
    """Give a list's values. It begins with their number, or with their labels in braces."""
    found = re.match(r"(?:(\d+)|\{([^}]*)\})(.*)", _line(header, name))
    if not found:
        return []
    count = int(found[1]) if found[1] else len(found[2].split())
    return [unquote(value) for value in found[3].split()[:count]]


def _quantity(path: Path, name: str, text: str) -> tuple[float, str]:
    """Split a value such as `0.1muV` into its number and its unit."""
    number = text.rstrip("HVkmnuzµ")
    return parse_number(path, name, number), text[len(number) :]
