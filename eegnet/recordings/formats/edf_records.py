"""The samples and annotations of an EDF, EDF+ or BDF file, read in chunks."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from eegnet.reading import account
from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.limits import check_annotations, check_breaks
from eegnet.recordings.header import GAP_TOLERANCE_S, MAX_DURATION_S, Segment
from eegnet.support.errors import UserError

if TYPE_CHECKING:
    from eegnet.recordings.formats.edf import EdfChannel, EdfHeader

_RECORDS_PER_CHUNK = 1000
_MAX_CHUNK_BYTES = 2**26
_PROBED_RECORDS = 8
_ONSET_BYTES = 40
_SECONDS = rb"\d{1,20}(?:[.,]\d{0,30})?"
_TIMES = re.compile(rb" *([+-]?%s) *(?:\x15 *(?:\+?(%s)|-1)? *)?" % (_SECONDS, _SECONDS))
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?(?=[\x14\x15])")


def read_segments(header: "EdfHeader") -> list[Segment]:
    """Split a file into continuous segments. Record onsets are read only if it may have gaps."""
    if not (header.may_have_gaps and header.annotation_channels and header.n_records):
        return [Segment(Fraction(0), header.n_records * header.record_s, range(header.n_records))]
    onsets = _record_onsets(header)
    starts = [0]
    for record in range(1, header.n_records):
        gap_s = onsets[record] - onsets[record - 1] - header.record_s
        if gap_s < -GAP_TOLERANCE_S or onsets[record] - onsets[0] > MAX_DURATION_S:
            raise UserError(
                f"{header.path}: record {record + 1} claims to start at {float(onsets[record]):g} "
                "s, which cannot follow the record before it. Export the recording again."
            )
        if gap_s > GAP_TOLERANCE_S:
            starts.append(record)
            check_breaks(header.path, len(starts) - 1)
    return [
        Segment(onsets[start] - onsets[0], (stop - start) * header.record_s, range(start, stop))
        for start, stop in zip(starts, [*starts[1:], header.n_records], strict=True)
    ]


def read_microvolts(
    header: "EdfHeader", channels: Sequence["EdfChannel"], records: range, start: int, stop: int
) -> np.ndarray:
    """Read samples `start` to `stop`, counted from the first of `records`.

    The channels must share a rate. Returns float32 of shape (channel, sample).
    """
    per_record = channels[0].samples_per_record
    first, last = start // per_record, -(-stop // per_record)
    mapped = _map_records(header, records[first:last])
    microvolts = np.empty((len(channels), last - first, per_record), np.float32)
    for row, channel in zip(microvolts, channels, strict=True):
        gain, offset = header.calibration(channel)
        row[:] = _decode_integers(_channel_bytes(mapped, channel, header), header.bytes_per_sample)
        row *= gain
        row += offset
    skipped = first * per_record
    return microvolts.reshape(len(channels), -1)[:, start - skipped : stop - skipped]


def _map_records(header: "EdfHeader", records: range) -> np.ndarray:
    """Memory-map records as bytes of shape (record, byte), so that only used pages are read."""
    offset = header.header_bytes + records.start * header.record_bytes
    try:
        # Given a Path, NumPy would resolve it, which takes longer than the reading.
        shape = (len(records), header.record_bytes)
        mapped = np.memmap(str(header.path), np.uint8, "r", offset, shape)
    except (OSError, ValueError) as error:
        raise UserError(
            f"{header.path}: changed or vanished while it was read ({error}). Run again."
        ) from None
    return np.asarray(mapped)


def _channel_bytes(records: np.ndarray, channel: "EdfChannel", header: "EdfHeader") -> np.ndarray:
    """Slice one channel's bytes out of records of shape (record, byte)."""
    start = channel.offset_in_record * header.bytes_per_sample
    return records[:, start : start + channel.samples_per_record * header.bytes_per_sample]


def _decode_integers(raw: np.ndarray, bytes_per_sample: int) -> np.ndarray:
    """Decode rows of little-endian 16-bit or 24-bit samples."""
    if bytes_per_sample == 2:
        return raw.view("<i2")
    low, middle, high = raw[:, 0::3], raw[:, 1::3], raw[:, 2::3].view(np.int8)
    return (high.astype(np.int32) << 16) | (middle.astype(np.int32) << 8) | low


