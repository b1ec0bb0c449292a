"""The pairs of one unbroken stretch of EEG, in microvolts, and at 250 Hz unless asked."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from eegnet.features.resampling import RATE_HZ, Resampler
from eegnet.recordings import quality
from eegnet.recordings.electrodes import Ends
from eegnet.recordings.header import Segment
from eegnet.recordings.montage import Derivation
from eegnet.recordings.quality import DEAD, GOOD, SATURATED, BadSpan
from eegnet.recordings.recording import Recording
from eegnet.recordings.signals import FileSignals, Signals
from eegnet.support.context import reflect_indices

# A pair rests on channels that weigh this much in it. So one dead electrode of an average does not
# strike all the others.
_RESTS_ON = 0.5


class Waveforms:
    """Reads any seconds, from the channels that the pairs need. The signals begin at `onset_s`.

    `ends` has each channel's electrodes, by which a reference of zeros is told from a dead channel.
    """

    def __init__(
        self,
        signals: Signals,
        derivations: Mapping[str, Derivation],
        device: torch.device,
        onset_s: Fraction = Fraction(0),
        ends: Sequence[Ends | None] = (),
    ) -> None:
        self._signals, self._device, self._onset_s = signals, device, onset_s
        # Detection asks for the faults of the seconds that it has just read.
        self._last_states = range(0), np.zeros((0, 0))
        self._groups: dict[Fraction, list[int]] = {}
        for index in sorted(set().union(*derivations.values())):
            self._groups.setdefault(signals.rate_hz(index), []).append(index)
        self._order = order = [index for group in self._groups.values() for index in group]
        self._ends = {index: ends[index] for index in order if ends and ends[index]}
        weights = [[each.get(index, 0) for index in order] for each in derivations.values()]
        self._montage = torch.tensor(weights, dtype=torch.float32, device=device)

    @classmethod
    def of(cls, recording: Recording, segment: Segment, device: torch.device) -> "Waveforms":
        records = FileSignals(recording.header, recording.header.channels, segment.records)
        ends = [channel.ends for channel in recording.header.channels]
        return cls(records, recording.derivations, device, segment.onset_s, ends)

    def read(self, start_s: int, stop_s: int, to_hz: int = RATE_HZ) -> Tensor:
        """Those seconds as (pair, sample), mirrored where they leave the signals."""
        start = round((start_s - self._onset_s) * to_hz)
        stop = start + (stop_s - start_s) * to_hz
        groups = [self._resampled(rate_hz, to_hz, start, stop) for rate_hz in self._groups]
        return self._montage @ (groups[0] if len(groups) == 1 else torch.cat(groups))

    def read_good(self, start_s: int, stop_s: int, to_hz: int = RATE_HZ) -> Tensor:
        """As `read`, with NaN for each second of a pair that rests on a stuck channel."""
        values = self.read(start_s, stop_s, to_hz)
        if (is_stuck := self.pair_states(start_s, stop_s) != GOOD).any():
            values.unflatten(1, (-1, to_hz))[torch.from_numpy(is_stuck)] = torch.nan
        return values

    def pair_states(self, start_s: int, stop_s: int) -> np.ndarray:
        """(pair, second). A pair is dead or saturated when the channels that it rests on are."""
        states, weights = self._states(start_s, stop_s), self._montage.abs().cpu().numpy()
        dead, saturated = (weights @ (states == each) for each in (DEAD, SATURATED))
        worst = np.where(dead > saturated, DEAD, SATURATED)
        return np.where(dead + saturated >= _RESTS_ON, worst, GOOD).astype(np.uint8)

    def bad_spans(self, seconds: range) -> list[BadSpan]:
        """When each channel was dead or saturated."""
        labels = [self._signals.label(index) for index in self._order]
        states = self._states(seconds.start, seconds.stop)
        return quality.find_bad_spans(states, labels, seconds.start)

    def _states(self, start_s: int, stop_s: int) -> np.ndarray:
        """(channel, second), from the samples as recorded, since resampling blurs a plateau."""
        last, known = self._last_states
        if start_s in last and stop_s - 1 in last:
            return known[:, start_s - last.start : stop_s - last.start]
        states = []
        for rate_hz, channels in self._groups.items():
            starts = np.rint((np.arange(start_s, stop_s) - float(self._onset_s)) * float(rate_hz))
            first, width = int(starts[0]), int(rate_hz)
            samples = self._samples(channels, first, int(starts[-1]) + width, Fraction(1))
            # Where the seconds follow each other exactly, a slice saves a copy.
            is_even = (np.diff(starts) == width).all()
            chosen = slice(None, None, width) if is_even else starts.astype(int) - first
            seconds = sliding_window_view(samples, width, 1)[:, chosen]
            states.append(quality.classify_seconds(seconds))
        found = np.concatenate(states)
        if self._reference is not None:
            row = found[self._order.index(self._reference)]
            if (row == DEAD).all():
                row[:] = GOOD
            else:
                # It was only dead for a while, as at the start of a stream.
                self._reference = None
        self._last_states = range(start_s, stop_s), found
        return found

    @cached_property
    def _reference(self) -> int | None:
        """The index of the channel that is zero because it is the reference, and is not dead."""
        return quality.zero_reference_index(self._signals, self._ends)

    def reaches(self, stop_s: int, to_hz: int) -> bool:
        """Whether `read` can go up to there without mirroring the end."""
        for rate_hz, channels in self._groups.items():
            resampler = _resampler(rate_hz, to_hz, self._device)
            blocks = -(-round((stop_s - self._onset_s) * to_hz) // resampler.block_out)
            needed = blocks * resampler.block_in + resampler.margin
            if needed * rate_hz / resampler.nominal_rate_hz > self._signals.length(channels[0]):
                return False
        return True

    def _resampled(self, rate_hz: Fraction, to_hz: int, start: int, stop: int) -> Tensor:
        resampler = _resampler(rate_hz, to_hz, self._device)
        first, last = start // resampler.block_out, -(-stop // resampler.block_out)
        samples = self._samples(
            self._groups[rate_hz],
            first * resampler.block_in - resampler.margin,
            last * resampler.block_in + resampler.margin,
            step=rate_hz / resampler.nominal_rate_hz,
        )
        skipped = first * resampler.block_out
        resampled = resampler(torch.from_numpy(samples).to(self._device))
        return resampled[:, start - skipped : stop - skipped]

    def _samples(self, channels: list[int], start: int, stop: int, step: Fraction) -> np.ndarray:
        length = self._signals.length(channels[0])
        if step == 1 and start >= 0 and stop <= length:
            return self._signals.read(channels, start, stop)
        # A step other than 1 skips or repeats a sample now and then, which keeps times true.
        positions = reflect_indices(
            np.rint(np.arange(start, stop) * float(step)).astype(int), length
        )
        low, high = int(positions.min()), int(positions.max()) + 1
        return self._signals.read(channels, low, high).take(positions - low, axis=1)


@lru_cache(maxsize=32)
def _resampler(rate_hz: Fraction, to_hz: int, device: torch.device) -> Resampler:
    return Resampler(rate_hz, to_hz).to(device)
