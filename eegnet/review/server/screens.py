"""Any seconds of a recording in any montage, read from its file when they are asked for."""

import threading
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain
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
    """A reader of the traces that the review server shows, in any montage that the file allows."""

    def __init__(self, recording: Recording) -> None:
        self._montages = available_montages(recording)
        ecg = find_ecg_channel(recording)
        self._traces = {name: [*montage.traces, *ecg] for name, montage in self._montages.items()}
        all_traces = chain(ecg, *self._traces.values())
        self._channels = sorted({index for trace in all_traces for index in trace.derivation})
        # Each channel is read as a pair of its own, and `read` combines them.
        self._recording = replace(recording, derivations={str(i): {i: 1} for i in self._channels})
        # MNE opens the file anew for each reader, and its readers are not for two threads.
        self._waveforms = lru_cache(maxsize=4)(partial(Waveforms.of, self._recording, device=CPU))
        self._lock = threading.Lock()

    def describe_montages(self) -> dict[str, Any]:
        """Describe each montage for the browser: its title, what it lacks, and its rows."""
        return {
            name: {
                "title": montage.title,
                "missing": montage.missing,
                "rows": [
                    {"pair": trace.name, "chain": trace.chain, "side": pair_hemisphere(trace.name)}
                    for trace in self._traces[name]
                ],
            }
            for name, montage in self._montages.items()
        }

    def read(self, name: str, seconds: range) -> tuple[np.ndarray, np.ndarray]:
        """Read some seconds of a montage's traces, followed by the ECG if there is one.

        Parameters
        ----------
        name : str
            The montage.
        seconds : range
            From the start of the recording.

        Returns
        -------
        microvolts : ndarray, shape (n_rows, n_samples)
            Unfiltered, at 250 Hz, with NaN where nothing was recorded.
        states : ndarray, shape (n_rows, n_seconds)
            A row is `DEAD` or `SATURATED` when any of its channels is, and otherwise `GOOD`.
        """
        if name not in self._montages:
            raise UserError(f"The file gives no such montage. {choose_from(name, self._montages)}")
        traces = self._traces[name]
        weights = np.array([[t.derivation.get(i, 0) for i in self._channels] for t in traces], "f4")
        rows = np.full((len(traces), len(seconds), RATE_HZ), np.nan, np.float32)
        states = np.full(rows.shape[:2], GOOD, np.uint8)
        for segment in self._recording.segments:
            start_s = max(segment.seconds.start, seconds.start)
            stop_s = min(segment.seconds.stop, seconds.stop)
            if start_s < stop_s:
                columns = slice(start_s - seconds.start, stop_s - seconds.start)
                with self._lock:
                    waveforms = self._waveforms(segment)
                    samples = waveforms.read(start_s, stop_s).numpy()
                    channel_states = waveforms.pair_states(start_s, stop_s)
                rows[:, columns] = (weights @ samples).reshape(len(traces), -1, RATE_HZ)
                states[:, columns] = ((weights != 0)[:, :, None] * channel_states).max(1)
        if self._montages[name].is_average:
            scalp = rows[: len(self._montages[name].traces)]
            # The same electrodes throughout, since a change would put a step into every trace.
            is_good = (states[: len(scalp)] == GOOD).all(1)
            scalp -= scalp[is_good].mean(0) if is_good.any() else scalp.mean(0)
        return rows.reshape(len(traces), -1), states
