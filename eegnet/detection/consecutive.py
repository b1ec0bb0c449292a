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


def is_continued_by(earlier: Recording, later: Recording) -> bool:
    """Return whether `later` starts exactly when `earlier` ends, with the same channels.

    Only the times of day are compared, and neither recording may have a gap.
    """
    earlier_s, later_s = earlier.header.start_clock_s, later.header.start_clock_s
    if earlier_s is None or later_s is None:
        return False
    return (
        (earlier_s + earlier.duration_s - later_s) % _DAY_S == 0
        and _is_unbroken(earlier)
        and _is_unbroken(later)
        and earlier.derivations == later.derivations
        and [ch.rate_hz for ch in earlier.channels] == [ch.rate_hz for ch in later.channels]
    )


def concatenate_recordings(recordings: Sequence[Recording], device: torch.device) -> SegmentedEeg:
    """Concatenate recordings, each of which starts where the last ends, into one segment."""
    first = recordings[0]
    duration_s = sum(recording.duration_s for recording in recordings)
    waveforms = Waveforms(_ConcatenatedSignals(recordings), first.derivations, device)
    name = f"{first.path} with the files that follow it"
    return SegmentedEeg(first.pairs, {range(int(duration_s)): waveforms}, duration_s, name)


def _is_unbroken(recording: Recording) -> bool:
    """Return whether a recording has no gap, not even at its start."""
    return len(recording.segments) == 1 and recording.segments[0].onset_s == 0


class _ConcatenatedSignals:
    """The signals of several files, end to end, with the interface that `Waveforms` reads."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self._parts = [(part.header, part.segments[0].records) for part in recordings]
        self._channels = recordings[0].header.channels

    def rate_hz(self, channel: int) -> Fraction:
        return self._channels[channel].rate_hz

    def label(self, channel: int) -> str:
        return self._channels[channel].label

    def length(self, channel: int) -> int:
        """Return the number of samples of a channel in all the files together."""
        return self._file_bounds(channel)[-1]

    def read(self, channels: Sequence[int], start: int, stop: int) -> np.ndarray:
        """Return the samples from `start` to `stop` in µV, of shape (n_channels, n_samples)."""
        bounds, chunks = self._file_bounds(channels[0]), []
        for (header, records), first, last in zip(self._parts, bounds, bounds[1:], strict=False):
            if first < stop and start < last:
                selected = [header.channels[index] for index in channels]
                read = header.reader(records)
                chunks.append(read(selected, max(start, first) - first, min(stop, last) - first))
        return np.concatenate(chunks, axis=1)

    def _file_bounds(self, channel: int) -> list[int]:
        """Return the sample at which each file starts, and that at which the last one stops."""
        lengths = (
            len(records) * header.channels[channel].samples_per_record
            for header, records in self._parts
        )
        return [0, *accumulate(lengths)]
