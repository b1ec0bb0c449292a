"""Choosing and packing the stretches of EEG that a review page holds."""

import base64
import zlib

import numpy as np

from eegnet.detection.sources import Eeg
from eegnet.features.resampling import RATE_HZ
from eegnet.features.samples import without_drift
from eegnet.recordings.quality import SOUND

BLOCK_S = 10
STEP_UV = 0.5


class Excerpts:
    """Blocks of 10 s by their number, in at most `budget` bytes of text."""

    def __init__(self, eeg: Eeg, budget: int) -> None:
        self._eeg, self._room = eeg, budget
        self.blocks: dict[int, str] = {}

    def hold(self, start_s: float, stop_s: float) -> bool:
        """Add the blocks of that time, in order. Returns whether there was room for them all."""
        last_s = min(stop_s, self._eeg.duration_s)
        for number in range(int(max(start_s, 0) // BLOCK_S), -int(-last_s // BLOCK_S)):
            if number not in self.blocks:
                if self._room <= 0 or len(block := self._packed(number)) > self._room:
                    self._room = 0
                    return False
                self.blocks[number] = block
                self._room -= len(block)
        return True

    def _packed(self, number: int) -> str:
        """Steps from sample to sample as int16, low bytes then high ones, which deflates well.

        Then comes each pair's state in each second.
        """
        first_s = number * BLOCK_S
        microvolts = np.zeros((len(self._eeg.pairs), BLOCK_S * RATE_HZ), np.float32)
        states = np.full((len(microvolts), BLOCK_S), SOUND, np.uint8)
        for seconds, waveforms in self._eeg.segments.items():
            start_s, stop_s = max(first_s, seconds.start), min(first_s + BLOCK_S, seconds.stop)
            if start_s < stop_s:
                part = slice((start_s - first_s) * RATE_HZ, (stop_s - first_s) * RATE_HZ)
                signals = without_drift(waveforms.read(start_s - 1, stop_s + 1))
                microvolts[:, part] = signals.cpu().numpy()
                own = slice(start_s - first_s, stop_s - first_s)
                states[:, own] = waveforms.pair_states(start_s, stop_s)
        levels = np.rint(microvolts / STEP_UV).clip(-32_000, 32_000).astype(int)
        steps = np.diff(levels.ravel(), prepend=0).astype("<i2")
        return pack(np.append(steps.view(np.uint8).reshape(-1, 2).T, states))


def pack(values: np.ndarray) -> str:
    # EEG repeats nothing but runs, and a search for more takes most of the time.
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(values.tobytes()) + packer.flush()).decode()
