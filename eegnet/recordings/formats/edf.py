"""EDF, EDF+ and BDF files.

Only the fields that place, time and scale samples are parsed. The patient field is never decoded,
nor anything of the recording field but its date, and a bad date cannot block a file.
"""

import io
import math
import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

from eegnet.reading.text import float_or_nan
from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.edf_records import (
    first_onset_s,
    is_continuous,
    read_annotations,
    read_microvolts,
    read_segments,
)
from eegnet.recordings.formats.errors import damaged
from eegnet.recordings.header import (
    MAX_CHANNELS,
    MAX_DURATION_S,
    MAX_RATE_HZ,
    Channel,
    Header,
    Reader,
    Segment,
    skip_channel_remedy,
)
from eegnet.support.errors import UserError, format_count

_BLOCK_BYTES = 256
# In a file that says it is continuous, smaller jumps than this are only its clock's.
_JITTER_S = 0.25
# EDF+ keeps its time-stamped annotation lists (TALs) in signals of this name.
_TAL_LABEL = re.compile(r"[EB]DF Annotations", re.IGNORECASE)
# Label, transducer, unit, physical minimum and maximum, digital ones, filter, samples per record.
_CHANNEL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8)


@dataclass(frozen=True)
class EdfChannel(Channel):
    """A signal in an EDF header. A bound of a range that could not be parsed is NaN."""

    offset_in_record: int
    physical_range: tuple[float, float]
    digital_range: tuple[float, float]


@dataclass(frozen=True)
class EdfHeader(Header):
    """The header of an EDF, EDF+ or BDF file. `may_have_gaps` is true for EDF+D."""

    annotation_channels: tuple[EdfChannel, ...]
    bytes_per_sample: int
    header_bytes: int
    record_bytes: int
    record_s: Fraction
    may_have_gaps: bool

    def segments(self) -> list[Segment]:
        """Split the recording into continuous segments at its gaps."""
        return read_segments(self)

    def reader(self, records: range) -> Reader:
        """Return a function that reads microvolts, counting samples from the first of `records`."""
        return lambda channels, start, stop: read_microvolts(self, channels, records, start, stop)

    def read_annotations(self) -> list[Annotation] | None:
        """Read the EDF+ annotations, or return None for plain EDF."""
        return read_annotations(self) if self.annotation_channels else None

    @property
    def annotation_bytes(self) -> int:
        """The number of bytes that must be scanned to read the annotations."""
        return self.n_records * self.record_bytes if self.annotation_channels else 0

    def calibration(self, channel: EdfChannel) -> tuple[float, float]:
        """Compute the gain and offset to microvolts from a channel's ranges, or refuse them."""
        scale, _ = super().calibration(channel)
        (low, high), (digital_low, digital_high) = channel.physical_range, channel.digital_range
        steps = digital_high - digital_low
        gain = scale * (high - low) / steps if steps else math.nan
        offset = scale * low - gain * digital_low
        # The bounds are far from any amplifier's, and keep squared samples within float32.
        if not (1e-12 < abs(gain) < 1e7 and abs(offset) < 1e12):
            raise UserError(
                f'{self.path}: channel "{channel.label}" has no usable calibration (physical '
                f"range {low:g} to {high:g}, digital range {digital_low:g} to {digital_high:g}). "
                f"Export the file again.{skip_channel_remedy(channel)}"
            )
        return gain, offset


def read_edf_header(path: Path) -> EdfHeader:
    """Parse and check an EDF or BDF header, without touching the samples."""
    try:
        with path.open("rb") as file:
            fixed = file.read(_BLOCK_BYTES)
            is_bdf = fixed.startswith(b"\xff")
            if len(fixed) < _BLOCK_BYTES or not (is_bdf or _number(fixed[:8]) == 0):
                raise UserError(
                    f"{path}: not an EDF or BDF file. Give a file of another format its own "
                    "suffix, or copy it again if this is a broken download."
                )
            n_channels = _integer(fixed[252:256], "number of signals", 1, MAX_CHANNELS, path)
            per_channel = file.read(_BLOCK_BYTES * n_channels)
        file_bytes = path.stat().st_size
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check the path.") from None
    if len(per_channel) < _BLOCK_BYTES * n_channels:
        raise damaged(path, "the file ends inside its header")

    seconds = _number(fixed[244:252])
    if not 0 <= seconds <= MAX_DURATION_S:
        raise damaged(path, "the header's record duration is not a usable number of seconds")
    record_s = Fraction(str(seconds))
    signals = _parse_channels(per_channel, n_channels, record_s, path)
    tal_channels = tuple(c for c in signals if _TAL_LABEL.fullmatch(c.label))
    channels = tuple(c for c in signals if c not in tal_channels and c.rate_hz)
    if not record_s and any(x.samples_per_record for x in signals if x not in tal_channels):
        raise damaged(path, "the header's record duration is 0, so its signals have no rate")
    if any(channel.rate_hz > MAX_RATE_HZ for channel in channels):
        raise damaged(path, f"the header claims a sampling rate above {MAX_RATE_HZ} Hz")

    bytes_per_sample = 3 if is_bdf else 2
    header_bytes = _BLOCK_BYTES * (n_channels + 1)
    record_bytes = bytes_per_sample * sum(channel.samples_per_record for channel in signals)
    if not record_bytes:
        raise damaged(path, "the header gives no signal any samples")
    n_records, repairs = _count_records(
        _number(fixed[236:244]), file_bytes - header_bytes, record_bytes
    )
    if n_records * record_s > MAX_DURATION_S:
        raise damaged(path, f"the header claims more than {MAX_DURATION_S // 86_400} days")
    header = EdfHeader(
        path=path,
        samples_path=path,
        channels=channels,
        annotation_channels=tal_channels,
        bytes_per_sample=bytes_per_sample,
        header_bytes=header_bytes,
        record_bytes=record_bytes,
        record_s=record_s,
        n_records=n_records,
        may_have_gaps=fixed[193:197].upper() == b"DF+D",
        start_clock_s=_start_clock_s(fixed[176:184]),
        repairs=repairs,
    )
    return _with_detected_gaps(_with_start(header, _start_date(fixed)))


