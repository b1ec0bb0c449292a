"""Nihon Kohden's samples (.EEG), electrode names (.21E), start (.PNT) and annotations (.LOG)."""

import struct
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.errors import damaged, unsupported
from eegnet.recordings.formats.fields import (
    parse_datetime,
    parse_entries,
    parse_sections,
    read_bytes,
    read_header_text,
)
from eegnet.recordings.formats.files import sibling
from eegnet.recordings.formats.limits import check_channels, checked_rate
from eegnet.recordings.formats.parsed import NO_ANNOTATIONS, ParsedFile, StoredChannel
from eegnet.recordings.formats.samples import Binary, Block, count_mismatch, count_records
from eegnet.recordings.formats.timeline import epoch_seconds, pauses_between

_MODELS = (b"EEG-1100", b"EEG-1200A", b"EEG-2100", b"QI-403A", b"DAE-2100D")
# The inputs that are named alike on every recorder, in the order of their codes.
_SITES = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ E PG1 PG2 A1 A2 T1 T2"
_DEFAULT_NAMES = {
    **dict(enumerate(_SITES.split())),
    **{25 + number: f"X{number}" for number in range(1, 12)},
    **{41 + number: f"DC{number:02}" for number in range(1, 33)},
    **{88 + number: f"X{number}" for number in range(16, 166)},
}
_DC_CODES = (*range(42, 74), 76, 77)
_EXTENSION_AT = 0x3EE
_TABLE_AT = 0x91
_ENTRY_BYTES = 20
# The log's block that continues the texts and times of another lies this many entries after it.
_CONTINUATION = 22
_LOG_ENTRY_BYTES = 45


class _WaveformBlock(NamedTuple):
    """One block of samples, as recorded between two pauses."""

    start: datetime | None
    rate_hz: int
    codes: bytes
    offset: int
    n_samples: int


def read(path: Path) -> ParsedFile:
    """Parse a Nihon Kohden recording."""
    with path.open("rb") as file:
        model = file.read(16)
        if not model.startswith(_MODELS):
            raise unsupported(path, "it comes from an unknown model of Nihon Kohden's recorders")
        if model.startswith(b"EEG-1200") and any(_bytes_at(file, _EXTENSION_AT, 4)):
            raise unsupported(path, "it has the extended blocks of Nihon Kohden's EEG-1200A")
        blocks = [
            _read_block_header(file, address)
            for control in _read_addresses(file, _TABLE_AT)
            for address in _read_addresses(file, control + 17)
        ]
    if not blocks:
        raise damaged(path, "it has no block of waveforms")
    first = blocks[0]
    check_channels(path, len(first.codes), "block of waveforms")
    if any((x.codes, x.rate_hz) != (first.codes, first.rate_hz) for x in blocks):
        raise unsupported(path, "its channels or its sampling rate change between blocks")
    rate_hz = checked_rate(path, first.rate_hz, "block of waveforms")

    n_stored = len(first.codes) + 1  # The last one holds event marks.
    stored, stamps = [], []
    total = 0
    for block in blocks:
        actual, _ = count_records(path, block.offset, 2 * n_stored)
        stored.append(Block(block.offset, min(block.n_samples, actual)))
        stamps.append((total, epoch_seconds(block.start)))
        total += stored[-1].n_records
    repairs = count_mismatch("count of samples", sum(x.n_samples for x in blocks), total)
    names_file, log = sibling(path, ".21E"), sibling(path, ".LOG")
    if not names_file:
        repairs.append("its .21E file is missing, so the channels' names are assumed")
    if not log:
        repairs.append(NO_ANNOTATIONS)
    names = _DEFAULT_NAMES | (_read_names(names_file) if names_file else {})
    return ParsedFile(
        [_make_channel(row, code, names) for row, code in enumerate(first.codes)],
        rate_hz,
        total,
        Binary.interleaved(path, "<u2", n_stored, stored),
        annotations=_read_log(log) if log else [],
        pauses=pauses_between(stamps, rate_hz, precision_s=1.0),
        start=first.start or _registered_start(sibling(path, ".PNT")),
        repairs=repairs,
    )


def _bytes_at(file: BinaryIO, address: int, count: int) -> bytes:
    file.seek(address)
    return file.read(count)


def _read_addresses(file: BinaryIO, table: int) -> list[int]:
    """Read a table that counts its entries in one byte. Each entry begins with an address."""
    (count,) = _bytes_at(file, table, 1)
    return [address for (address,) in struct.iter_unpack("<I16x", file.read(count * _ENTRY_BYTES))]


def _read_block_header(file: BinaryIO, address: int) -> _WaveformBlock:
    """Parse the header of the waveform block at a byte address."""
    date, rate, tenths, n_channels = struct.unpack("<20x6sHI6xB", _bytes_at(file, address, 39))
    rate_hz = rate & 0x3FFF
    # The date's bytes hold two decimal digits each.
    start = parse_datetime(date.hex(), "%y%m%d%H%M%S")
    codes = file.read(10 * n_channels)[::10]
    offset = address + 39 + 10 * n_channels
    return _WaveformBlock(start, rate_hz, codes, offset, tenths * rate_hz // 10)


def _read_names(path: Path) -> dict[int, str]:
    """Read a .21E file's electrode names, by the code of their input."""
    sections = parse_sections(path, read_header_text(path))
    entries = parse_entries(path, sections.get("reference", "") + sections.get("electrode", ""))
    return {int(code): name for code, name in entries if code.isdecimal() and name}


def _make_channel(row: int, code: int, names: dict[int, str]) -> StoredChannel:
    """Build the channel of the input with this code, which fixes its unit and gain."""
    unit, span = ("mV", 24_005.46) if code in _DC_CODES else ("uV", 6_399.902)
    label = names.get(code, f"Input {code}")
    return StoredChannel(label, unit, row, span / 65_535, zero=32_768)


def _registered_start(path: Path | None) -> datetime | None:
    """Read the recording's start from its .PNT file, if it has one."""
    stated = read_bytes(path)[64:78].decode("latin-1") if path else ""
    return parse_datetime(stated, "%Y%m%d%H%M%S")


def _read_log(path: Path) -> list[Annotation]:
    """Read a .LOG file as annotations, whose times do not count pauses."""
    content = read_bytes(path)
    count = sum(content[_TABLE_AT : _TABLE_AT + 1])
    annotations = []
    for index in range(count):
        entries = _log_block(content, index)
        continued = _log_block(content, index + _CONTINUATION) if count < _CONTINUATION else []
        if len(continued) != len(entries):
            continued = [b""] * len(entries)
        for entry, rest in zip(entries, continued, strict=True):
            if not entry[20:26].isdigit():
                raise damaged(path, "one of its notes has no time")
            onset_s = 3600 * int(entry[20:22]) + 60 * int(entry[22:24]) + int(entry[24:26])
            fraction_s = int(rest[24:30]) / 1e6 if rest[24:30].isdigit() else 0
            text = (entry[:20] + rest[:20]).replace(b"\0", b"")
            annotations.append(Annotation.of(onset_s + fraction_s, None, text))
    return annotations


def _log_block(content: bytes, index: int) -> list[bytes]:
    """Return the raw entries of one block of a .LOG file."""
    at = _TABLE_AT + 1 + index * _ENTRY_BYTES
    address = int.from_bytes(content[at : at + 4], "little")
    count = sum(content[address + 18 : address + 19]) if address else 0
    starts = range(address + 20, address + 20 + count * _LOG_ENTRY_BYTES, _LOG_ENTRY_BYTES)
    return [content[start : start + _LOG_ENTRY_BYTES] for start in starts]
