"""Files, arrays and MNE's Raw, all seen as segments of pairs."""

import copy
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import zip_longest
from typing import Any

import numpy as np
import torch

from eegnet.features.waveforms import Waveforms
from eegnet.recordings.annotations import Annotation
from eegnet.recordings.caps import offer_cap
from eegnet.recordings.channels import resolve_channels
from eegnet.recordings.formats.contents import LIMIT_UV
from eegnet.recordings.formats.mne_files import channels_of, notes_of
from eegnet.recordings.formats.timeline import Timeline
from eegnet.recordings.header import (
    AS_WRITTEN,
    MAX_RATE_HZ,
    MICROVOLTS_PER_UNIT,
    MIN_RATE_HZ,
    Channel,
    Overrides,
    Segment,
    exact_rate,
)
from eegnet.recordings.montage import Derivation, derive_pairs, explain_missing_average
from eegnet.recordings.recording import Recording
from eegnet.support.context import RangeCache
from eegnet.support.errors import UserError, format_list

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SegmentedEeg:
    """A whole recording: the pairs that it gives, and its unbroken segments by their seconds."""

    pairs: tuple[str, ...]
    segments: dict[range, Waveforms]
    duration_s: float
    name: str = "The EEG"
    # A page asks again for what was last worked out, which for a short recording is all of it.
    features: RangeCache = field(default_factory=RangeCache)
    traces: RangeCache = field(default_factory=RangeCache)

    @classmethod
    def of_file(cls, recording: Recording, device: torch.device) -> "SegmentedEeg":
        segments = {x.seconds: Waveforms.of(recording, x, device) for x in recording.segments}
        return cls(recording.pairs, segments, recording.duration_s, str(recording.path))

    @classmethod
    def of_signals(cls, signals: "ArraySignals", device: torch.device) -> "SegmentedEeg":
        segments = {
            segment.seconds: Waveforms(
                signals.part(segment), signals.derivations, device, segment.onset_s, signals.ends
            )
            for segment in signals.segments()
            if segment.seconds
        }
        if not segments:
            raise UserError("The EEG holds no whole second. Give at least one.")
        duration_s = max(float(signals.duration_s), *(seconds.stop for seconds in segments))
        return cls(tuple(signals.derivations), segments, duration_s)


@dataclass(frozen=True)
class ArrayChannels:
    """What the rows of an array are."""

    names: Sequence[str]
    rate_hz: float
    unit: str
    overrides: Overrides = AS_WRITTEN
    # Why each row must not be used, where its source says so.
    left_out: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise UserError(f"rate_hz={self.rate_hz} is no EEG's rate. Give samples a second.")
        if self.unit.casefold() not in MICROVOLTS_PER_UNIT:
            raise UserError(f'unit="{self.unit}" is not a voltage. Give "uV", "mV", "V" or "nV".')

    def rows_of(self, samples: Any) -> np.ndarray:
        array = np.asarray(samples)
        if array.ndim != 2 or len(array) != len(self.names) or array.dtype.kind not in "fiu":
            raise UserError(
                f"The EEG has the shape {array.shape} and the type {array.dtype}. Give numbers in "
                f"the shape (channel, sample), with a row for each of the {len(self.names)} names."
            )
        return array


class ArraySignals:
    """Signals of one rate, which `fetch(rows, start, stop)` gives in the channels' unit.

    `notes` may mark gaps and joins, as the annotations of MNE's Raw do.
    """

    def __init__(
        self,
        channels: ArrayChannels,
        pairs: Sequence[str],
        fetch: Callable[[list[int], int, int], np.ndarray],
        samples: int,
        notes: Sequence[Annotation] = (),
    ) -> None:
        self._notes, self._first = notes, 0
        self.channels, self.samples, self._fetch = channels, samples, fetch
        self._rate_hz = exact_rate(channels.rate_hz)
        named = [
            Channel(name, channels.unit, self._rate_hz, 1, left_out=why)
            for name, why in zip_longest(channels.names, channels.left_out, fillvalue="")
        ]
        self.ends = ends = tuple(each.ends for each in resolve_channels(named, channels.overrides))
        self.derivations: dict[str, Derivation] = derive_pairs(ends, tuple(pairs))
        if not self.derivations:
            raise UserError(
                f"The channels ({format_list(channels.names)}) give none of the model's pairs "
                f"({format_list(pairs)}).{explain_missing_average(ends, pairs)} "
                "Name them by their 10-20 electrodes, like Fp1 or Fp1-F7."
                + offer_cap(channels.names)
            )

    @classmethod
    def of_array(
        cls, samples: Any, channels: ArrayChannels, pairs: Sequence[str]
    ) -> "ArraySignals":
        array = channels.rows_of(samples)
        return cls(channels, pairs, lambda rows, a, b: array[rows, a:b], array.shape[1])

    @classmethod
    def of_raw(cls, raw: Any, pairs: Sequence[str], overrides: Overrides) -> "ArraySignals":
        """Only the good EEG channels count. A Raw that is not preloaded is read in pieces."""
        names, left_out = zip(*((x.label, x.left_out) for x in channels_of(raw, "V")), strict=True)
        channels = ArrayChannels(names, raw.info["sfreq"], "V", overrides, left_out)
        return cls(channels, pairs, raw.get_data, int(raw.n_times), notes_of(raw))

    def segments(self) -> tuple[Segment, ...]:
        """Cut the signals at their gaps and joins."""
        timeline = Timeline(self.samples, self._rate_hz, (), self._notes)
        for repair in timeline.repairs():
            log.warning("The EEG: %s.", repair)
        return timeline.segments()

    def part(self, segment: Segment) -> "ArraySignals":
        """Give one segment's signals, whose samples count from its start."""
        part = copy.copy(self)
        part._first, part.samples = segment.records.start, len(segment.records)
        return part

    @property
    def duration_s(self) -> Fraction:
        return self.samples / self._rate_hz

    def rate_hz(self, channel: int) -> Fraction:
        return self._rate_hz

    def label(self, channel: int) -> str:
        return self.channels.names[channel]

    def length(self, channel: int) -> int:
        return self.samples

    def read(self, channels: Sequence[int], start: int, stop: int) -> np.ndarray:
        start, stop = self._first + start, self._first + stop
        return self.microvolts(channels, self._fetch(list(channels), start, stop), start)

    def microvolts(self, channels: Sequence[int], values: np.ndarray, start: int) -> np.ndarray:
        scaled = values.astype(float) * MICROVOLTS_PER_UNIT[self.channels.unit.casefold()]
        for row, sample in np.argwhere(~(abs(scaled) < LIMIT_UV))[:1].tolist():
            raise UserError(
                f"Channel {self.channels.names[channels[row]]} is {values[row, sample]} at "
                f"{float((start + sample) / self._rate_hz):g} s. Leave it out, or mend it."
            )
        return scaled.astype(np.float32)
