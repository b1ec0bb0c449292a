"""Blackrock's NSx files, from version 2.2 on."""

import struct
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from eegnet.recordings.formats.errors import damaged, unsupported
from eegnet.recordings.formats.fields import padded_text
from eegnet.recordings.formats.limits import MAX_BREAKS, check_channels, check_count, checked_rate
from eegnet.recordings.formats.parsed import ParsedFile, StoredChannel, gain_and_zero
from eegnet.recordings.formats.samples import Binary, Block, count_mismatch
from eegnet.recordings.formats.timeline import pauses_between

_HEADER = struct.Struct("<8sBxI272xII8HI")
_CHANNEL = struct.Struct("<4x16s2x4h16s20x")
# The period between samples counts ticks of this clock, whatever the time stamps count.
_CLOCK_HZ = 30_000


def read(path: Path) -> ParsedFile:
    """Parse a Blackrock NSx recording."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(8) not in (b"NEURALCD", b"BRSMPGRP"):
            raise unsupported(path, "its File Type ID is not that of NSx 2.2 or later")
        file.seek(0)
        _, version, offset, period, ticks_per_s, *origin, n_channels = _HEADER.unpack(
            file.read(_HEADER.size)
        )
        check_channels(path, n_channels, "Channel Count")
        rate_hz = checked_rate(path, _CLOCK_HZ / period if period else 0, "Period")
        channels = [_parse_channel(row, file.read(_CHANNEL.size)) for row in range(n_channels)]

        packet = struct.Struct("<BQI" if version >= 3 else "<BII")
        blocks: list[Block] = []
        stamps = []
        stated = total = 0
        while offset + packet.size <= size:
            file.seek(offset)
            flag, ticks, count = packet.unpack(file.read(packet.size))
            if flag != 1:
                raise damaged(path, f"its packet {len(blocks) + 1} has no header")
            offset += packet.size
            blocks.append(Block(offset, min(count, (size - offset) // (2 * n_channels))))
            check_count(path, len(blocks), MAX_BREAKS, "packets of samples")
            stamps.append((total, ticks / ticks_per_s))
            stated += count
            total += blocks[-1].n_records
            offset += 2 * n_channels * count
    return ParsedFile(
        channels,
        rate_hz,
        total,
        Binary.interleaved(path, "<i2", n_channels, blocks),
        pauses=pauses_between(stamps, rate_hz),
        start=_start_time(origin, stamps[0][1]) if stamps and ticks_per_s == _CLOCK_HZ else None,
        repairs=count_mismatch("count of samples", stated, total),
    )


def _parse_channel(row: int, raw: bytes) -> StoredChannel:
    """Parse the extended header of one channel."""
    label, digital_low, digital_high, low, high, unit = _CHANNEL.unpack(raw)
    gain, zero = gain_and_zero(low, high, digital_low, digital_high)
    return StoredChannel(padded_text(label), padded_text(unit), row, gain, zero)


def _start_time(origin: list[int], first_s: float) -> datetime | None:
    """Compute the first sample's date and time from the time origin and the first time stamp."""
    year, month, _, day, hour, minute, second, millisecond = origin
    with suppress(ValueError, OverflowError):
        moment = datetime(year, month, day, hour, minute, second, 1000 * millisecond)
        return moment + timedelta(seconds=first_s)
    return None
