"""Access to the samples of channels by their index, whether they lie in a file or in memory."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Protocol

import numpy as np

from eegnet.recordings.header import Channel, Header


class Signals(Protocol):
    """The channels of one gapless segment of EEG, each known by its index."""

    def rate_hz(self, channel: int) -> Fraction:
        """Return the channel's sampling rate."""

    def length(self, channel: int) -> int:
        """Return the channel's number of samples."""

    def label(self, channel: int) -> str:
        """Return the channel's name."""

    def read(self, channels: Sequence[int], start: int, stop: int) -> np.ndarray:
        """Read samples of channels that share a rate, as float32 (channel, sample) in µV."""


class FileSignals(Signals):
    """The `Signals` in a range of a file's data records. Indices refer to `channels`."""

    def __init__(self, header: Header, channels: Sequence[Channel], records: range) -> None:
        self._channels = channels
        self._n_records = len(records)
        self._read = header.reader(records)

    def rate_hz(self, channel: int) -> Fraction:
        return self._channels[channel].rate_hz

    def length(self, channel: int) -> int:
        """Return the channel's number of samples in the records."""
        return self._n_records * self._channels[channel].samples_per_record

    def label(self, channel: int) -> str:
        return self._channels[channel].label

    def read(self, channels: Sequence[int], start: int, stop: int) -> np.ndarray:
        """Read samples of channels that share a rate, as float32 (channel, sample) in µV."""
        return self._read([self._channels[index] for index in channels], start, stop)
