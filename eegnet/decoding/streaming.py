"""From probabilities to events, as the seconds of one recording arrive."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from eegnet.decoding.decoder import Decoder, find_runs, smooth
from eegnet.recordings.event_files import Event
from eegnet.support.context import ContextBuffer


class StreamingDecoder:
    """The base of decoders that take a recording in chunks, and use constant memory."""

    def push(
        self, onset_s: int, probabilities: np.ndarray, by_pair: np.ndarray | None, is_last: bool
    ) -> list[Event]:
        """Take the next seconds of a recording, and return the events that they complete.

        Parameters
        ----------
        onset_s : int
            The time of the first of these seconds.
        probabilities : ndarray, shape (n_seconds, n_classes)
            The model's output.
        by_pair : ndarray, shape (n_pairs, n_seconds, n_classes), or None
            The same for each pair, with NaN for a masked one.
        is_last : bool
            Whether a gap or the end of the recording follows.

        Returns
        -------
        list of Event
            In order of time.
        """
        raise NotImplementedError

    def close(self, duration_s: float) -> list[Event]:
        """Return the events that are known only once the whole recording has ended."""
        return []

    def over(
        self, probabilities: np.ndarray, by_pair: np.ndarray | None, duration_s: float
    ) -> list[Event]:
        """Decode a whole recording in one call. Its gaps are NaN in `probabilities`."""
        events = []
        for start, stop in find_runs(~np.isnan(probabilities[:, 0])):
            pairs = None if by_pair is None else by_pair[:, start:stop]
            events += self.push(start, probabilities[start:stop], pairs, is_last=True)
        return events + self.close(duration_s)


@dataclass(frozen=True)
class _OpenEvent:
    """An event that may still grow.

    `sums` has shape (1 + n_pairs, n_classes): the probabilities summed over its seconds, first
    the overall ones and then each pair's.
    """

    start_s: int
    stop_s: int
    label: int
    sums: np.ndarray

    def extended(self, stop_s: int, sums: np.ndarray) -> "_OpenEvent":
        """Return a copy that lasts until `stop_s`, with the new seconds' sums added."""
        return replace(self, stop_s=stop_s, sums=self.sums + sums)

    def to_event(self, name: str, pairs: Sequence[str]) -> Event:
        """Build the finished `Event`, with its mean probability and the pairs that show it.

        Those are the pairs on which its class is the likeliest, or else the single best pair.
        """
        confidence = float(self.sums[0, self.label]) / (self.stop_s - self.start_s)
        by_pair = self.sums[1:]
        is_shown = (by_pair.argmax(1) == self.label) & (by_pair[:, self.label] > 0)
        if len(by_pair) and not is_shown.any():
            is_shown[by_pair[:, self.label].argmax()] = True
        return Event(self.start_s, self.stop_s, confidence, name, tuple(compress(pairs, is_shown)))


def _stack_pairs(probabilities: np.ndarray, by_pair: np.ndarray | None) -> np.ndarray:
    """Stack the overall and each pair's probabilities as (n_seconds, 1 + n_pairs, n_classes)."""
    if by_pair is None:
        return probabilities[:, None]
    return np.hstack([probabilities[:, None], np.nan_to_num(by_pair.swapaxes(0, 1))])


