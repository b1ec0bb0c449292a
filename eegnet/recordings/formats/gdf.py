"""Files in the General Data Format (.gdf), versions 1 and 2."""

import math
import struct
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.errors import damaged, unsupported
from eegnet.recordings.formats.fields import padded_text, parse_datetime, parse_number
from eegnet.recordings.formats.limits import check_annotations, check_channels, checked_rate
from eegnet.recordings.formats.parsed import ParsedFile, StoredChannel, gain_and_zero
from eegnet.recordings.formats.samples import Binary, Block, Column, count_mismatch, count_records
from eegnet.recordings.formats.timeline import Markers, epoch_seconds, pauses_between

_BLOCK_BYTES = 256
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "i8",
    8: "u8",
    16: "f4",
    17: "f8",
}
_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_NEW_SEGMENT = 0x7FFE
# A time counts days from the year 0, in units of 2**-32.
_DAY = 2**32
_DAYS_BEFORE_YEAR_1 = 367


def read(path: Path) -> ParsedFile:
    """Parse a GDF recording."""
    with path.open("rb") as file:
        fixed = file.read(_BLOCK_BYTES)
        if len(fixed) < _BLOCK_BYTES or not fixed.startswith(b"GDF"):
            raise damaged(path, "it has no header of a GDF file")
        version = parse_number(path, "version", padded_text(fixed[4:8]))
        is_v1 = version < 1.9
        (offset,) = struct.unpack_from("<q" if is_v1 else "<H", fixed, 184)
        offset *= 1 if is_v1 else _BLOCK_BYTES
        stated, n_channels = struct.unpack_from("<q8xI" if is_v1 else "<q8xH", fixed, 236)
        check_channels(path, n_channels, "number of signals")
        dtype = _channel_dtype(n_channels, is_v1)
        fields = np.frombuffer(file.read(_BLOCK_BYTES * n_channels), dtype)[0]
        columns, record_bytes = _locate_columns(path, fields)

        # The shortest span in which every channel has a whole number of samples is our record.
        parts = math.gcd(*(column.n_samples for column in columns))
        record_s, repairs = _record_s(path, fixed, version)
        rate_hz = checked_rate(path, parts / record_s, "record duration")
        fastest_hz = max(column.n_samples for column in columns) / record_s
        checked_rate(path, fastest_hz, "samples per record")
        actual, _ = count_records(path, offset, record_bytes)
        n_records = actual if stated < 0 else min(actual, stated)
        start = _start_time(fixed, is_v1)
        file.seek(offset + n_records * record_bytes)
        events: Markers | None = [], []
        if n_records == stated:
            events = _read_events(path, file, version, fastest_hz, rate_hz, start)
        if events is None:
            repairs.append("its table of events is damaged, and is unread")
        annotations, pauses = events or ([], [])
    channels = [
        _parse_channel(fields, row, column.n_samples // parts) for row, column in enumerate(columns)
    ]
    return ParsedFile(
        [channel for channel in channels if channel.samples_per_record],
        rate_hz,
        n_records * parts,
        Binary(path, columns, record_bytes, (Block(offset, n_records),)),
        annotations=annotations,
        pauses=pauses,
        start=start,
        repairs=repairs + count_mismatch("number of records", max(stated, n_records), n_records),
    )


def _channel_dtype(count: int, is_v1: bool) -> np.dtype:
    """Build the dtype of the channel headers, which give each field for all channels in turn."""
    unit = [("unit", "S8")] if is_v1 else [("unit", "S6"), ("code", "<u2")]
    digital = "<i8" if is_v1 else "<f8"
    fields = [
        *[("label", "S16"), ("transducer", "S80"), *unit, ("low", "<f8"), ("high", "<f8")],
        *[("digital_low", digital), ("digital_high", digital), ("filter", "S80")],
        *[("samples", "<u4"), ("type", "<u4"), ("rest", "S32")],
    ]
    return np.dtype([(name, kind, (count,)) for name, kind in fields])


def _locate_columns(path: Path, fields: np.void) -> tuple[tuple[Column, ...], int]:
    """Locate each channel's samples within a record, and return the record's size in bytes too."""
    columns = []
    offset = 0
    for kind, count in zip(fields["type"].tolist(), fields["samples"].tolist(), strict=True):
        if kind not in _TYPES:
            raise unsupported(path, f"its samples have the type (GDFTYP) {kind}")
        columns.append(Column(offset, "<" + _TYPES[kind], count))
        offset += count * np.dtype(_TYPES[kind]).itemsize
    if not offset:
        raise damaged(path, "the header gives no signal any samples")
    return tuple(columns), offset


def _record_s(path: Path, fixed: bytes, version: float) -> tuple[float, list[str]]:
    """Return the seconds that a record lasts, and any repair."""
    if version >= 2.21:
        (seconds,) = struct.unpack_from("<d", fixed, 244)
        if 1e-9 < seconds < 1e9:
            return seconds, []
    numerator, denominator = struct.unpack_from("<II", fixed, 244)
    if not denominator:
        raise damaged(path, "its record duration is no number")
    if not numerator:
        repair = f"its record duration is 0/{denominator} s, and is taken as 1/{denominator} s"
        return 1 / denominator, [repair]
    return numerator / denominator, []


def _parse_channel(fields: np.void, row: int, per_record: int) -> StoredChannel:
    """Build one channel, with `per_record` samples in a record, from the channel headers."""
    bounds = (float(fields[name][row]) for name in ("low", "high", "digital_low", "digital_high"))
    gain, zero = gain_and_zero(*bounds)
    code = int(fields["code"][row]) if "code" in (fields.dtype.names or ()) else 0
    label = padded_text(fields["label"][row])
    unit = _UNITS.get(code, padded_text(fields["unit"][row]))
    return StoredChannel(label, unit, row, gain, zero, samples_per_record=per_record)


def _start_time(fixed: bytes, is_v1: bool) -> datetime | None:
    """Read the date and time of the first sample from the fixed header."""
    if is_v1:
        return parse_datetime(padded_text(fixed[168:184]), "%Y%m%d%H%M%S", "%Y%m%d%H%M%S%f")
    return _decode_timestamp(int.from_bytes(fixed[168:176], "little"))


def _decode_timestamp(stamp: int) -> datetime | None:
    """Convert a GDF time stamp to a date and time, or None if it is unset or invalid."""
    days, fraction = divmod(stamp, _DAY)
    if not _DAYS_BEFORE_YEAR_1 < days < datetime.max.toordinal():
        return None
    # The unit is about 20 µs, so a whole second may be stored as a little less.
    milliseconds = round(fraction / _DAY * 86_400_000)
    return datetime.min + timedelta(days - _DAYS_BEFORE_YEAR_1, milliseconds=milliseconds)


def _read_events(
    path: Path,
    file: BinaryIO,
    version: float,
    fastest_hz: float,
    record_hz: Fraction,
    start: datetime | None,
) -> Markers | None:
    """Read the table of events at the file's position, or give None if it is damaged.

    The table counts samples at a rate of its own.
    """
    head = file.read(8)
    if len(head) < 8 or not any(head):
        return [], []
    mode, first = head[0], int.from_bytes(head[1:4], "little")
    if mode not in (1, 3, 5, 7):
        return None
    if version < 1.94:
        event_hz, count = float(first), int.from_bytes(head[4:], "little")
    else:
        count, (event_hz,) = first, struct.unpack("<f", head[4:])
    check_annotations(path, count)
    event_hz = event_hz if 0 < event_hz < math.inf else fastest_hz

    def column(dtype: str, is_present: int = 1) -> list[int]:
        """Read the table's next column, which is zeros if absent and empty if truncated."""
        size = count * np.dtype(dtype).itemsize
        content = file.read(size) if is_present else bytes(size)
        return np.frombuffer(content, dtype).tolist() if len(content) == size else []

    positions, kinds = column("<u4"), column("<u2")
    _, lengths, stamps = column("<u2", mode & 2), column("<u4", mode & 2), column("<u8", mode & 4)
    if min(map(len, (positions, kinds, lengths, stamps))) < count:
        return None
    annotations, starts = [], {0: start}
    for position, kind, length, stamp in zip(positions, kinds, lengths, stamps, strict=True):
        if kind != _NEW_SEGMENT:
            annotations.append(Annotation.at_sample(position - 1, length, event_hz, str(kind)))
        elif position > 1:
            starts[round((position - 1) / event_hz * record_hz)] = _decode_timestamp(stamp)
    clock = [(record, epoch_seconds(moment)) for record, moment in sorted(starts.items())]
    return annotations, pauses_between(clock, record_hz)
