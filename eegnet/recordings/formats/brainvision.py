"""BrainVision's header (.vhdr or .ahdr), markers and samples."""

import re
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.contents import (
    NO_NOTES,
    Contents,
    StoredChannel,
    checked_rate,
    marker,
)
from eegnet.recordings.formats.fields import (
    Fields,
    parse_moment,
    parse_number,
    read_bytes,
    read_header_text,
    sections_of,
)
from eegnet.recordings.formats.files import RecordingFiles, check_naming, named_or_own
from eegnet.recordings.formats.limits import MAX_BREAKS, check_count, check_notes, damaged, epoched
from eegnet.recordings.formats.samples import (
    Binary,
    Block,
    Fetch,
    Opened,
    Samples,
    count_records,
    fetch_from,
    parse_table,
    shortfall,
)
from eegnet.recordings.formats.timeline import pauses_between, seconds_of

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_SECTIONS = ("common infos", "binary infos", "ascii infos", "channel infos")
_MARKER = re.compile(rb"(?im)^[ \t]*Mk\d+[ \t]*=([^\r\n]*)")


def find_files(path: Path) -> RecordingFiles:
    fields = _fields(path)
    return RecordingFiles.of(path, [_samples_file(fields)], [_markers_file(fields)])


def read(path: Path) -> Contents:
    fields = _fields(path)
    n_channels = fields.channel_count("NumberOfChannels")
    fields.choice("DataType", "TIMEDOMAIN")
    if fields.text("Averaged").upper() == "YES":
        raise epoched(path, "Averaged")
    interval_us = fields.number("SamplingInterval")
    rate_hz = checked_rate(path, interval_us and 1e6 / interval_us, "SamplingInterval")
    channels = [_channel(fields, row, rate_hz) for row in range(n_channels)]

    data, markers = _samples_file(fields), _markers_file(fields)
    repairs = check_naming(path, "DataFile", _name(fields, "DataFile"), data, ".eeg")
    assert data
    samples, n_samples, losses = _samples(fields, data, n_channels)
    if markers:
        repairs += check_naming(path, "MarkerFile", _name(fields, "MarkerFile"), markers, ".vmrk")
        if not markers.stat().st_size:
            repairs.append("the file with its notes is empty")
    elif fields.text("MarkerFile"):
        repairs.append(NO_NOTES)
    notes, starts = _read_markers(markers, float(rate_hz)) if markers else ([], {})
    if _is_epoched(fields, n_samples, list(starts)):
        raise epoched(path, "SegmentationType")
    stamps = [
        (sample, seconds_of(moment)) for sample, moment in sorted(({0: None} | starts).items())
    ]
    is_unusual = fields.text("UseBigEndianOrder").upper() == "YES" or fields.count("DataOffset", 0)
    return Contents(
        channels,
        rate_hz,
        n_samples,
        samples,
        notes=notes,
        pauses=pauses_between(stamps, rate_hz),
        start=starts.get(0),
        repairs=repairs + losses,
        revision=int(bool(is_unusual)),
    )


def _fields(path: Path) -> Fields:
    sections = sections_of(path, read_header_text(path))
    if "common infos" not in sections:
        raise damaged(path, "it is no BrainVision header, as it lacks [Common Infos]")
    return Fields(path, "\n".join(sections.get(name, "") for name in _SECTIONS))


def _is_epoched(fields: Fields, n_samples: int, starts: list[int]) -> bool:
    """Tell epochs from one stretch that was cut out, which has the same SegmentationType."""
    # MANUALLY marks stretches of any length that a reader chose, which are read as segments.
    if fields.text("SegmentationType").upper() not in ("MARKERBASED", "FIXTIME"):
        return False
    if length := fields.count("SegmentDataPoints", 0):
        return length < n_samples
    return starts != [0]


def _name(fields: Fields, field: str) -> str:
    return fields.text(field).replace("$b", fields.path.stem)


def _samples_file(fields: Fields) -> Path | None:
    return named_or_own(fields.path, _name(fields, "DataFile"), ".eeg", ".dat")


def _markers_file(fields: Fields) -> Path | None:
    return named_or_own(fields.path, _name(fields, "MarkerFile"), ".vmrk", ".amrk")


