"""BrainVision's header (.vhdr or .ahdr), markers and samples."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.errors import damaged, epoched
from eegnet.recordings.formats.fields import (
    Fields,
    parse_datetime,
    parse_number,
    parse_sections,
    read_bytes,
    read_header_text,
)
from eegnet.recordings.formats.files import RecordingFiles, find_named, require_named
from eegnet.recordings.formats.limits import check_annotations, check_breaks, checked_rate
from eegnet.recordings.formats.parsed import NO_ANNOTATIONS, ParsedFile, StoredChannel
from eegnet.recordings.formats.samples import (
    Binary,
    Samples,
    TextSamples,
    count_mismatch,
    count_records,
)
from eegnet.recordings.formats.timeline import epoch_seconds, pauses_between

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_DATA_SUFFIXES = (".eeg", ".dat")
_MARKER_SUFFIXES = (".vmrk", ".amrk")
_SECTIONS = ("common infos", "binary infos", "ascii infos", "channel infos")
_MARKER = re.compile(rb"(?im)^[ \t]*Mk\d+[ \t]*=([^\r\n]*)")


def find_files(path: Path) -> RecordingFiles:
    """Find the data file and the marker file that a header names."""
    fields = _read_fields(path)
    data = find_named(path, _file_name(fields, "DataFile"), *_DATA_SUFFIXES)
    markers = find_named(path, _file_name(fields, "MarkerFile"), *_MARKER_SUFFIXES)
    return RecordingFiles.of(path, [data], [markers])


def read(path: Path) -> ParsedFile:
    """Parse a BrainVision recording."""
    fields = _read_fields(path)
    n_channels = fields.channel_count("NumberOfChannels")
    fields.choice("DataType", "TIMEDOMAIN")
    if fields.text("Averaged").upper() == "YES":
        raise epoched(path, "Averaged")
    interval_us = fields.number("SamplingInterval")
    rate_hz = checked_rate(path, 1e6 / interval_us if interval_us else 0, "SamplingInterval")
    channels = [_parse_channel(fields, row) for row in range(n_channels)]

    data, repairs = require_named(path, "DataFile", _file_name(fields, "DataFile"), *_DATA_SUFFIXES)
    samples, n_samples, sample_repairs = _locate_samples(fields, data, n_channels)
    marker_name = _file_name(fields, "MarkerFile")
    if markers := find_named(path, marker_name, *_MARKER_SUFFIXES):
        repairs += require_named(path, "MarkerFile", marker_name, *_MARKER_SUFFIXES)[1]
        if not markers.stat().st_size:
            repairs.append("the file with its notes is empty")
    elif marker_name:
        repairs.append(NO_ANNOTATIONS)
    annotations, starts = _read_markers(markers, float(rate_hz)) if markers else ([], {})
    if _is_epoched(fields, n_samples, list(starts)):
        raise epoched(path, "SegmentationType")
    starts.setdefault(0, None)
    stamps = [(sample, epoch_seconds(starts[sample])) for sample in sorted(starts)]
    is_unusual = fields.text("UseBigEndianOrder").upper() == "YES" or fields.count("DataOffset", 0)
    return ParsedFile(
        channels,
        rate_hz,
        n_samples,
        samples,
        annotations=annotations,
        pauses=pauses_between(stamps, rate_hz),
        start=starts[0],
        repairs=repairs + sample_repairs,
        revision=int(bool(is_unusual)),
    )


def _read_fields(path: Path) -> Fields:
    """Read the fields of a header's sections that describe the data."""
    sections = parse_sections(path, read_header_text(path))
    if "common infos" not in sections:
        raise damaged(path, "it is no BrainVision header, as it lacks [Common Infos]")
    return Fields(path, "\n".join(sections.get(name, "") for name in _SECTIONS))


def _is_epoched(fields: Fields, n_samples: int, starts: list[int]) -> bool:
    """Return whether a file holds epochs. One cropped span has the same SegmentationType."""
    # MANUALLY marks spans of any length that a reader chose, which are read as segments.
    if fields.text("SegmentationType").upper() not in ("MARKERBASED", "FIXTIME"):
        return False
    if length := fields.count("SegmentDataPoints", 0):
        return length < n_samples
    return starts != [0]


