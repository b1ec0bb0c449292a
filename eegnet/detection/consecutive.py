"""Files that follow each other without a pause, seen as the recording that they were cut from."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate

import numpy as np
import torch

from eegnet.detection.sources import SegmentedEeg
from eegnet.features.waveforms import Waveforms
from eegnet.recordings.recording import Recording

_DAY_S = 86_400


def continues(earlier: Recording, later: Recording) -> bool:
    """Say whether a recording starts at the time of day when another ends, with its channels."""
    first_s, second_s = earlier.header.start_clock_s, later.header.start_clock_s
    if first_s is None or second_s is None:
        return False
    rates_hz = [[channel.rate_hz for channel in each.channels] for each in (earlier, later)]
    return (
        (first_s + earlier.duration_s - second_s) % _DAY_S == 0
        and all(_is_unbroken(each) for each in (earlier, later))
        and earlier.derivations == later.derivations
        and rates_hz[0] == rates_hz[1]
    )


def joined_eeg(recordings: Sequence[Recording], device: torch.device) -> SegmentedEeg:
    """Join recordings of which each `continues` the one before."""
    first, duration_s = recordings[0], sum(each.duration_s for each in recordings)
    waveforms = Waveforms(_Joined(recordings), first.derivations, device)
    name = f"{first.path} with the files that follow it"
    return SegmentedEeg(first.pairs, {range(int(duration_s)): waveforms}, duration_s, name)


def _is_unbroken(recording: Recording) -> bool:
    return len(recording.segments) == 1 and recording.segments[0].onset_s == 0


class _Joined:
    """The signals of several files, end to end."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self._parts = [(each.header, each.segments[0].records) for each in recordings]
        self._channels = recordings[0].header.channels

    def rate_hz(self, channel: int) -> Fraction:
        return self._channels[channel].rate_hz

    def label(self, channel: int) -> str:
        return self._channels[channel].label

    def length(self, channel: int) -> int:
        return self._bounds(channel)[-1]

    def read(self, channels: Sequence[int], start: int, stop: int) -> np.ndarray:
        bounds, pieces = self._bounds(channels[0]), []
        for (header, records), first, last in zip(self._parts, bounds, bounds[1:], strict=False):
            if first < stop and start < last:
                chosen = [header.channels[index] for index in channels]
                read = header.reader(records)
                pieces.append(read(chosen, max(start, first) - first, min(stop, last) - first))
        return np.concatenate(pieces, axis=1)

    def _bounds(self, channel: int) -> list[int]:
        """Give the sample at which each file starts, and that at which the last one stops."""
        lengths = (
            len(x) * header.channels[channel].samples_per_record for header, x in self._parts
        )
        return [0, *accumulate(lengths)]
