"""Finding the seconds in which a recording holds no EEG at all."""

from dataclasses import replace

import numpy as np

from eegnet.features.extraction import CPU
from eegnet.features.resampling import RATE_HZ
from eegnet.features.waveforms import Waveforms
from eegnet.recordings.header import Segment
from eegnet.recordings.quality import DEAD, GOOD, classify_seconds
from eegnet.recordings.recording import Recording

_CHUNK_S = 600


def dead_seconds(recording: Recording) -> np.ndarray:
    """Say for each whole second whether every pair is dead or saturated. A gap is not dead."""
    is_dead = np.zeros(int(recording.duration_s), bool)
    for segment in recording.segments:
        for start in segment.seconds[::_CHUNK_S]:
            stop = min(start + _CHUNK_S, segment.seconds.stop)
            is_dead[start:stop] = _dead_in_chunk(recording, segment, start, stop)
    return is_dead


def _dead_in_chunk(recording: Recording, segment: Segment, start: int, stop: int) -> np.ndarray:
    """Say for each second from `start` to `stop` whether every pair is dead or saturated.

    It reads one pair at a time, since the first usually shows that every second is alive.
    """
    is_dead = np.ones(stop - start, bool)
    for pair, derivation in recording.derivations.items():
        one_pair = replace(recording, derivations={pair: derivation})
        waveforms = Waveforms.of(one_pair, segment, CPU)
        is_bad = waveforms.pair_states(start, stop)[0] != GOOD
        # Channels that all carry one test signal look alive, but their differences are flat.
        seconds = waveforms.read(start, stop).numpy().reshape(-1, RATE_HZ)
        is_dead &= is_bad | (classify_seconds(seconds) == DEAD)
        if not is_dead.any():
            break
    return is_dead