def _with_detected_gaps(header: EdfHeader) -> EdfHeader:
    """Treat a nominally continuous file as EDF+D if its records' onsets show real gaps."""
    if header.may_have_gaps or is_continuous(header):
        return header
    with_gaps = replace(header, may_have_gaps=True, revision=1)
    try:
        segments = read_segments(with_gaps)
    except UserError:
        repair = "its records' times are out of order or missing, so it is read as continuous"
        return replace(header, repairs=(*header.repairs, repair))
    gaps_s = [b.onset_s - a.onset_s - a.duration_s for a, b in pairwise(segments)]
    if not gaps_s:
        return header
    # Cutting at each step of a poor clock would leave few whole seconds, or none.
    if max(gaps_s) < _JITTER_S or len(gaps_s) > max(header.n_records / 2, 2):
        repair = "its records' times do not fit their duration, so it is read as continuous"
        return replace(header, repairs=(*header.repairs, repair))
    gaps = format_count(len(gaps_s), "gap")
    repair = f"it says that it is continuous, but its records' times show {gaps}"
    return replace(with_gaps, repairs=(*header.repairs, repair))


def _with_start(header: EdfHeader, day: datetime | None) -> EdfHeader:
    """Set a header's start to the first sample, which in EDF+ may follow the stated time."""
    onset_s = first_onset_s(header)
    if header.start_clock_s is None or abs(onset_s) > MAX_DURATION_S:
        return replace(header, start_clock_s=None)
    since_midnight_s = header.start_clock_s + onset_s
    return replace(
        header,
        start_clock_s=math.floor(since_midnight_s) % 86_400,
        start=day + timedelta(seconds=since_midnight_s) if day else None,
    )


def _start_date(fixed: bytes) -> datetime | None:
    """Read the day on which the recording began, unless it is impossible or was withheld."""
    parts = re.fullmatch(r"(\d\d?)\D+(\d\d?)\D+(\d\d?|yy)", _text(fixed[168:176]))
    if not parts:
        return None
    # EDF+ repeats the date with its century, or writes X and 01.01.85 to withhold it.
    if fixed[88:99] == b"Startdate X" and parts.groups() == ("01", "01", "85"):
        return None
    full = re.match(rb"Startdate \d\d-\w{3}-((?:19|2[01])\d\d)", fixed[88:168])
    if full and parts[3] in ("yy", full[1][2:].decode()):
        year = int(full[1])
    elif parts[3] == "yy":
        return None
    else:
        year = int(parts[3]) + (1900 if int(parts[3]) >= 85 else 2000)
    try:
        return datetime(year, int(parts[2]), int(parts[1]))
    except ValueError:
        return None


def _parse_channels(raw: bytes, count: int, record_s: Fraction, path: Path) -> list[EdfChannel]:
    """Parse the signal headers, which give each field for all `count` signals in turn."""
    stream = io.BytesIO(raw)
    columns = [[stream.read(width) for _ in range(count)] for width in _CHANNEL_FIELD_BYTES]
    channels = []
    offset = 0
    for label, _, unit, low, high, digital_low, digital_high, _, size in zip(*columns, strict=True):
        samples = _integer(size, "samples per record", 0, 10**8, path)
        channels.append(
            EdfChannel(
                label=re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", _text(label)),
                unit=_text(unit),
                rate_hz=samples / record_s if record_s else Fraction(0),
                samples_per_record=samples,
                offset_in_record=offset,
                physical_range=(_number(low), _number(high)),
                digital_range=(_number(digital_low), _number(digital_high)),
            )
        )
        offset += samples
    return channels


def _count_records(
    stated: float, data_bytes: int, record_bytes: int
) -> tuple[int, tuple[str, ...]]:
    """Count the complete records, with repair messages where the header disagrees."""
    complete, spare_bytes = divmod(data_bytes, record_bytes)
    repairs = []
    if stated not in (complete, -1):
        repairs.append(
            f"the header states {stated:g} records; read the {complete} that are complete"
        )
    if spare_bytes:
        repairs.append(f"dropped {spare_bytes} bytes after the last complete record")
    return complete, tuple(repairs)


def _start_clock_s(raw: bytes) -> int | None:
    """Parse the header's start time into seconds since midnight, or return None."""
    parts = re.fullmatch(r"([01]?\d|2[0-3])\D+([0-5]?\d)\D+([0-5]?\d)", _text(raw))
    return int(parts[1]) * 3600 + int(parts[2]) * 60 + int(parts[3]) if parts else None


def _text(raw: bytes) -> str:
    """Decode a header field as UTF-8, or else as Latin-1."""
    raw = raw.split(b"\0")[0]
    try:
        return raw.decode("utf-8").strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()


def _number(raw: bytes) -> float:
    """Parse a header field as a number, or return NaN."""
    return float_or_nan(_text(raw))


def _integer(raw: bytes, name: str, low: int, high: int, path: Path) -> int:
    """Parse the header field `name` as a whole number within bounds, or refuse the file."""
    value = _number(raw)
    if not (low <= value <= high and value.is_integer()):
        raise damaged(path, f"the header's {name} is not a whole number from {low} to {high}")
    return int(value)
