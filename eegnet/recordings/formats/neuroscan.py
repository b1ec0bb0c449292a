"""Neuroscan's continuous files (.cnt)."""

import struct
from datetime import datetime
from pathlib import Path

import numpy as np

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.errors import damaged, unsupported
from eegnet.recordings.formats.fields import padded_text, parse_datetime
from eegnet.recordings.formats.limits import check_annotations, check_channels, checked_rate
from eegnet.recordings.formats.parsed import MARKED_BAD, ParsedFile, StoredChannel
from eegnet.recordings.formats.samples import Binary, Block, count_mismatch
from eegnet.recordings.formats.timeline import Markers, Pause

_SETUP_BYTES = 900
_CHANNEL_BYTES = 75
_EVENT_LAYOUTS = {1: "<HBBI", 2: "<HBBI11x", 3: "<HBBI11x"}
# The upper half of an event's fourth byte.
_DC_RESET, _REJECT, _ACCEPT, _START_STOP = range(0xB, 0xF)
_PROBED_SAMPLES = 2000


def read(path: Path) -> ParsedFile:
    """Parse a Neuroscan recording."""
    with path.open("rb") as file:
        setup = file.read(_SETUP_BYTES)
        if len(setup) < _SETUP_BYTES:
            raise damaged(path, "the file ends inside its header")
        n_channels, rate = struct.unpack_from("<H4xH", setup, 370)
        check_channels(path, n_channels, "nchannels")
        channel_headers = [file.read(_CHANNEL_BYTES) for _ in range(n_channels)]
    rate_hz = checked_rate(path, rate, "rate")
    offset = _SETUP_BYTES + n_channels * _CHANNEL_BYTES
    size = path.stat().st_size
    stated, table, run_bytes = struct.unpack_from("<i18xI4xi", setup, 864)
    # The position of the events has 32 bits, and they come last.
    table += max(size - table, 0) >> 32 << 32
    data_bytes = (table if table > offset else size) - offset

    width = data_bytes // stated // n_channels if stated > 0 else 0
    held_bytes = max(min(data_bytes, size - offset), 0)
    if width not in (2, 4):
        width = _infer_sample_width(path, offset, held_bytes, n_channels)
        capacity = data_bytes // (width * n_channels)
        # Other data may lie between the samples and the events, but NumSamples may be junk too.
        stated = stated if capacity / 2 < stated < capacity else capacity
    run = max(run_bytes // width, 1)
    n_runs = min(held_bytes // (width * n_channels * run), -(-stated // run))
    n_samples = min(stated, n_runs * run)
    repairs = count_mismatch("count of samples", stated, n_samples)
    if data_bytes // (width * n_channels) > stated + rate:
        repairs.append("it holds more than its NumSamples states, and the rest is unread")
    if offset < table <= size - 9:
        annotations, pauses = _read_events(path, table, offset, width * n_channels, rate)
    else:
        annotations, pauses = [], []
        repairs.append("its table of events is missing")
    clock = parse_datetime(padded_text(setup[235:247]), "%H:%M:%S")
    day = _parse_date(padded_text(setup[225:235]))
    return ParsedFile(
        [_parse_channel(row, raw) for row, raw in enumerate(channel_headers)],
        rate_hz,
        n_samples,
        Binary.interleaved(path, f"<i{width}", n_channels, [Block(offset, n_runs)], run),
        annotations=annotations,
        pauses=pauses,
        start=datetime.combine(day, clock.time()) if day and clock else None,
        clock=clock,
        repairs=repairs,
    )


def _parse_channel(row: int, raw: bytes) -> StoredChannel:
    """Parse the header of one channel."""
    baseline, sensitivity, calibration = struct.unpack_from("<h10xf8xf", raw, 47)
    # Some older files keep the mark of a bad channel in the label's fifth byte.
    reason = MARKED_BAD if raw[14] or raw[4] == 1 else ""
    label = padded_text(raw[:10].replace(b"\1", b"\0"))
    gain = sensitivity * calibration / 204.8
    return StoredChannel(label, "uV", row, gain, baseline, left_out=reason)


def _infer_sample_width(path: Path, offset: int, n_bytes: int, n_channels: int) -> int:
    """Infer from the samples whether each has 2 or 4 bytes, which no header field states.

    Two 16-bit samples that are read as one number change by 2**16 times the step of the second,
    which takes many more bits to write down than their own two steps.
    """
    n_frames = n_bytes // (4 * n_channels)
    count = min(n_frames, _PROBED_SAMPLES)
    middle = offset + (n_frames - count) // 2 * 4 * n_channels
    wide = np.fromfile(path, "<i4", count * n_channels, offset=middle)
    wide_steps, narrow_steps = (
        abs(np.diff(values.reshape(-1, n_channels).astype(float), axis=0))
        for values in (wide, wide.view("<i2"))
    )
    if n_changes := np.count_nonzero(wide_steps):
        excess_bits = (np.log2(1 + wide_steps).sum() - np.log2(1 + narrow_steps).sum()) / n_changes
        if not 1.5 < excess_bits < 2.5:
            return 2 if excess_bits > 2 else 4
    raise unsupported(
        path, "neither its NumSamples nor its samples show if they have 16 or 32 bits"
    )


def _read_events(path: Path, table: int, offset: int, frame_bytes: int, rate_hz: float) -> Markers:
    """Read the event table at byte `table` as annotations and pauses."""
    with path.open("rb") as file:
        file.seek(table)
        kind, n_bytes = struct.unpack("<BI4x", file.read(9))
        if kind not in _EVENT_LAYOUTS:
            raise damaged(path, "its EventTablePos leads to no table of events")
        layout = struct.Struct(_EVENT_LAYOUTS[kind])
        check_annotations(path, n_bytes // layout.size)
        content = file.read(n_bytes)
    events, pauses = [], []
    rejected = None
    whole = content[: len(content) - len(content) % layout.size]
    for stimulus, key, flags, position in layout.iter_unpack(whole):
        # An event's position is that of the sample after it.
        following = position if kind == 3 else (position - offset) // frame_bytes
        sample = max(following - 1, 0)
        action, keypad = divmod(flags, 16)
        if action in (_START_STOP, _DC_RESET):
            pauses.append(Pause(following if sample else 0))
        elif action == _REJECT:
            rejected = sample
        elif action == _ACCEPT and rejected is not None:
            events.append(
                Annotation.at_sample(rejected, sample - rejected, rate_hz, f"BAD_{stimulus}")
            )
            rejected = None
        elif keypad or key:
            text = f"KeyPad Response {keypad}" if keypad else f"Keyboard Response {key}"
            events.append(Annotation.at_sample(sample, 0, rate_hz, text))
        else:
            events.append(Annotation.at_sample(sample, 0, rate_hz, str(stimulus)))
    return events, pauses


def _parse_date(text: str) -> datetime | None:
    """Parse a date only if it is unambiguous. Some machines write the month first, some the day."""
    layouts = ("%m/%d/%y", "%m/%d/%Y"), ("%d/%m/%y", "%d/%m/%Y")
    days = {parse_datetime(text, *formats) for formats in layouts} - {None}
    return days.pop() if len(days) == 1 else None
