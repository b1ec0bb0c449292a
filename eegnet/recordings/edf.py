"""The samples of an EDF, EDF+ or BDF file, read in pieces."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain

import numpy as np

from eegnet.recordings.header import MAX_DURATION_S, Channel, Header
from eegnet.support.errors import UserError

# Exporters round the onsets that they write, so a shorter gap than this is none.
_GAP_TOLERANCE_S = Fraction(1, 100)
_RECORDS_PER_PIECE = 1000
_ONSET_BYTES = 40
_NOTE = re.compile(rb"([+-]\d{1,20}(?:\.\d{0,30})?)(?:\x15(\d{1,20}(?:\.\d{0,30})?))?\x14([^\0]*)")
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?(?=[\x14\x15])")


@dataclass(frozen=True)
class Segment:
    """A run of records with no gap. Times count from the file's first sample."""

    onset_s: Fraction
    duration_s: Fraction
    records: range

    @property
    def seconds(self) -> range:
        """The whole seconds of the recording that lie inside the segment."""
        # A record length such as 0.333333 must not cost the last second.
        stop_s = self.onset_s + self.duration_s + _GAP_TOLERANCE_S
        return range(math.ceil(self.onset_s), math.floor(stop_s))


def read_segments(header: Header) -> list[Segment]:
    """Cut a file at its gaps. Only EDF+D and BDF+D can have any."""
    if not (header.may_have_gaps and header.annotation_channels and header.n_records):
        return [Segment(Fraction(0), header.n_records * header.record_s, range(header.n_records))]
    onsets = _record_onsets(header)
    starts = [0]
    for record in range(1, header.n_records):
        gap_s = onsets[record] - onsets[record - 1] - header.record_s
        if gap_s < -_GAP_TOLERANCE_S or onsets[record] - onsets[0] > MAX_DURATION_S:
            raise UserError(
                f"{header.path}: record {record + 1} claims to start at {float(onsets[record]):g} "
                "s, which cannot follow the record before it. Export the recording again."
            )
        if gap_s > _GAP_TOLERANCE_S:
            starts.append(record)
    return [
        Segment(onsets[start] - onsets[0], (stop - start) * header.record_s, range(start, stop))
        for start, stop in zip(starts, [*starts[1:], header.n_records], strict=True)
    ]


def read_microvolts(
    header: Header, channels: Sequence[Channel], records: range, start: int, stop: int
) -> np.ndarray:
    """Read samples `start` to `stop`, counted from the first of `records`.

    The channels must share a rate. Returns float32 of shape (channel, sample).
    """
    per_record = channels[0].samples_per_record
    first, last = start // per_record, -(-stop // per_record)
    mapped = _map(header, records[first:last])
    microvolts = np.empty((len(channels), last - first, per_record), np.float32)
    for row, channel in zip(microvolts, channels, strict=True):
        gain, offset = header.calibration(channel)
        row[:] = _integers(_bytes_of(mapped, channel, header), header.bytes_per_sample)
        row *= gain
        row += offset
    skipped = first * per_record
    return microvolts.reshape(len(channels), -1)[:, start - skipped : stop - skipped]


def _map(header: Header, records: range) -> np.ndarray:
    """Map some records, so that only the pages of the channels in use are read from disk."""
    offset = header.header_bytes + records.start * header.record_bytes
    try:
        mapped = np.memmap(header.path, np.uint8, "r", offset, (len(records), header.record_bytes))
    except (OSError, ValueError) as error:
        raise UserError(
            f"{header.path}: changed or vanished while it was read ({error}). Run again."
        ) from None
    return np.asarray(mapped)


def _bytes_of(records: np.ndarray, channel: Channel, header: Header) -> np.ndarray:
    start = channel.offset_in_record * header.bytes_per_sample
    return records[:, start : start + channel.samples_per_record * header.bytes_per_sample]


def _integers(raw: np.ndarray, bytes_per_sample: int) -> np.ndarray:
    if bytes_per_sample == 2:
        return raw.view("<i2")
    low, middle, high = raw[:, 0::3], raw[:, 1::3], raw[:, 2::3].view(np.int8)
    return (high.astype(np.int32) << 16) | (middle.astype(np.int32) << 8) | low


def _record_onsets(header: Header) -> list[Fraction]:
    channel = header.annotation_channels[0]
    pieces = (
        _bytes_of(piece, channel, header)[:, :_ONSET_BYTES] for piece in _records_in_pieces(header)
    )
    onsets = []
    for record, text in enumerate(chain.from_iterable(pieces), start=1):
        match = _ONSET.match(text.tobytes())
        if not match:
            raise UserError(
                f"{header.path}: the file may have gaps, but record {record} does not say when it "
                "starts. Export the recording again."
            )
        onsets.append(Fraction(match[0].decode()))
    return onsets


def read_annotations(header: Header) -> list[tuple[float, float | None, str]]:
    """The onset from the first sample, the duration if given, and the text of each EDF+ note."""
    notes = []
    first_onset_s = None
    for piece in _records_in_pieces(header):
        for channel in header.annotation_channels:
            for onset, duration, texts in _NOTE.findall(
                _bytes_of(piece, channel, header).tobytes()
            ):
                if first_onset_s is None:
                    first_onset_s = float(onset)
                notes += [
                    (float(onset) - first_onset_s, float(duration) if duration else None, text)
                    for text in texts.decode("utf-8", "replace").split("\x14")
                    if text
                ]
    return notes


def _records_in_pieces(header: Header) -> Iterator[np.ndarray]:
    records = range(header.n_records)
    for start in records[::_RECORDS_PER_PIECE]:
        yield _map(header, records[start : start + _RECORDS_PER_PIECE])