def first_onset_s(header: "EdfHeader") -> float:
    """Read how long after the header's start time the first record begins."""
    if not (header.annotation_channels and header.n_records):
        return 0.0
    return _record_onset_s(header, 0) or 0.0


def is_continuous(header: "EdfHeader") -> bool:
    """Return whether a few records spread over the file have the onsets of a continuous one.

    A jump in time would shift all the records after it, so a few are enough.
    """
    if not (header.annotation_channels and header.channels and header.n_records):
        return True
    records = np.linspace(0, header.n_records - 1, _PROBED_RECORDS, dtype=int).tolist()
    stamps = {record: _record_onset_s(header, record) for record in set(records)}
    shifts_s = [x - record * header.record_s for record, x in stamps.items() if x is not None]
    return not shifts_s or max(shifts_s) - min(shifts_s) <= GAP_TOLERANCE_S


def _record_onset_s(header: "EdfHeader", record: int) -> float | None:
    """Read the onset that an EDF+ record states for itself, or None if it states none."""
    mapped = _map_records(header, range(record, record + 1))
    text = _channel_bytes(mapped, header.annotation_channels[0], header)[0, :_ONSET_BYTES].tobytes()
    stamp = re.match(rb"([+-]%s)\x14\x14" % _SECONDS, text)
    return float(stamp[1].replace(b",", b".")) if stamp else None


def _record_onsets(header: "EdfHeader") -> list[Fraction]:
    """Read the exact onset of every EDF+ record, and refuse a record without one."""
    channel = header.annotation_channels[0]
    chunks = (
        _channel_bytes(chunk, channel, header)[:, :_ONSET_BYTES] for chunk in _record_chunks(header)
    )
    onsets = []
    for record, text in enumerate(chain.from_iterable(chunks), start=1):
        match = _ONSET.match(text.tobytes())
        if not match:
            raise UserError(
                f"{header.path}: the file may have gaps, but record {record} does not say when it "
                "starts. Export the recording again."
            )
        onsets.append(Fraction(match[0].decode()))
    return onsets


def read_annotations(header: "EdfHeader") -> list[Annotation]:
    """Read all the EDF+ annotations once each, with onsets counted from the first sample."""
    tals = (
        match[0]
        for chunk in _record_chunks(header)
        for channel in header.annotation_channels
        for match in re.finditer(rb"[^\0]+", _channel_bytes(chunk, channel, header).tobytes())
    )
    annotations = []
    first_s = None
    for onset_s, duration_s, text in chain.from_iterable(_parse_tal(x, header) for x in tals):
        if first_s is None:
            # An annotation with no text keeps the time of its record.
            first_s = 0.0 if text else onset_s
        if text:
            annotations.append(Annotation.of(onset_s - first_s, duration_s, text))
            check_annotations(header.path, len(annotations))
    return list({annotation[:3]: annotation for annotation in annotations}.values())


def _parse_tal(raw: bytes, header: "EdfHeader") -> Iterator[tuple[float, float | None, bytes]]:
    """Yield the onset, duration and text of each entry in a time-stamped annotation list.

    Nihon Kohden puts no NUL between lists, so new times may begin in the middle of `raw`.
    """
    # An annotation takes two parts at most, so this stops a list that is too long to be split.
    check_annotations(header.path, raw.count(b"\x14") // 2 - 1)
    parts = raw.removesuffix(b"\x14").split(b"\x14")
    if not (times := _TIMES.fullmatch(parts[0])):
        if raw.strip():
            why = "It has no time that can be read. Export the recording again."
            account.passed_over("note", f"in {header.path}", why)
        return
    for index, part in enumerate(parts[1:], start=2):
        is_signed = part.startswith((b"+", b"-"))
        if is_signed and index < len(parts) and (following := _TIMES.fullmatch(part)):
            times = following
        else:
            onset, duration = (x and x.replace(b",", b".") for x in times.groups())
            yield float(onset), float(duration) if duration else None, part.strip()


def _record_chunks(header: "EdfHeader") -> Iterator[np.ndarray]:
    """Yield all the records in memory-mapped chunks of shape (record, byte)."""
    records = range(header.n_records)
    step = max(min(_RECORDS_PER_CHUNK, _MAX_CHUNK_BYTES // header.record_bytes), 1)
    for start in records[::step]:
        yield _map_records(header, records[start : start + step])
