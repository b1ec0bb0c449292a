"""A threshold for a rate of false alarms, from the levels of seizure-free EEG alone."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from eegnet.decoding.decoder import runs_of
from eegnet.recordings.events import Events
from eegnet.scoring.alarms import alarms
from eegnet.scoring.intervals import rate_interval

# A low threshold flags everything as a few long events, which a count alone would reward.
MOST_FLAGGED = 0.05

# The EEG must be long enough for this many alarms at the wanted rate. The rest is extrapolated.
_FEWEST_EXPECTED = 1.5
# So many of the highest peaks show how fast the tail falls, and how alarms cluster.
_TAIL_PEAKS = 10
# The true scale of a tail is under this many times that of ten peaks, six times in seven.
_CAUTION = 1.5
# Probabilities are float32, which tells nothing apart that is nearer to 1.
_EDGE = 1e-7
# In log odds: just above a peak, and safe from rounding.
_CLEARANCE = 1e-3


class Tally(NamedTuple):
    """Each recording's false alarms at a threshold, and the share of all seconds in them."""

    threshold: float
    alarms: np.ndarray
    flagged_share: float


def hours_needed(false_alarms_per_day: float) -> float:
    return 24 * _FEWEST_EXPECTED / false_alarms_per_day


class Background:
    """Seizure-free recordings, each as the `levels_of` its seconds, with NaN in its gaps."""

    def __init__(self, levels: Sequence[np.ndarray]) -> None:
        self._seconds = np.array([np.isfinite(each).sum() for each in levels])
        self._levels = [np.nan_to_num(each) for each in levels]
        self._tops = np.array([each.max() for each in self._levels])
        self._peaks = np.sort(np.concatenate([_peaks(each) for each in self._levels]))[::-1]
        self.duration_s = int(self._seconds.sum())

    def at(self, threshold: float) -> Tally:
        counts, flagged_s = np.zeros(len(self._levels), int), 0
        for index in np.flatnonzero(self._tops >= threshold):
            is_flagged = self._levels[index] >= threshold
            events = Events(tuple((a, b) for a, b in runs_of(is_flagged)), len(is_flagged))
            counts[index] = alarms(Events((), len(is_flagged)), events).false_alarms
            flagged_s += int(is_flagged.sum())
        return Tally(threshold, counts, flagged_s / self.duration_s)

    def threshold_for(self, false_alarms_per_day: float, most_flagged: float) -> float | None:
        """The lowest that keeps the upper end of the rate's interval within the wanted rate.

        None if even the highest threshold lets too much through.
        """
        tail = _log_odds(self._peaks[: _TAIL_PEAKS + 1])
        least_clustering = self._clustering(self.at(_above(tail[-1])))

        def excess(tally: Tally) -> float:
            # Alarms that come in clusters of n are worth an nth as many independent ones.
            size = max(self._clustering(tally), least_clustering)
            _, high = rate_interval(tally.alarms.sum() / size, self.duration_s / size)
            return high / false_alarms_per_day

        # From the top, and no further than the first failure: the count falls again lower down.
        threshold = None
        for tally in self._descending():
            if excess(tally) > 1 or tally.flagged_share > most_flagged:
                break
            threshold = tally.threshold
        if threshold is not None or tally.alarms.any():
            return threshold
        # Even silence is too little evidence. In an exponential tail, each step up by its scale
        # leaves 1/e of the alarms. One person's peaks lie closer together than people's do.
        tops = _log_odds(np.sort(self._tops)[::-1][: min(len(self._tops) // 2, _TAIL_PEAKS) + 1])
        scale = max(_scale(tail), _scale(tops) if len(self._tops) >= _TAIL_PEAKS else 0)
        return _above(tail[0] + _CAUTION * scale * math.log(excess(tally)))

    def threshold_showing(self, count: int) -> float:
        """One at which the loudest stretches, about so many, are events."""
        level = self._peaks[:count][-1]
        while level < self._peaks[0] and self.at(level).flagged_share > MOST_FLAGGED:
            level = self._peaks[self._peaks > level][-1]
        return float(expit(_log_odds(level) - _CLEARANCE))

    def _descending(self) -> Iterator[Tally]:
        """Just above each peak; further down, above every fiftieth of those so far."""
        rank = 0
        while rank < len(self._peaks):
            yield self.at(_above(_log_odds(self._peaks[rank])))
            rank += 1 + rank // 50

    def _clustering(self, tally: Tally) -> float:
        """How many times more the recordings' counts vary than chance would have them."""
        total, recordings = tally.alarms.sum(), len(tally.alarms)
        if not total or recordings == 1:
            return 1.0
        surplus = tally.alarms - total * self._seconds / self.duration_s
        return max(float(surplus @ surplus) / total * recordings / (recordings - 1), 1.0)


def _peaks(levels: np.ndarray) -> np.ndarray:
    """The height of each local maximum. A plateau counts once."""
    steps = np.pad(levels[np.diff(levels, prepend=-1) != 0], 1, constant_values=-1)
    return steps[1:-1][(steps[1:-1] > steps[:-2]) & (steps[1:-1] > steps[2:])]


def _scale(tail: np.ndarray) -> float:
    """Of an exponential tail, from its values in falling order: their mean height over the last."""
    return float(np.mean(tail[:-1] - tail[-1])) if len(tail) > 1 else 1.0


def _log_odds(level: np.ndarray) -> np.ndarray:
    return logit(np.clip(level, _EDGE, 1 - _EDGE))


def _above(log_odds: np.ndarray) -> float:
    return float(expit(log_odds + _CLEARANCE))
