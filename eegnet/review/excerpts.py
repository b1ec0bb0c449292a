"""Packing the excerpts of EEG that an offline review page holds."""

import base64
import math
import zlib
from itertools import starmap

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
    """The compressed 10 s blocks of EEG for a page, by number, within `budget` bytes of text."""

    def __init__(self, eeg: SegmentedEeg, budget: int) -> None:
        self._eeg = eeg
        self._bytes_left = budget
        self.blocks: dict[int, str] = {}

    def add_span(self, start_s: float, stop_s: float) -> bool:
        """Add the blocks that cover a span of time, and say whether all of them fit the budget."""
        last_s = min(stop_s, self._eeg.duration_s)
        numbers = range(int(max(start_s, 0) // BLOCK_S), math.ceil(last_s / BLOCK_S))
        encoded: dict[int, np.ndarray] = {}
        for number in sorted(set(numbers) - self.blocks.keys()):
            if self._bytes_left > 0 and number not in encoded:
                encoded = self._read_blocks(range(number, numbers.stop)[:_BLOCKS_AT_ONCE])
            if self._bytes_left <= 0 or len(block := pack(encoded[number])) > self._bytes_left:
                self._bytes_left = 0
                return False
            self.blocks[number] = block
            self._bytes_left -= len(block)
        return True

    def _read_blocks(self, numbers: range) -> dict[int, np.ndarray]:
        """Read consecutive blocks, and encode each as bytes under its number. Gaps are zeros."""
        first_s, length_s = numbers.start * BLOCK_S, len(numbers) * BLOCK_S
        states = np.full((len(self._eeg.pairs), length_s), GOOD, np.uint8)
        microvolts = np.zeros((len(states), length_s * RATE_HZ), np.float32)
        for seconds, waveforms in self._eeg.segments.items():
            start_s, stop_s = max(first_s, seconds.start), min(first_s + length_s, seconds.stop)
            if start_s < stop_s:
                part = slice((start_s - first_s) * RATE_HZ, (stop_s - first_s) * RATE_HZ)
                microvolts[:, part] = read_traces(self._eeg, waveforms, range(start_s, stop_s))
                columns = slice(start_s - first_s, stop_s - first_s)
                states[:, columns] = waveforms.pair_states(start_s, stop_s)
        digital = np.rint(microvolts / STEP_UV).clip(-32_000, 32_000).astype("<i2")
        blocks = zip(np.hsplit(digital, len(numbers)), np.hsplit(states, len(numbers)), strict=True)
        return dict(zip(numbers, starmap(_encode_block, blocks), strict=True))


def read_traces(eeg: SegmentedEeg, waveforms: Waveforms, seconds: range) -> np.ndarray:
    """Read seconds of one segment for display: (pair, sample) in µV, without drift."""

    def read(seconds: range) -> np.ndarray:
        """Read the seconds and remove their drift, bypassing the cache."""
        return remove_drift(waveforms.read(seconds.start - 1, seconds.stop + 1)).cpu().numpy()

    return eeg.traces.of(waveforms, seconds, read)


def _encode_block(digital: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Encode a block's samples as int16 differences, low bytes then high, and then its states.

    128 is added to each difference, so most high bytes are zero, which deflates well and quickly.
    """
    steps = np.diff(digital.ravel(), prepend=np.int16(0)) + np.int16(128)
    return np.concatenate([steps.astype(np.uint8), (steps >> 8).astype(np.uint8), states.ravel()])


def pack(values: np.ndarray) -> str:
    """Compress an array's bytes with zlib, and return them as base64 text."""
    # EEG repeats nothing but runs, and a search for more takes most of the time.
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(compressor.compress(values.tobytes()) + compressor.flush()).decode()
