"""From probabilities to events, as the seconds of one recording arrive."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from eegnet.decoding.decoder import Decoder, find_runs, smooth
from eegnet.recordings.event_files import Event
from eegnet.support.context import ContextBuffer


class StreamingDecoder:
    """Memory is constant. `by_pair` is (pair, second, class), NaN for a masked pair, or None."""

    def push(
        self, onset_s: int, probabilities: np.ndarray, by_pair: np.ndarray | None, is_last: bool
    ) -> list[Event]:
        """The events that these seconds complete. `is_last` says that a gap or the end follows."""
        raise NotImplementedError

    def close(self, duration_s: float) -> list[Event]:
        """What can be said only once the recording has ended."""
        return []

    def over(
        self, probabilities: np.ndarray, by_pair: np.ndarray | None, duration_s: float
    ) -> list[Event]:
        """All the events of a recording whose gaps are NaN."""
        events = []
        for start, stop in find_runs(~np.isnan(probabilities[:, 0])):
            pairs = None if by_pair is None else by_pair[:, start:stop]
            events += self.push(start, probabilities[start:stop], pairs, is_last=True)
        return events + self.close(duration_s)


@dataclass(frozen=True)
class _Open:
    """An event so far. `sums` is (1 + pair, class): the probabilities' first, then the pairs'."""

    start_s: int
    stop_s: int
    label: int
    sums: np.ndarray

    def extended(self, stop_s: int, sums: np.ndarray) -> "_Open":
        return replace(self, stop_s=stop_s, sums=self.sums + sums)

    def event(self, name: str, pairs: Sequence[str]) -> Event:
        """It points to the pairs on which its class is the likeliest, or else to the best one."""
        confidence = float(self.sums[0, self.label]) / (self.stop_s - self.start_s)
        by_pair, rows = self.sums[1:], []
        if len(by_pair):
            is_shown = (by_pair.argmax(1) == self.label) & (by_pair[:, self.label] > 0)
            rows = np.flatnonzero(is_shown).tolist() or [int(by_pair[:, self.label].argmax())]
        return Event(self.start_s, self.stop_s, confidence, name, tuple(pairs[x] for x in rows))


def _stacked(probabilities: np.ndarray, by_pair: np.ndarray | None) -> np.ndarray:
    """(second, 1 + pair, class)."""
    own = probabilities[:, None]
    return own if by_pair is None else np.hstack([own, np.nan_to_num(by_pair.swapaxes(0, 1))])


class SeizureDecoder(StreamingDecoder):
    """Gives what the decoder gives for the whole, each event once no later one can join it."""

    def __init__(self, decoder: Decoder, pairs: Sequence[str]) -> None:
        self._decoder, self._pairs = decoder, pairs
        self._sliding = ContextBuffer(decoder.smoothing_s // 2, np.concatenate)
        self._open: _Open | None = None
        self._gap_sums = np.zeros(())

    def push(
        self, onset_s: int, probabilities: np.ndarray, by_pair: np.ndarray | None, is_last: bool
    ) -> list[Event]:
        decoder, reach_s = self._decoder, self._decoder.smoothing_s // 2
        ready = self._sliding.push(_stacked(probabilities, by_pair), is_last)
        events: list[Event] = []
        if ready is not None:
            own = slice(reach_s, len(ready) - reach_s)
            detected = smooth(ready[:, 0, 1], decoder.smoothing_s)[own] >= decoder.threshold
            stop_s = onset_s + len(probabilities) - (0 if is_last else reach_s)
            seconds, rows = range(stop_s - len(detected), stop_s), ready[own].astype(float)
            for second, is_detected, row in zip(seconds, detected, rows, strict=True):
                events += self._step(second, is_detected, row)
        if is_last:
            self._sliding = ContextBuffer(reach_s, np.concatenate)
            events += self._end()
        return events

    def _step(self, second: int, is_detected: bool, row: np.ndarray) -> list[Event]:
        if is_detected:
            begun = self._open or _Open(second, second, 1, np.zeros(()))
            self._open = begun.extended(second + 1, self._gap_sums + row)
            self._gap_sums = np.zeros(())
        elif self._open:
            self._gap_sums = self._gap_sums + row
            if second + 1 - self._open.stop_s > self._decoder.merge_gap_s:
                return self._end()
        return []

    def _end(self) -> list[Event]:
        ended, self._open, self._gap_sums = self._open, None, np.zeros(())
        if ended and ended.stop_s - ended.start_s >= self._decoder.min_duration_s:
            return [ended.event("sz", self._pairs)]
        return []


class ArgmaxDecoder(StreamingDecoder):
    """Gives each run of seconds that has one likeliest class, if that is among `reported`."""

    def __init__(
        self, classes: Sequence[str], reported: Collection[str], pairs: Sequence[str]
    ) -> None:
        self._classes, self._reported, self._pairs = classes, reported, pairs
        self._open: _Open | None = None

    def push(
        self, onset_s: int, probabilities: np.ndarray, by_pair: np.ndarray | None, is_last: bool
    ) -> list[Event]:
        decided, rows = probabilities.argmax(1), _stacked(probabilities, by_pair)
        runs = [self._open] if self._open else []
        edges = np.flatnonzero(np.diff(decided, prepend=-1, append=-1)).tolist()
        for start, stop in pairwise(edges):
            label, sums = int(decided[start]), rows[start:stop].sum(0, dtype=float)
            if runs and runs[-1].label == label:
                runs[-1] = runs[-1].extended(onset_s + stop, sums)
            else:
                runs.append(_Open(onset_s + start, onset_s + stop, label, sums))
        self._open = runs.pop() if runs and not is_last else None
        events = (run.event(self._classes[run.label], self._pairs) for run in runs)
        return [event for event in events if event.label in self._reported]


class RecordingDecoder(StreamingDecoder):
    """Gives one event that spans the recording.

    A class's share is that of the seconds' votes or, without `vote`, its mean probability. The
    largest wins. With a `threshold`, the second of two classes wins from there up.
    """

    def __init__(self, classes: Sequence[str], vote: bool, threshold: float | None = None) -> None:
        self._classes, self._vote, self._threshold = classes, vote, threshold
        self._totals, self._seconds = np.zeros(len(classes)), 0

    @property
    def shares(self) -> np.ndarray:
        return self._totals / self._seconds

    def push(
        self, onset_s: int, probabilities: np.ndarray, by_pair: np.ndarray | None, is_last: bool
    ) -> list[Event]:
        if self._vote:
            # A tie goes to the later class, so that 0.5 counts as abnormal.
            probabilities = np.eye(len(self._classes))[-1 - probabilities[:, ::-1].argmax(1)]
        self._totals += probabilities.sum(0, dtype=float)
        self._seconds += len(probabilities)
        return []

    def close(self, duration_s: float) -> list[Event]:
        shares, threshold = self.shares, self._threshold
        label = int(shares.argmax() if threshold is None else shares[1] >= threshold)
        return [Event(0, duration_s, float(shares[label]), self._classes[label])]