class SeizureDecoder(StreamingDecoder):
    """The streaming form of a `Decoder`. It gives each event once no later one can join it."""

    def __init__(self, decoder: Decoder, pairs: Sequence[str]) -> None:
        self._decoder, self._pairs = decoder, pairs
        self._buffer = ContextBuffer(decoder.smoothing_s // 2, np.concatenate)
        self._open: _OpenEvent | None = None
        self._gap_sums = np.zeros(())

    def push(
        self, onset_s: int, probabilities: np.ndarray, by_pair: np.ndarray | None, is_last: bool
    ) -> list[Event]:
        """Smooth and threshold the next seconds, and return the seizures that have ended."""
        decoder, context_s = self._decoder, self._decoder.smoothing_s // 2
        ready = self._buffer.push(_stack_pairs(probabilities, by_pair), is_last)
        events: list[Event] = []
        if ready is not None:
            center = slice(context_s, len(ready) - context_s)
            detected = smooth(ready[:, 0, 1], decoder.smoothing_s)[center] >= decoder.threshold
            stop_s = onset_s + len(probabilities) - (0 if is_last else context_s)
            seconds, rows = range(stop_s - len(detected), stop_s), ready[center].astype(float)
            for second, is_detected, row in zip(seconds, detected, rows, strict=True):
                events += self._step(second, is_detected, row)
        if is_last:
            self._buffer = ContextBuffer(context_s, np.concatenate)
            events += self._end()
        return events

    def _step(self, second: int, is_detected: bool, row: np.ndarray) -> list[Event]:
        """Extend the open event by one second, or end it if the gap has grown too long."""
        if is_detected:
            event = self._open or _OpenEvent(second, second, 1, np.zeros(()))
            self._open = event.extended(second + 1, self._gap_sums + row)
            self._gap_sums = np.zeros(())
        elif self._open:
            self._gap_sums = self._gap_sums + row
            if second + 1 - self._open.stop_s > self._decoder.merge_gap_s:
                return self._end()
        return []

    def _end(self) -> list[Event]:
        """Close the open event, and return it unless it is too short."""
        ended, self._open, self._gap_sums = self._open, None, np.zeros(())
        if ended and ended.stop_s - ended.start_s >= self._decoder.min_duration_s:
            return [ended.to_event("sz", self._pairs)]
        return []


class ArgmaxDecoder(StreamingDecoder):
    """A decoder that makes an event of each run of seconds with the same likeliest class.

    Only the classes in `reported` give events.
    """

    def __init__(
        self, classes: Sequence[str], reported: Collection[str], pairs: Sequence[str]
    ) -> None:
        self._classes, self._reported, self._pairs = classes, reported, pairs
        self._open: _OpenEvent | None = None

    def push(
        self, onset_s: int, probabilities: np.ndarray, by_pair: np.ndarray | None, is_last: bool
    ) -> list[Event]:
        """Classify the next seconds, and return the runs of one class that have ended."""
        decided, rows = probabilities.argmax(1), _stack_pairs(probabilities, by_pair)
        runs = [self._open] if self._open else []
        edges = np.flatnonzero(np.diff(decided, prepend=-1, append=-1)).tolist()
        for start, stop in pairwise(edges):
            label, sums = int(decided[start]), rows[start:stop].sum(0, dtype=float)
            if runs and runs[-1].label == label:
                runs[-1] = runs[-1].extended(onset_s + stop, sums)
            else:
                runs.append(_OpenEvent(onset_s + start, onset_s + stop, label, sums))
        self._open = runs.pop() if runs and not is_last else None
        events = (run.to_event(self._classes[run.label], self._pairs) for run in runs)
        return [event for event in events if event.label in self._reported]


class RecordingDecoder(StreamingDecoder):
    """A decoder that gives one event, which spans the recording and names its class.

    A class's share is that of the seconds' votes or, without `vote`, its mean probability. The
    largest wins. With a `threshold`, the second of two classes wins from there up.
    """

    def __init__(self, classes: Sequence[str], vote: bool, threshold: float | None = None) -> None:
        self._classes, self._vote, self._threshold = classes, vote, threshold
        self._totals, self._seconds = np.zeros(len(classes)), 0

    @property
    def shares(self) -> np.ndarray:
        """Each class's share of the votes, or its mean probability, over the seconds so far."""
        return self._totals / self._seconds

    def push(
        self, onset_s: int, probabilities: np.ndarray, by_pair: np.ndarray | None, is_last: bool
    ) -> list[Event]:
        """Add the next seconds to each class's total. No event is known before `close`."""
        if self._vote:
            # A tie goes to the later class, so that 0.5 counts as abnormal.
            probabilities = np.eye(len(self._classes))[-1 - probabilities[:, ::-1].argmax(1)]
        self._totals += probabilities.sum(0, dtype=float)
        self._seconds += len(probabilities)
        return []

    def close(self, duration_s: float) -> list[Event]:
        """Return the one event that spans the recording, labelled with the winning class."""
        shares, threshold = self.shares, self._threshold
        label = int(shares.argmax() if threshold is None else shares[1] >= threshold)
        return [Event(0, duration_s, float(shares[label]), self._classes[label])]
