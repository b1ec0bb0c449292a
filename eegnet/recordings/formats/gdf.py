"""Files in the General Data Format (.gdf), versions 1 and 2."""

import math
import struct
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.contents import Contents, StoredChannel, checked_rate, marker
from eegnet.recordings.formats.fields import padded_text, parse_moment, parse_number
from eegnet.recordings.formats.limits import check_channels, check_notes, damaged, unsupported
from eegnet.recordings.formats.samples import Binary, Block, Column, count_records, shortfall
from eegnet.recordings.formats.timeline import Pause, pauses_between, seconds_of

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
_DAY, _DAYS_BEFORE_YEAR_1 = 2**32, 367


def read(path: Path) -> Contents:
    with path.open("rb") as file:
        fixed = file.read(_BLOCK_BYTES)
        if len(fixed) < _BLOCK_BYTES or not fixed.startswith(b"GDF"):
            raise damaged(path, "it has no header of a GDF file")
        version = parse_number(path, "version", padded_text(fixed[4:8]))
        is_old = version < 1.9
        (offset,) = struct.unpack_from("<q" if is_old else "<H", fixed, 184)
        offset *= 1 if is_old else _BLOCK_BYTES
        stated, n_channels = struct.unpack_from("<q8xI" if is_old else "<q8xH", fixed, 236)
        check_channels(path, n_channels, "number of signals")
        described = np.frombuffer(file.read(_BLOCK_BYTES * n_channels), _layout(n_channels, is_old))
        fields = described[0]
        columns, record_bytes = _columns(path, fields)

        # The shortest stretch in which every channel has a whole number of samples is our record.
        parts = math.gcd(*(column.n_samples for column in columns))
        record_s, repairs = _record_s(path, fixed, version)
        rate_hz = checked_rate(path, parts / record_s, "record duration")
        fastest_hz = max(column.n_samples for column in columns) / record_s
        checked_rate(path, fastest_hz, "samples per record")
        found, _ = count_records(path, offset, record_bytes)
        n_records = found if stated < 0 else min(found, stated)
        start = _start(fixed, is_old)
        file.seek(offset + n_records * record_bytes)
        is_whole = n_records == stated
        events = _events(path, file, version, fastest_hz, rate_hz, start) if is_whole else ([], [])
        if events is None:
            repairs.append("its table of events is damaged, and is unread")
        notes, pauses = events or ([], [])
    return Contents(
        [
            _channel(fields, row, rate_hz, column.n_samples // parts)
            for row, column in enumerate(columns)
            if column.n_samples
        ],
        rate_hz,
        n_records * parts,
        Binary(path, columns, record_bytes, (Block(offset, n_records),)),
        notes=notes,
        pauses=pauses,
        start=start,
        repairs=repairs + shortfall("number of records", max(stated, n_records), n_records),
    )


def _layout(count: int, is_old: bool) -> np.dtype:
    """Describe the channels' header, which gives each field for all channels in turn."""
    unit = [("unit", "S8")] if is_old else [("unit", "S6"), ("code", "<u2")]
    digital = "<i8" if is_old else "<f8"
    fields = [
        *[("label", "S16"), ("transducer", "S80"), *unit, ("low", "<f8"), ("high", "<f8")],
        *[("digital_low", digital), ("digital_high", digital), ("filter", "S80")],
        *[("samples", "<u4"), ("type", "<u4"), ("rest", "S32")],
    ]
    return np.dtype([(name, kind, (count,)) for name, kind in fields])


def _columns(path: Path, fields: np.void) -> tuple[tuple[Column, ...], int]:
    columns, offset = [], 0
    for kind, count in zip(fields["type"].tolist(), fields["samples"].tolist(), strict=True):
        if kind not in _TYPES:
            raise unsupported(path, f"its samples have the type (GDFTYP) {kind}")
        columns.append(Column(offset, "<" + _TYPES[kind], count))
        offset += count * np.dtype(_TYPES[kind]).itemsize
    if not offset:
        raise damaged(path, "the header gives no signal any samples")
    return tuple(columns), offset


def _record_s(path: Path, fixed: bytes, version: float) -> tuple[float, list[str]]:
    """Give the seconds that a record lasts, and any repair."""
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


def _channel(fields: np.void, row: int, record_hz: Fraction, count: int) -> StoredChannel:
    low, high, digital_low, digital_high = (
        float(fields[name][row]) for name in ("low", "high", "digital_low", "digital_high")
    )
    gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 0
    zero = digital_low - low / gain if gain else 0
    code = int(fields["code"][row]) if "code" in (fields.dtype.names or ()) else 0
    label, unit = padded_text(fields["label"][row]), padded_text(fields["unit"][row])
    return StoredChannel(label, _UNITS.get(code, unit), record_hz * count, count, row, gain, zero)


def _start(fixed: bytes, is_old: bool) -> datetime | None:
    if is_old:
        return parse_moment(padded_text(fixed[168:184]), "%Y%m%d%H%M%S", "%Y%m%d%H%M%S%f")
    return _moment(int.from_bytes(fixed[168:176], "little"))


def _moment(stamp: int) -> datetime | None:
    days, fraction = divmod(stamp, _DAY)
    if not _DAYS_BEFORE_YEAR_1 < days < datetime.max.toordinal():
        return None
    # The unit is about 20 µs, so a whole second may be stored as a little less.
    milliseconds = round(fraction / _DAY * 86_400_000)
    return datetime.min + timedelta(days - _DAYS_BEFORE_YEAR_1, milliseconds=milliseconds)


def _events(
    path: Path,
    file: BinaryIO,
    version: float,
    fastest_hz: float,
    record_hz: Fraction,
    start: datetime | None,
) -> tuple[list[Annotation], list[Pause]] | None:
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
    check_notes(path, count)
    event_hz = event_hz if 0 < event_hz < math.inf else fastest_hz

    def column(dtype: str, is_present: int = 1) -> list[int]:
        size = count * np.dtype(dtype).itemsize
        content = file.read(size) if is_present else bytes(size)
        return np.frombuffer(content, dtype).tolist() if len(content) == size else []

    positions, kinds = column("<u4"), column("<u2")
    _, lengths, stamps = column("<u2", mode & 2), column("<u4", mode & 2), column("<u8", mode & 4)
    if min(map(len, (positions, kinds, lengths, stamps))) < count:
        return None
    notes, starts = [], {0: start}
    for position, kind, length, stamp in zip(positions, kinds, lengths, stamps, strict=True):
        if kind != _NEW_SEGMENT:
            notes.append(marker(position - 1, length, event_hz, str(kind)))
        elif position > 1:
            starts[round((position - 1) / event_hz * record_hz)] = _moment(stamp)
    clock = [(record, seconds_of(moment)) for record, moment in sorted(starts.items())]
    return notes, pauses_between(clock, record_hz)
