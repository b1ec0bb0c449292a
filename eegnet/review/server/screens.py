"""Any seconds of a recording in any montage, read from its file when they are asked for."""

import threading
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from eegnet.features.extraction import CPU
from eegnet.features.resampling import RATE_HZ
from eegnet.features.waveforms import Waveforms
from eegnet.recordings.quality import GOOD
from eegnet.recordings.recording import Recording
from eegnet.review.server.montages import available_montages, find_ecg_channel
from eegnet.review.trends import pair_hemisphere
from eegnet.support.errors import UserError, choose_from


class Screens:
    def __init__(self, recording: Recording) -> None:
        self._montages, self._heart = available_montages(recording), find_ecg_channel(recording)
        traces = [*self._heart, *(x for each in self._montages.values() for x in each.traces)]
        self._channels = sorted({index for trace in traces for index in trace.derivation})
        self._recording = replace(recording, derivations={str(x): {x: 1} for x in self._channels})
        # MNE opens the file anew for each reader, and its readers are not for two threads.
        self._waveforms = lru_cache(maxsize=4)(lambda x: Waveforms.of(self._recording, x, CPU))
        self._lock = threading.Lock()

    def described(self) -> dict[str, Any]:
        """The rows of each montage, in the order in which `read` gives them."""
        return {
            name: {
                "title": montage.title,
                "missing": montage.missing,
                "rows": [
                    {"pair": x.name, "chain": x.chain, "side": pair_hemisphere(x.name)}
                    for x in [*montage.traces, *self._heart]
                ],
            }
            for name, montage in self._montages.items()
        }

    def read(self, name: str, seconds: range) -> tuple[np.ndarray, np.ndarray]:
        """Unfiltered µV (row, sample), NaN where nothing was recorded, and (row, second) states.

        A row is dead or saturated when any channel that it is made of is.
        """
        if name not in self._montages:
            raise UserError(f"The file gives no such montage. {choose_from(name, self._montages)}")
        montage = self._montages[name]
        traces = [*montage.traces, *self._heart]
        signs = np.array([[x.derivation.get(i, 0) for i in self._channels] for x in traces], "f4")
        rows = np.full((len(traces), len(seconds), RATE_HZ), np.nan, np.float32)
        states = np.full(rows.shape[:2], GOOD, np.uint8)
        for segment in self._recording.segments:
            own = segment.seconds
            if part := range(max(own.start, seconds.start), min(own.stop, seconds.stop)):
                place = slice(part.start - seconds.start, part.stop - seconds.start)
                with self._lock:
                    waveforms = self._waveforms(segment)
                    samples = waveforms.read(part.start, part.stop).numpy()
                    found = waveforms.pair_states(part.start, part.stop)
                rows[:, place] = (signs @ samples).reshape(len(traces), -1, RATE_HZ)
                states[:, place] = ((signs != 0)[:, :, None] * found).max(1)
        if montage.is_average:
            scalp = slice(len(montage.traces))
            # The same electrodes throughout, since a change would put a step into every trace.
            if (is_sound := (states[scalp] == GOOD).all(1)).any():
                rows[scalp] -= rows[scalp][is_sound].mean(0)
            else:
                rows[scalp] -= rows[scalp].mean(0)
        return rows.reshape(len(traces), -1), states
