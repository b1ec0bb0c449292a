"""Detection on samples as they arrive."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from eegnet.detection.result import Result
from eegnet.detection.segment import SegmentDetector
from eegnet.detection.sources import ArrayChannels, ArraySignals
from eegnet.features.waveforms import Waveforms
from eegnet.recordings.quality import merge_bad_spans
from eegnet.support.errors import UserError
from eegnet.systems.checkpoint import Checkpoint

# Beyond the features' margin: what the resampler looks back on, and what mirrors the end.
_EXTRA_BUFFER_S = 10


class Stream:
    """Detection on a recording whose samples arrive in chunks.

    Start one with `Detector.stream`, `push` each chunk, and `finish` at the end. It holds only
    the last seconds of EEG, however long it runs.

    Examples
    --------
    >>> stream = detector.stream(["Fp1", "F7", "T3"], rate_hz=256, unit="uV")
    >>> for chunk in chunks:
    ...     print(stream.push(chunk).events)
    >>> print(stream.finish().events)
    """

    def __init__(self, checkpoint: Checkpoint, channels: ArrayChannels) -> None:
        system = checkpoint.system
        self._buffer = np.zeros((len(channels.names), 0), np.float32)
        self._signals = ArraySignals(channels, system.pairs, self._read_buffer, n_samples=0)
        derivations = self._signals.derivations
        self._used_channels = sorted(set().union(*derivations.values()))
        self._waveforms = Waveforms(
            self._signals, derivations, system.device, ends=self._signals.ends
        )
        self._decoder = checkpoint.streaming_decoder()
        self._margin_s, self._to_hz = system.extractor.margin_s, system.extractor.rate_hz
        self._detector = SegmentDetector(system, self._decoder, self._waveforms, start_s=0)
        self._is_finished = False

    @property
    def pairs(self) -> tuple[str, ...]:
        """Those of the model's pairs that the channels give.

        If they give none, a model that takes any pairs reads the channels' own instead.
        """
        return self._waveforms.pairs

    def push(self, samples: ArrayLike) -> Result:
        """Take the next samples, and return the seconds and events that they complete.

        Parameters
        ----------
        samples : array of shape (n_channels, n_samples)
            The next chunk, however short, with the stream's channels, rate and unit.

        Returns
        -------
        Result
            The newly completed seconds, which begin at its `onset_s`, and the events that have
            ended. There may be none of either.

        Raises
        ------
        UserError
            If the chunk has the wrong shape or a value that cannot be EEG, or the stream is
            finished. A chunk that is refused leaves the stream as it was.
        """
        self._require_open()
        signals = self._signals
        chunk = signals.channels.check_array(samples)
        # Converting refuses bad values, before anything has changed.
        signals.microvolts(self._used_channels, chunk[self._used_channels], signals.n_samples)
        self._buffer = np.hstack([self._buffer, chunk])
        signals.n_samples += chunk.shape[1]
        done_s = self._detector.done_s
        stop_s = max(math.floor(signals.duration_s) - self._margin_s, done_s)
        while stop_s > done_s and not self._waveforms.can_read_to(
            stop_s + self._margin_s, self._to_hz
        ):
            stop_s -= 1
        result = self._advance(stop_s, is_last=False)
        keep_s = signals.duration_s - stop_s + self._margin_s + _EXTRA_BUFFER_S
        self._buffer = self._buffer[:, -math.ceil(keep_s * signals.channels.rate_hz) :].copy()
        return result

    def finish(self) -> Result:
        """End the stream, and return the seconds and events that were still waiting.

        Returns
        -------
        Result
            The last seconds, which were waiting for later context, and the remaining events.
        """
        self._require_open()
        self._is_finished = True
        duration_s = self._signals.duration_s
        result = self._advance(math.floor(duration_s), is_last=True)
        last_events = self._decoder.close(float(duration_s)) if duration_s >= 1 else []
        return replace(result, events=[*result.events, *last_events])

    def _advance(self, stop_s: int, is_last: bool) -> Result:
        """Run the model up to the second `stop_s`, and return all that this completes."""
        steps = list(self._detector.steps(stop_s, is_last))
        return replace(
            steps[0],
            probabilities=np.concatenate([step.probabilities for step in steps]),
            events=[event for step in steps for event in step.events],
            masked=merge_bad_spans(span for step in steps for span in step.masked),
        )

    def _read_buffer(self, rows: list[int], start: int, stop: int) -> np.ndarray:
        """Return these channels' buffered samples, by their indices since the stream began."""
        first = self._signals.n_samples - self._buffer.shape[1]
        return self._buffer[rows, start - first : stop - first]

    def _require_open(self) -> None:
        """Raise `UserError` if the stream has been finished."""
        if self._is_finished:
            raise UserError("The stream is finished. Start another with detector.stream(...).")
