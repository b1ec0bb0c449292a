"""BCI2000's files (.dat), in which each sample is followed by a vector of states."""

import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from eegnet.reading.text import MAX_TEXT_BYTES
from eegnet.recordings.formats.errors import damaged
from eegnet.recordings.formats.fields import Fields, decode, parse_datetime, parse_number
from eegnet.recordings.formats.limits import check_count, checked_rate
from eegnet.recordings.formats.parsed import ParsedFile, StoredChannel
from eegnet.recordings.formats.samples import Binary, Block, count_records

_TYPES = {"INT16": "<i2", "INT32": "<i4", "FLOAT32": "<f4"}
_RATE_UNITS = {"": 1, "Hz": 1, "kHz": 1000}


def read(path: Path) -> ParsedFile:
    """Parse a BCI2000 recording."""
    with path.open("rb") as file:
        first_line = decode(file.readline(1000))
        fields = Fields(path, re.sub(r"\s*(\w+)=\s*", r"\n\1=", first_line))
        offset = fields.count("HeaderLen")
        check_count(path, offset, MAX_TEXT_BYTES, "bytes of header (HeaderLen)")
        file.seek(0)
        header = decode(file.read(offset))
    n_channels = fields.channel_count("SourceCh")
    signals = Binary.interleaved(path, _TYPES[fields.choice("DataFormat", *_TYPES)], n_channels, [])
    record_bytes = signals.record_bytes + fields.count("StatevectorLen")
    n_samples, repairs = count_records(path, offset, record_bytes)

    rate, unit = _split_unit(path, "SamplingRate", _scalar_parameter(header, "SamplingRate"))
    rate_hz = checked_rate(path, rate * _RATE_UNITS.get(unit, 0), "SamplingRate")
    labels = _list_parameter(header, "ChannelNames")
    gains = _list_parameter(header, "SourceChGain")
    zeros = _list_parameter(header, "SourceChOffset")
    if min(len(gains), len(zeros)) < n_channels:
        raise damaged(path, "its SourceChGain or its SourceChOffset lacks some channels")
    channels = []
    for row in range(n_channels):
        gain, unit = _split_unit(path, "SourceChGain", gains[row])
        zero = parse_number(path, "SourceChOffset", zeros[row])
        label = labels[row] if row < len(labels) else f"EEG{row + 1}"
        unit = unit.replace("mu", "u") or "uV"
        channels.append(StoredChannel(label, unit, row, gain, zero))
    stored = _scalar_parameter(header, "StorageTime")
    return ParsedFile(
        channels,
        rate_hz,
        n_samples,
        replace(signals, record_bytes=record_bytes, blocks=(Block(offset, n_samples),)),
        start=parse_datetime(stored, "%Y-%m-%dT%H:%M:%S", "%a %b %d %H:%M:%S %Y"),
        repairs=repairs,
    )


def _parameter_text(header: str, name: str) -> str:
    """Return the text after a header parameter's name, without its comment."""
    match = re.search(rf"[ \t]{name}=([^\r\n]*)", header)
    return match[1].partition("//")[0].strip() if match else ""


def _scalar_parameter(header: str, name: str) -> str:
    """Return the value of a scalar header parameter."""
    return unquote(_parameter_text(header, name).partition(" ")[0])


def _list_parameter(header: str, name: str) -> list[str]:
    """Return the values of a list parameter, which begins with a count or labels in braces."""
    match = re.match(r"(?:(\d+)|\{([^}]*)\})(.*)", _parameter_text(header, name))
    if not match:
        return []
    count = int(match[1]) if match[1] else len(match[2].split())
    return [unquote(value) for value in match[3].split()[:count]]


def _split_unit(path: Path, name: str, text: str) -> tuple[float, str]:
    """Split a value such as `0.1muV` into its number and its unit."""
    number = text.rstrip("HVkmnuzµ")
    return parse_number(path, name, number), text[len(number) :]
