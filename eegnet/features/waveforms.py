"""Reading the pairs of one gapless segment of EEG, in µV and at any sampling rate."""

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
from eegnet.support.context import RangeCache, reflect_indices

# A pair is bad when its bad channels weigh this much in it, so that one dead electrode of an
# average reference does not spoil every pair.
_MIN_BAD_WEIGHT = 0.5


class Waveforms:
    """A reader of any seconds of a segment's pairs, which resamples the channels that they need.

    Parameters
    ----------
    signals : Signals
        The segment's channels.
    derivations : mapping
        For each pair, the weight of each channel index in it.
    device : torch.device
        Where to resample, and where the results lie.
    onset_s : Fraction
        The time of the segment's first sample in the recording.
    ends : sequence
        Each channel's electrodes, by which a reference of zeros is told from a dead channel.

    Attributes
    ----------
    pairs : tuple of str
        The names of the pairs, in the order in which they are read.
    """

    def __init__(
        self,
        signals: Signals,
        derivations: Mapping[str, Derivation],
        device: torch.device,
        onset_s: Fraction = Fraction(0),
        ends: Sequence[Ends | None] = (),
    ) -> None:
        self.pairs = tuple(derivations)
        self._signals = signals
        self._device = device
        self._onset_s = onset_s
        # Detection asks for the bad spans of the seconds that it has just read.
        self._states = RangeCache()
        self._by_rate: dict[Fraction, list[int]] = {}
        for index in sorted(set().union(*derivations.values())):
            self._by_rate.setdefault(signals.rate_hz(index), []).append(index)
        self._channels = [index for group in self._by_rate.values() for index in group]
        self._ends = {index: ends[index] for index in self._channels if ends and ends[index]}
        weights = [[pair.get(i, 0) for i in self._channels] for pair in derivations.values()]
        self._montage = torch.tensor(weights, dtype=torch.float32, device=device)

    @classmethod
    def of(cls, recording: Recording, segment: Segment, device: torch.device) -> "Waveforms":
        """Open one gapless segment of a recording's file."""
        signals = FileSignals(recording.header, recording.header.channels, segment.records)
        ends = [channel.ends for channel in recording.header.channels]
        return cls(signals, recording.derivations, device, segment.onset_s, ends)

    def read(self, start_s: int, stop_s: int, to_hz: int = RATE_HZ) -> Tensor:
        """Read whole seconds of every pair, mirrored where they lie outside the segment.

        Parameters
        ----------
        start_s, stop_s : int
            Seconds from the start of the recording.
        to_hz : int
            The sampling rate of the result.

        Returns
        -------
        Tensor, shape (n_pairs, (stop_s - start_s) * to_hz)
            In µV.
        """
        start = round((start_s - self._onset_s) * to_hz)
        stop = start + (stop_s - start_s) * to_hz
        groups = [self._read_resampled(rate_hz, to_hz, start, stop) for rate_hz in self._by_rate]
        return self._montage @ (groups[0] if len(groups) == 1 else torch.cat(groups))

    def read_good(self, start_s: int, stop_s: int, to_hz: int = RATE_HZ) -> Tensor:
        """Read as `read` does, with NaN for each second in which a pair is dead or saturated."""
        values = self.read(start_s, stop_s, to_hz)
        if (is_bad := self.pair_states(start_s, stop_s) != GOOD).any():
            values.unflatten(1, (-1, to_hz))[torch.from_numpy(is_bad)] = torch.nan
        return values

    def pair_states(self, start_s: int, stop_s: int) -> np.ndarray:
        """Label each (pair, second) as `GOOD`, `DEAD` or `SATURATED`, by the pair's channels."""
        states = self._states.of(None, range(start_s, stop_s), self._channel_states)
        weights = self._montage.abs().cpu().numpy()
        dead, saturated = (weights @ (states == state) for state in (DEAD, SATURATED))
        worst = np.where(dead > saturated, DEAD, SATURATED)
        return np.where(dead + saturated >= _MIN_BAD_WEIGHT, worst, GOOD).astype(np.uint8)

    def bad_spans(self, seconds: range) -> list[BadSpan]:
        """List the spans within `seconds` in which each channel was dead or saturated."""
        labels = [self._signals.label(index) for index in self._channels]
        states = self._states.of(None, seconds, self._channel_states)
        return quality.find_bad_spans(states, labels, seconds.start)

    def _channel_states(self, seconds: range) -> np.ndarray:
        """Label each (channel, second) as `GOOD`, `DEAD` or `SATURATED`.

        It looks at the samples as recorded, since resampling blurs a plateau.
        """
        by_group = []
        for rate_hz, channels in self._by_rate.items():
            starts = np.rint((np.array(seconds) - float(self._onset_s)) * float(rate_hz))
            first, width = int(starts[0]), int(rate_hz)
            samples = self._read_mirrored(channels, first, int(starts[-1]) + width, Fraction(1))
            # Where the seconds follow each other exactly, a slice saves a copy.
            is_even = (np.diff(starts) == width).all()
            chosen = slice(None, None, width) if is_even else starts.astype(int) - first
            windows = sliding_window_view(samples, width, 1)[:, chosen]
            by_group.append(quality.classify_seconds(windows))
        states = np.concatenate(by_group)
        if self._reference is not None:
            row = states[self._channels.index(self._reference)]
            if (row == DEAD).all():
                row[:] = GOOD
            else:
                # It was only dead for a while, as at the start of a stream.
                self._reference = None
        return states

    @cached_property
    def _reference(self) -> int | None:
        """The index of the channel that is zero because it is the reference, and is not dead."""
        return quality.zero_reference_index(self._signals, self._ends)

    def can_read_to(self, stop_s: int, to_hz: int) -> bool:
        """Say whether there are enough samples to `read` up to `stop_s` without mirroring."""
        for rate_hz, channels in self._by_rate.items():
            resampler = _resampler(rate_hz, to_hz, self._device)
            _, needed = resampler.input_bounds(0, round((stop_s - self._onset_s) * to_hz))
            if needed * rate_hz / resampler.nominal_rate_hz > self._signals.length(channels[0]):
                return False
        return True

    def _read_resampled(self, rate_hz: Fraction, to_hz: int, start: int, stop: int) -> Tensor:
        """Read the channels recorded at `rate_hz`, from sample `start` to `stop` at `to_hz`."""
        resampler = _resampler(rate_hz, to_hz, self._device)
        first, last = resampler.input_bounds(start, stop)
        step = rate_hz / resampler.nominal_rate_hz
        samples = self._read_mirrored(self._by_rate[rate_hz], first, last, step)
        skipped = start % resampler.block_out
        resampled = resampler(torch.from_numpy(samples).to(self._device))
        return resampled[:, skipped : skipped + stop - start]

    def _read_mirrored(self, group: list[int], start: int, stop: int, step: Fraction) -> np.ndarray:
        """Read some channels at the samples ``step * range(start, stop)``, mirrored at the ends."""
        length = self._signals.length(group[0])
        if step == 1 and start >= 0 and stop <= length:
            return self._signals.read(group, start, stop)
        # A step other than 1 skips or repeats a sample now and then, which keeps times true.
        positions = np.rint(np.arange(start, stop) * float(step)).astype(int)
        positions = reflect_indices(positions, length)
        low, high = int(positions.min()), int(positions.max()) + 1
        return self._signals.read(group, low, high).take(positions - low, axis=1)


@lru_cache(maxsize=32)
def _resampler(rate_hz: Fraction, to_hz: int, device: torch.device) -> Resampler:
    """Return a cached resampler between two rates, on a device."""
    return Resampler(rate_hz, to_hz).to(device)