def _channel(fields: Fields, row: int, rate_hz: Fraction) -> StoredChannel:
    key = f"Ch{row + 1}"
    if not fields.text(key):
        raise damaged(fields.path, f"its [Channel Infos] lack {key}")
    parts = [part.strip().replace(r"\1", ",") for part in fields.text(key).split(",")]
    label, reference, resolution, unit = [*parts, "", "", ""][:4]
    gain = parse_number(fields.path, f"resolution of {key}", resolution or "1")
    # Some exporters encode the micro sign twice.
    unit = unit.replace("Â", "") or "µV"
    return StoredChannel(label, unit, rate_hz, 1, row, gain, reference=reference)


def _samples(fields: Fields, data: Path, n_channels: int) -> tuple[Samples, int, list[str]]:
    """Give the way to the samples, their number in each channel, and any repairs."""
    path = fields.path
    is_vectorized = fields.choice("DataOrientation", "MULTIPLEXED", "VECTORIZED") == "VECTORIZED"
    if fields.choice("DataFormat", "BINARY", "ASCII") == "ASCII":
        table = _read_table(fields, data)
        if len(table) != n_channels:
            raise damaged(path, "its samples do not fit its NumberOfChannels")
        return Opened(_open_table, path, (path, data)), table.shape[1], []

    for name in ("SegmentHeaderSize", "ChannelOffset"):
        fields.choice(name, "0")
    order = ">" if fields.choice("UseBigEndianOrder", "NO", "YES") == "YES" else "<"
    dtype = order + _TYPES[fields.choice("BinaryFormat", *_TYPES)]
    # The files of an .ahdr hold one more channel than it lists.
    n_stored = n_channels + (path.suffix.lower() == ".ahdr")
    offset, stated = fields.count("DataOffset", 0), fields.count("DataPoints", 0)
    unused_bytes = offset + fields.count("TrailerSize", 0)
    found, repairs = count_records(data, unused_bytes, n_stored * np.dtype(dtype).itemsize)
    if is_vectorized and (found < stated or (repairs and not stated)):
        raise damaged(path, "its channels lie one after another, and fall short of its DataPoints")
    n_samples = stated if is_vectorized and stated else found
    repairs += shortfall("DataPoints", stated or found, found)
    block, run = (Block(offset, 1), n_samples) if is_vectorized else (Block(offset, n_samples), 1)
    return Binary.regular(data, dtype, n_stored, [block], run), n_samples, repairs


def _read_table(fields: Fields, data: Path) -> np.ndarray:
    """Load samples that are written as text, as (channel, sample)."""
    has_commas = fields.choice("DecimalSymbol", ".", ",") == ","
    text = data.read_text("latin-1").replace(",", "." if has_commas else " ")
    lines = text.split("\n")[fields.count("SkipLines", 0) :]
    table = parse_table(data, lines, fields.count("SkipColumns", 0))
    return table if fields.text("DataOrientation").upper() == "VECTORIZED" else table.T


def _open_table(path: Path) -> Fetch:
    fields = _fields(path)
    return fetch_from(_read_table(fields, _samples_file(fields) or path))


def _read_markers(
    path: Path, rate_hz: float
) -> tuple[list[Annotation], dict[int, datetime | None]]:
    """Give the notes, and the time that each New Segment marker states for its sample."""
    content = read_bytes(path)
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        content = content.decode("utf-16", "replace").encode()
    content = re.split(rb"(?i)\[Marker User Infos\]", content.replace(b"\r", b"\n"), maxsplit=1)[0]
    check_notes(path, content.count(b"\nMk"))
    notes, starts = [], {}
    for number, line in enumerate(_MARKER.finditer(content), start=1):
        check_notes(path, number)
        kind, text, position, size, _, date = [*line[1].split(b",", 6), *[b""] * 5][:6]
        try:
            sample, length = int(position) - 1, int(size) if size.strip().isdigit() else 0
        except ValueError:
            raise damaged(path, f"its marker {number} has no position") from None
        if kind.strip().lower() == b"new segment":
            starts[max(sample, 0)] = _moment(date.decode("latin-1").strip())
            check_count(path, len(starts) - 1, MAX_BREAKS, "breaks")
        else:
            whole = (kind + b"/" + text).replace(rb"\1", b",")
            part = (text.strip() or kind).replace(rb"\1", b",")
            notes.append(marker(sample, length, rate_hz, whole, part))
    return notes, starts


def _moment(digits: str) -> datetime | None:
    """Parse a marker's date. Some exporters leave out its microseconds."""
    return parse_moment(digits.ljust(20, "0"), "%Y%m%d%H%M%S%f") if len(digits) >= 14 else None
