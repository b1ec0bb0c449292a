"""A recording's pairs in microvolts at 250 Hz."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from eegnet.features.resampling import RATE_HZ, Resampler
from eegnet.mirroring import mirror
from eegnet.recordings.edf import Segment, read_microvolts
from eegnet.recordings.header import Channel
from eegnet.recordings.recording import Recording


class Waveforms:
    """Reads any stretch of a recording, from the channels that its pairs need."""

    def __init__(self, recording: Recording, device: torch.device) -> None:
        self._header = recording.header
        self._device = device
        derivations = list(recording.derivations.values())
        by_rate: dict[Fraction, list[int]] = {}
        for index in sorted(set().union(*derivations)):
            by_rate.setdefault(self._header.channels[index].rate_hz, []).append(index)
        self._groups = [[self._header.channels[i] for i in group] for group in by_rate.values()]
        order = [index for group in by_rate.values() for index in group]
        signs = [[derivation.get(index, 0) for index in order] for derivation in derivations]
        self._montage = torch.tensor(signs, dtype=torch.float32, device=device)

    def read(self, segment: Segment, start_s: int, stop_s: int) -> Tensor:
        """Those seconds of the recording as (pair, sample), mirrored where they leave `segment`."""
        start = round((start_s - segment.onset_s) * RATE_HZ)
        stop = start + (stop_s - start_s) * RATE_HZ
        groups = [self._resampled(channels, segment, start, stop) for channels in self._groups]
        return self._montage @ (groups[0] if len(groups) == 1 else torch.cat(groups))

    def _resampled(
        self, channels: list[Channel], segment: Segment, start: int, stop: int
    ) -> Tensor:
        resampler = _resampler(channels[0].rate_hz, self._device)
        first, last = start // resampler.block_out, -(-stop // resampler.block_out)
        samples = self._samples(
            channels,
            segment,
            first * resampler.block_in - resampler.margin,
            last * resampler.block_in + resampler.margin,
            step=channels[0].rate_hz / resampler.nominal_rate_hz,
        )
        skipped = first * resampler.block_out
        resampled = resampler(torch.from_numpy(samples).to(self._device))
        return resampled[:, start - skipped : stop - skipped]

    def _samples(
        self, channels: list[Channel], segment: Segment, start: int, stop: int, step: Fraction
    ) -> np.ndarray:
        length = len(segment.records) * channels[0].samples_per_record
        if step == 1 and start >= 0 and stop <= length:
            return read_microvolts(self._header, channels, segment.records, start, stop)
        # A step other than 1 skips or repeats a sample now and then, which keeps times true.
        positions = mirror(np.rint(np.arange(start, stop) * float(step)).astype(int), length)
        low, high = int(positions.min()), int(positions.max()) + 1
        samples = read_microvolts(self._header, channels, segment.records, low, high)
        return samples.take(positions - low, axis=1)


@lru_cache(maxsize=32)
def _resampler(rate_hz: Fraction, device: torch.device) -> Resampler:
    return Resampler(rate_hz).to(device)
