"""What the reader of a format finds in a file, and the `Header` that is made of it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np

from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats.files import RecordingFiles
from eegnet.recordings.formats.limits import (
    MAX_BREAKS,
    check_channels,
    check_count,
    check_notes,
    damaged,
)
from eegnet.recordings.formats.samples import Samples
from eegnet.recordings.formats.timeline import Pause, Timeline
from eegnet.recordings.header import (
    MAX_DURATION_S,
    MAX_RATE_HZ,
    Channel,
    Header,
    Reader,
    Segment,
    clock_s,
    exact_rate,
    skip_channel_remedy,
)
from eegnet.support.errors import UserError

# Far beyond any amplifier's range, and small enough to be squared in single precision.
LIMIT_UV = 1e12
MARKED_BAD = "The file marks it as bad."
NO_NOTES = "the file with its notes is missing, or misnamed"


@dataclass(frozen=True)
class StoredChannel(Channel):
    """A channel whose value in its unit is `gain * (stored - zero)`, for the numbers in `row`."""

    row: int
    gain: float = 1.0
    zero: float = 0.0


@dataclass(frozen=True)
class Contents:
    """Everything that a format states of one recording.

    `rate_hz` counts records a second, and a record is one sample unless rates differ. The times of
    `notes` count stored samples alone, unless `notes_count_pauses`. `clock` gives the time of day
    at the start where `start` is unknown for want of a date.
    """

    channels: Sequence[StoredChannel]
    rate_hz: Fraction
    n_records: int
    samples: Samples
    _: KW_ONLY
    notes: Sequence[Annotation] = ()
    notes_count_pauses: bool = False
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
    unbroken: tuple[Segment, ...]

    def segments(self) -> list[Segment]:
        return list(self.unbroken)

    def read_annotations(self) -> list[Annotation]:
        return list(self.annotations)

    def calibration(self, channel: StoredChannel) -> tuple[float, float]:
        scale, _ = super().calibration(channel)
        gain = scale * channel.gain
        if not (gain and math.isfinite(gain)):
            raise UserError(
                f'{self.path}: channel "{channel.label}" has no usable calibration (a resolution '
                f"of {channel.gain:g}). Export the file again.{skip_channel_remedy(channel)}"
            )
        return gain, -gain * channel.zero

    def reader(self, records: range) -> Reader:
        with explaining(self.path):
            fetch = self.samples.open()

        def read(channels: Sequence[StoredChannel], start: int, stop: int) -> np.ndarray:
            first = records.start * channels[0].samples_per_record + start
            gains, offsets = np.array([self.calibration(x) for x in channels]).T[..., None]
            with explaining(self.path), np.errstate(all="ignore"):
                stored = fetch([x.row for x in channels], first, first + stop - start)
                values = stored.reshape(len(channels), stop - start) * gains + offsets
            for row, sample in np.argwhere(~(abs(values) < LIMIT_UV))[:1].tolist():
                channel = channels[row]
                onset_s = next(x.onset_s for x in self.unbroken if records.start < x.records.stop)
                raise UserError(
                    f'{self.path}: channel "{channel.label}" is {values[row, sample]} at '
                    f"{float(onset_s + (start + sample) / channel.rate_hz):g} s. "
                    f"Mend the file.{skip_channel_remedy(channel)}"
                )
            return values.astype(np.float32)

        return read


def header_of(files: RecordingFiles, contents: Contents) -> StoredHeader:
    """Check the contents against the limits, and place their samples and notes in time."""
    path = files.main
    check_channels(path, len(contents.channels), "header")
    check_notes(path, len(contents.notes))
    check_count(path, len(contents.pauses), MAX_BREAKS, "breaks")
    marks = () if contents.notes_count_pauses else contents.notes
    timeline = Timeline(contents.n_records, contents.rate_hz, contents.pauses, marks)
    segments = timeline.segments()
    check_count(path, len(segments) - 1, MAX_BREAKS, "breaks")
    if timeline.duration_s > MAX_DURATION_S:
        raise damaged(path, f"its times span more than {MAX_DURATION_S // 86_400} days")
    notes = contents.notes if contents.notes_count_pauses else list(map(timeline.moved, marks))
    notes, losses = _within(notes, timeline.duration_s, 1.5 / float(contents.rate_hz))
    clock = contents.start or contents.clock
    return StoredHeader(
        path=path,
        samples_path=files.samples[0].absolute(),
        channels=tuple(contents.channels),
        n_records=contents.n_records,
        start_clock_s=clock_s(clock) if clock else None,
        start=contents.start,
        repairs=(*contents.repairs, *timeline.repairs(), *losses),
        revision=max(contents.revision, int(bool(timeline.pauses))),
        samples=contents.samples,
        annotations=tuple(dict.fromkeys(notes)),
        unbroken=segments,
    )


def _within(
    notes: Sequence[Annotation], end_s: float, slack_s: float
) -> tuple[list[Annotation], list[str]]:
    """Cut the notes to the recording, and name a loss. Some exporters are a sample off."""
    kept, is_cut = [], False
    for note in notes:
        stop_s = note.onset_s + (note.duration_s or 0)
        if note.onset_s >= 0 and stop_s <= end_s:
            kept.append(note)
            continue
        is_cut |= note.onset_s < -slack_s or stop_s > end_s + slack_s
        if stop_s >= -slack_s and note.onset_s <= end_s + slack_s:
            onset_s = min(max(note.onset_s, 0.0), end_s)
            duration_s = max(min(stop_s, end_s) - onset_s, 0)
            kept.append(note._replace(onset_s=onset_s, duration_s=duration_s or None))
    kept.sort(key=lambda note: note.onset_s)
    return kept, ["notes beyond the samples were cut; it may be partial"] if is_cut else []


def checked_rate(path: Path, rate_hz: float, name: str) -> Fraction:
    """Give the rate that the field `name` states as a fraction, or refuse it."""
    if not 1e-3 < rate_hz <= MAX_RATE_HZ:
        raise damaged(path, f"its {name} gives no usable sampling rate, up to {MAX_RATE_HZ} Hz")
    return exact_rate(rate_hz)


def marker(
    sample: float, length: float, rate_hz: float, text: str | bytes, *parts: str | bytes
) -> Annotation:
    """Make a note of a marker that counts in samples. One that lasts a sample has no duration."""
    duration_s = length / rate_hz if 1.5 < length < math.inf else None
    return Annotation.of(sample / rate_hz, duration_s, text, parts)


def of_type(kind: str) -> str:
    return f"The file gives it the type {kind}."


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turn a failure to read into a message. A library's words could quote the patient's fields."""
    try:
        yield
    except UserError:
        raise
    except MemoryError:
        raise UserError(
            f"{path}: needs more memory than there is. Export it as EDF, which is read in pieces."
        ) from None
    except Exception as error:  # Each library fails in ways of its own.
        if isinstance(error, OSError) and error.strerror:
            raise UserError(
                f"{path}: {error.strerror}. Check that all the recording's files can be read."
            ) from None
        cause = f"it is damaged, or not in the format of its suffix ({type(error).__name__})"
        raise damaged(path, cause) from None
