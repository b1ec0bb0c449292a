"""The result of parsing a recording's file, and the `Header` that is built from it."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import datetime
from fractions import Fraction

import numpy as np

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.errors import damaged, explain_read_errors
from eegnet.recordings.formats.files import RecordingFiles
from eegnet.recordings.formats.limits import check_annotations, check_breaks, check_channels
from eegnet.recordings.formats.samples import Samples
from eegnet.recordings.formats.timeline import Pause, Timeline
from eegnet.recordings.header import (
    MAX_DURATION_S,
    Channel,
    Header,
    Reader,
    Segment,
    clock_s,
    skip_channel_remedy,
)
from eegnet.support.errors import UserError

# Far beyond any amplifier's range, and small enough to be squared in single precision.
LIMIT_UV = 1e12
MARKED_BAD = "The file marks it as bad."
NO_ANNOTATIONS = "the file with its notes is missing, or misnamed"


@dataclass(frozen=True)
class StoredChannel(Channel):
    """A channel whose physical value is `gain * (stored - zero)`, for the numbers in `row`.

    A reader leaves out `rate_hz`, which `build_header` derives from the rate of the records.
    """

    row: int
    gain: float = 1.0
    zero: float = 0.0
    rate_hz: Fraction = field(default=Fraction(0), kw_only=True)
    samples_per_record: int = field(default=1, kw_only=True)


@dataclass(frozen=True)
class ParsedFile:
    """Everything that a format's reader finds in the files of one recording.

    Parameters
    ----------
    channels
        The channels, in the file's order.
    rate_hz
        Records per second. A record is one sample of each channel, unless their rates differ.
    n_records
        The number of complete records.
    samples
        The access to the stored numbers.
    annotations
        Their times count stored samples alone, unless `onsets_include_pauses`.
    pauses
        The places where time passed and nothing was stored.
    start
        The local date and time of the first sample.
    clock
        The time of day at the start, where `start` is unknown for want of a date.
    repairs
        A message for each inconsistency that the reader worked around.
    revision
        See `Header`.
    """

    channels: Sequence[StoredChannel]
    rate_hz: Fraction
    n_records: int
    samples: Samples
    _: KW_ONLY
    annotations: Sequence[Annotation] = ()
    onsets_include_pauses: bool = False
    pauses: Sequence[Pause] = ()
    start: datetime | None = field(default=None, repr=False)
    clock: datetime | None = field(default=None, repr=False)
    repairs: Sequence[str] = ()
    revision: int = 1


@dataclass(frozen=True)
class StoredHeader(Header):
    """The header of any format but EDF. It holds no open file, so it can go to another process."""

    samples: Samples
    annotations: tuple[Annotation, ...] = field(repr=False)
    all_segments: tuple[Segment, ...]

    def segments(self) -> list[Segment]:
        """Return the recording's continuous segments."""
        return list(self.all_segments)

    def read_annotations(self) -> list[Annotation]:
        """Return the annotations, which were read with the header."""
        return list(self.annotations)

    def calibration(self, channel: StoredChannel) -> tuple[float, float]:
        """Return the gain and offset to microvolts, and refuse a zero or infinite gain."""
        scale, _ = super().calibration(channel)
        gain = scale * channel.gain
        if not (gain and math.isfinite(gain)):
            raise UserError(
                f'{self.path}: channel "{channel.label}" has no usable calibration (a resolution '
                f"of {channel.gain:g}). Export the file again.{skip_channel_remedy(channel)}"
            )
        return gain, -gain * channel.zero

    def reader(self, records: range) -> Reader:
        """Return a function that reads microvolts, counting samples from the first of `records`."""
        with explain_read_errors(self.path):
            fetch = self.samples.open()

        def read(channels: Sequence[StoredChannel], start: int, stop: int) -> np.ndarray:
            """Read microvolts as (channel, sample), and refuse NaN or absurdly large values."""
            first = records.start * channels[0].samples_per_record + start
            gains, offsets = np.array([self.calibration(x) for x in channels]).T[..., None]
            with explain_read_errors(self.path), np.errstate(all="ignore"):
                stored = fetch([x.row for x in channels], first, first + stop - start)
                values = stored.reshape(len(channels), stop - start) * gains + offsets
            for row, sample in np.argwhere(~(abs(values) < LIMIT_UV))[:1].tolist():
                channel = channels[row]
                onset_s = next(
                    x.onset_s for x in self.all_segments if records.start < x.records.stop
                )
                raise UserError(
                    f'{self.path}: channel "{channel.label}" is {values[row, sample]} at '
                    f"{float(onset_s + (start + sample) / channel.rate_hz):g} s. "
                    f"Mend the file.{skip_channel_remedy(channel)}"
                )
            return values.astype(np.float32)

        return read