def _file_name(fields: Fields, field: str) -> str:
    """Return the file name in a field, with `$b` replaced by the header's stem."""
    return fields.text(field).replace("$b", fields.path.stem)


def _parse_channel(fields: Fields, row: int) -> StoredChannel:
    """Parse one channel's line of [Channel Infos]."""
    key = f"Ch{row + 1}"
    if not fields.text(key):
        raise damaged(fields.path, f"its [Channel Infos] lack {key}")
    parts = [part.strip().replace(r"\1", ",") for part in fields.text(key).split(",")]
    label, reference, resolution, unit = [*parts, "", "", ""][:4]
    gain = parse_number(fields.path, f"resolution of {key}", resolution or "1")
    # Some exporters encode the micro sign twice.
    unit = unit.replace("Â", "") or "µV"
    return StoredChannel(label, unit, row, gain, reference=reference)


def _locate_samples(fields: Fields, data: Path, n_channels: int) -> tuple[Samples, int, list[str]]:
    """Locate the samples, and return them with their count per channel and any repairs."""
    path = fields.path
    is_vectorized = fields.choice("DataOrientation", "MULTIPLEXED", "VECTORIZED") == "VECTORIZED"
    if fields.choice("DataFormat", "BINARY", "ASCII") == "ASCII":
        comma = "." if fields.choice("DecimalSymbol", ".", ",") == "," else " "
        skipped = fields.count("SkipLines", 0), fields.count("SkipColumns", 0)
        table = TextSamples(data, is_vectorized, comma, *skipped)
        return *table.check(path, n_channels, "NumberOfChannels"), []

    for name in ("SegmentHeaderSize", "ChannelOffset"):
        fields.choice(name, "0")
    order = ">" if fields.choice("UseBigEndianOrder", "NO", "YES") == "YES" else "<"
    dtype = order + _TYPES[fields.choice("BinaryFormat", *_TYPES)]
    # The files of an .ahdr hold one more channel than it lists.
    n_stored = n_channels + (path.suffix.lower() == ".ahdr")
    offset, stated = fields.count("DataOffset", 0), fields.count("DataPoints", 0)
    unused_bytes = offset + fields.count("TrailerSize", 0)
    actual, repairs = count_records(data, unused_bytes, n_stored * np.dtype(dtype).itemsize)
    if is_vectorized and (actual < stated or (repairs and not stated)):
        raise damaged(path, "its channels lie one after another, and fall short of its DataPoints")
    n_samples = stated if is_vectorized and stated else actual
    repairs += count_mismatch("DataPoints", stated or actual, actual)
    return Binary.array(data, dtype, n_stored, n_samples, offset, is_vectorized), n_samples, repairs


def _read_markers(
    path: Path, rate_hz: float
) -> tuple[list[Annotation], dict[int, datetime | None]]:
    """Read a marker file's annotations, and the time of each New Segment marker by sample."""
    content = read_bytes(path)
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        content = content.decode("utf-16", "replace").encode()
    content = re.split(rb"(?i)\[Marker User Infos\]", content.replace(b"\r", b"\n"), maxsplit=1)[0]
    check_annotations(path, content.count(b"\nMk"))
    annotations, starts = [], {}
    for number, line in enumerate(_MARKER.finditer(content), start=1):
        check_annotations(path, number)
        kind, text, position, size, _, date = [*line[1].split(b",", 6), *[b""] * 5][:6]
        try:
            sample, length = int(position) - 1, int(size) if size.strip().isdigit() else 0
        except ValueError:
            raise damaged(path, f"its marker {number} has no position") from None
        if kind.strip().lower() == b"new segment":
            starts[max(sample, 0)] = _parse_marker_date(date.decode("latin-1").strip())
            check_breaks(path, len(starts) - 1)
        else:
            full_text = (kind + b"/" + text).replace(rb"\1", b",")
            part = (text.strip() or kind).replace(rb"\1", b",")
            annotations.append(Annotation.at_sample(sample, length, rate_hz, full_text, part))
    return annotations, starts


def _parse_marker_date(digits: str) -> datetime | None:
    """Parse a marker's date. Some exporters leave out its microseconds."""
    return parse_datetime(digits.ljust(20, "0"), "%Y%m%d%H%M%S%f") if len(digits) >= 14 else None
