"""Choosing and packing the stretches of EEG that a review page holds."""

import base64
import zlib

import numpy as np

from eegnet.detection.sources import SegmentedEeg
from eegnet.features.resampling import RATE_HZ
from eegnet.features.samples import remove_drift
from eegnet.features.waveforms import Waveforms
from eegnet.recordings.quality import GOOD

BLOCK_S = 10
STEP_UV = 0.5

_BLOCKS_AT_ONCE = 6


class Excerpts:
    """Blocks of 10 s by their number, in at most `budget` bytes of text."""

    def __init__(self, eeg: SegmentedEeg, budget: int) -> None:
        self._eeg, self._room = eeg, budget
        self.blocks: dict[int, str] = {}

    def hold(self, start_s: float, stop_s: float) -> bool:
        """Add the blocks of that time, in order. Returns whether there was room for them all."""
        last_s = min(stop_s, self._eeg.duration_s)
        numbers = range(int(max(start_s, 0) // BLOCK_S), -int(-last_s // BLOCK_S))
        ready: dict[int, np.ndarray] = {}
        for number in (x for x in numbers if x not in self.blocks):
            if self._room > 0 and number not in ready:
                ready = self._read(range(number, numbers.stop)[:_BLOCKS_AT_ONCE])
            if self._room <= 0 or len(block := pack(ready[number])) > self._room:
                self._room = 0
                return False
            self.blocks[number] = block
            self._room -= len(block)
        return True

    def _read(self, numbers: range) -> dict[int, np.ndarray]:
        first_s, length_s = numbers.start * BLOCK_S, len(numbers) * BLOCK_S
        microvolts = np.zeros((len(self._eeg.pairs), length_s * RATE_HZ), np.float32)
        states = np.full((len(microvolts), length_s), GOOD, np.uint8)
        for seconds, waveforms in self._eeg.segments.items():
            start_s, stop_s = max(first_s, seconds.start), min(first_s + length_s, seconds.stop)
            if start_s < stop_s:
                part = slice((start_s - first_s) * RATE_HZ, (stop_s - first_s) * RATE_HZ)
                microvolts[:, part] = read_traces(self._eeg, waveforms, range(start_s, stop_s))
                own = slice(start_s - first_s, stop_s - first_s)
                states[:, own] = waveforms.pair_states(start_s, stop_s)
        levels = np.rint(microvolts / STEP_UV).clip(-32_000, 32_000).astype("<i2")
        blocks = map(_bytes_of, np.hsplit(levels, len(numbers)), np.hsplit(states, len(numbers)))
        return dict(zip(numbers, blocks, strict=True))


def read_traces(eeg: SegmentedEeg, waveforms: Waveforms, seconds: range) -> np.ndarray:
    """(pair, sample) of one of its segments, without drift."""

    def read(seconds: range) -> np.ndarray:
        return remove_drift(waveforms.read(seconds.start - 1, seconds.stop + 1)).cpu().numpy()

    return eeg.traces.of(waveforms, seconds, read)


def _bytes_of(levels: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Steps from sample to sample as int16, low bytes then high ones, and then the states.

    128 is added to each step, so that most high bytes are zero, which deflates well and quickly.
    """
    steps = np.diff(levels.ravel(), prepend=np.int16(0)) + np.int16(128)
    return np.concatenate([steps.astype(np.uint8), (steps >> 8).astype(np.uint8), states.ravel()])


def pack(values: np.ndarray) -> str:
    # EEG repeats nothing but runs, and a search for more takes most of the time.
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(values.tobytes()) + packer.flush()).decode()