def build_header(files: RecordingFiles, parsed: ParsedFile) -> StoredHeader:
    """Check a parsed file against the limits, and place its samples and annotations in time."""
    path = files.main
    check_channels(path, len(parsed.channels), "header")
    check_annotations(path, len(parsed.annotations))
    check_breaks(path, len(parsed.pauses))
    annotations = parsed.annotations
    to_shift = () if parsed.onsets_include_pauses else annotations
    timeline = Timeline(parsed.n_records, parsed.rate_hz, parsed.pauses, to_shift)
    segments = timeline.segments()
    check_breaks(path, len(segments) - 1)
    if timeline.duration_s > MAX_DURATION_S:
        raise damaged(path, f"its times span more than {MAX_DURATION_S // 86_400} days")
    if to_shift:
        annotations = list(map(timeline.moved, to_shift))
    slack_s = 1.5 / float(parsed.rate_hz)
    annotations, clipping_repairs = _clip_annotations(annotations, timeline.duration_s, slack_s)
    clock = parsed.start or parsed.clock
    channels = [replace(x, rate_hz=parsed.rate_hz * x.samples_per_record) for x in parsed.channels]
    return StoredHeader(
        path=path,
        samples_path=files.samples[0].absolute(),
        channels=tuple(channels),
        n_records=parsed.n_records,
        start_clock_s=clock_s(clock) if clock else None,
        start=parsed.start,
        repairs=(*parsed.repairs, *timeline.repairs(), *clipping_repairs),
        revision=max(parsed.revision, int(bool(timeline.pauses))),
        samples=parsed.samples,
        annotations=tuple(dict.fromkeys(annotations)),
        all_segments=segments,
    )


def _clip_annotations(
    annotations: Sequence[Annotation], end_s: float, slack_s: float
) -> tuple[list[Annotation], list[str]]:
    """Clip annotations to a recording that ends at `end_s`, and return them with any repair.

    An overhang within `slack_s` is not reported, since some exporters are a sample off.
    """
    kept = []
    is_cut = False
    for annotation in annotations:
        stop_s = annotation.stop_s
        if annotation.onset_s >= 0 and stop_s <= end_s:
            kept.append(annotation)
            continue
        is_cut |= annotation.onset_s < -slack_s or stop_s > end_s + slack_s
        if stop_s >= -slack_s and annotation.onset_s <= end_s + slack_s:
            onset_s = min(max(annotation.onset_s, 0.0), end_s)
            duration_s = max(min(stop_s, end_s) - onset_s, 0)
            kept.append(annotation._replace(onset_s=onset_s, duration_s=duration_s or None))
    kept.sort(key=lambda annotation: annotation.onset_s)
    return kept, ["notes beyond the samples were cut; it may be partial"] if is_cut else []


def type_reason(channel_type: str) -> str:
    """Explain that a channel is left out because its type is not EEG."""
    return f"The file gives it the type {channel_type}."


def gain_and_zero(
    low: float, high: float, digital_low: float, digital_high: float
) -> tuple[float, float]:
    """Compute a channel's gain and zero from its physical and digital ranges."""
    gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 0
    return gain, (digital_low - low / gain if gain else 0)
