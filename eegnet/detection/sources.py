"""One view of files, arrays and MNE's Raw, as unbroken segments of pairs."""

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
from eegnet.recordings.formats.mne_files import raw_annotations, raw_channels
from eegnet.recordings.formats.parsed import LIMIT_UV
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
    """A whole recording, as the waveforms of its unbroken segments.

    Attributes
    ----------
    pairs : tuple of str
        The pairs that the recording gives.
    segments : dict of range to Waveforms
        Each segment's waveforms, by the whole seconds that it covers.
    duration_s : float
        The recording's length, gaps included.
    name : str
        What messages call the recording.
    features, traces : RangeCache
        The features and the display traces that were last computed.
    """

    pairs: tuple[str, ...]
    segments: dict[range, Waveforms]
    duration_s: float
    name: str = "The EEG"
    # A page asks again for the last seconds computed, which in a short recording are all of them.
    features: RangeCache = field(default_factory=RangeCache)
    traces: RangeCache = field(default_factory=RangeCache)

    @classmethod
    def from_recording(cls, recording: Recording, device: torch.device) -> "SegmentedEeg":
        """Wrap an opened file, whose samples are read onto `device` when they are asked for."""
        segments = {
            part.seconds: Waveforms.of(recording, part, device) for part in recording.segments
        }
        return cls(recording.pairs, segments, recording.duration_s, str(recording.path))

    @classmethod
    def from_signals(cls, signals: "ArraySignals", device: torch.device) -> "SegmentedEeg":
        """Wrap the signals of an array or a Raw, leaving out segments with no whole second."""
        segments = {
            segment.seconds: Waveforms(
                signals.crop(segment), signals.derivations, device, segment.onset_s, signals.ends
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
    """The labels, sampling rate and unit of the rows of an array of EEG."""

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

    def check_array(self, samples: Any) -> np.ndarray:
        """Return the samples as an array, or refuse them unless they are (channel, sample)."""
        array = np.asarray(samples)
        if array.ndim != 2 or len(array) != len(self.names) or array.dtype.kind not in "fiu":
            raise UserError(
                f"The EEG has the shape {array.shape} and the type {array.dtype}. Give numbers in "
                f"the shape (channel, sample), with a row for each of the {len(self.names)} names."
            )
        return array


class ArraySignals:
    """The channels of an array, a Raw or a stream, with the interface that `Waveforms` reads.

    `fetch(rows, start, stop)` returns samples in the channels' unit. `annotations` may mark gaps
    and joins, as those of MNE's Raw do. Channels that give none of `pairs` are refused.
    """

    def __init__(
        self,
        channels: ArrayChannels,
        pairs: Sequence[str],
        fetch: Callable[[list[int], int, int], np.ndarray],
        n_samples: int,
        annotations: Sequence[Annotation] = (),
    ) -> None:
        self.channels, self.n_samples = channels, n_samples
        self._fetch, self._annotations = fetch, annotations
        self._offset = 0
        self._rate_hz = exact_rate(channels.rate_hz)
        named = [
            Channel(name, channels.unit, self._rate_hz, 1, left_out=reason)
            for name, reason in zip_longest(channels.names, channels.left_out, fillvalue="")
        ]
        self.ends = tuple(channel.ends for channel in resolve_channels(named, channels.overrides))
        self.derivations: dict[str, Derivation] = derive_pairs(self.ends, tuple(pairs))
        if not self.derivations:
            raise UserError(
                f"The channels ({format_list(channels.names)}) give none of the model's pairs "
                f"({format_list(pairs)}).{explain_missing_average(self.ends, pairs)} "
                "Name them by their 10-20 electrodes, like Fp1 or Fp1-F7."
                + offer_cap(channels.names)
            )

    @classmethod
    def from_array(
        cls, samples: Any, channels: ArrayChannels, pairs: Sequence[str]
    ) -> "ArraySignals":
        """Wrap an array of shape (n_channels, n_samples)."""
        array = channels.check_array(samples)
        return cls(
            channels, pairs, lambda rows, start, stop: array[rows, start:stop], array.shape[1]
        )

    @classmethod
    def from_raw(cls, raw: Any, pairs: Sequence[str], overrides: Overrides) -> "ArraySignals":
        """Wrap the good EEG channels of an MNE Raw, which need not be preloaded."""
        stated = raw_channels(raw, "V")
        names = [channel.label for channel in stated]
        left_out = [channel.left_out for channel in stated]
        channels = ArrayChannels(names, raw.info["sfreq"], "V", overrides, left_out)
        return cls(channels, pairs, raw.get_data, int(raw.n_times), raw_annotations(raw))

    def segments(self) -> tuple[Segment, ...]:
        """Return the unbroken segments between the annotated gaps and joins."""
        timeline = Timeline(self.n_samples, self._rate_hz, (), self._annotations)
        for repair in timeline.repairs():
            log.warning("The EEG: %s.", repair)
        return timeline.segments()

    def crop(self, segment: Segment) -> "ArraySignals":
        """Return a view of one segment's signals, whose samples count from its start."""
        cropped = copy.copy(self)
        cropped._offset, cropped.n_samples = segment.records.start, len(segment.records)
        return cropped

    @property
    def duration_s(self) -> Fraction:
        return self.n_samples / self._rate_hz

    def rate_hz(self, channel: int) -> Fraction:
        return self._rate_hz

    def label(self, channel: int) -> str:
        return self.channels.names[channel]

    def length(self, channel: int) -> int:
        """Return the number of samples of a channel."""
        return self.n_samples

    def read(self, channels: Sequence[int], start: int, stop: int) -> np.ndarray:
        """Return the samples from `start` to `stop` in µV, of shape (n_channels, n_samples)."""
        start, stop = self._offset + start, self._offset + stop
        return self.microvolts(channels, self._fetch(list(channels), start, stop), start)

    def microvolts(self, channels: Sequence[int], values: np.ndarray, start: int) -> np.ndarray:
        """Convert samples to float32 µV, and refuse any that is NaN, infinite or absurdly large.

        `channels` and `start`, the index of the first sample, locate a bad value in the message.
        """
        scaled = values.astype(float) * MICROVOLTS_PER_UNIT[self.channels.unit.casefold()]
        invalid = np.argwhere(~(abs(scaled) < LIMIT_UV))
        if len(invalid):
            row, sample = invalid[0].tolist()
            raise UserError(
                f"Channel {self.channels.names[channels[row]]} is {values[row, sample]} at "
                f"{float((start + sample) / self._rate_hz):g} s. Leave it out, or mend it."
            )
        return scaled.astype(np.float32)
