"""A threshold for a rate of false alarms, from the levels of seizure-free EEG alone."""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy  # Loads its submodules on first use.
from scipy.special import expit, logit

from eegnet.decoding.decoder import find_runs
from eegnet.scoring.alarms import alarms_in
from eegnet.scoring.false_alarm_rates import FEWEST_PEOPLE, AlarmCounts, event_size_of

# A low threshold flags everything as a few long events, which a count alone would reward.
MOST_FLAGGED = 0.05

# The EEG must be long enough for this many alarms at the wanted rate. The rest is extrapolated.
_FEWEST_EXPECTED = 1.5
# Other people's rate may exceed this many times the wanted one in this share of calibrations.
_TOLERANCE, _RISK = 2, 0.05
# So many of the highest peaks show how fast the tail falls.
_TAIL_PEAKS = 10
# Probabilities are float32, which tells nothing apart that is nearer to 1.
_EDGE = 1e-7
# In log odds: just above a peak, and safe from rounding.
_CLEARANCE = 1e-3


class ThresholdResult(NamedTuple):
    """Each person's false alarms at a threshold, and the share of all seconds in them."""

    threshold: float
    alarms: AlarmCounts
    flagged_share: float


def hours_needed(false_alarms_per_day: float) -> float:
    return 24 * _FEWEST_EXPECTED / false_alarms_per_day


class Background:
    """Seizure-free recordings, with the person of each.

    Parameters
    ----------
    levels
        For each recording, the `levels_of` its seconds, with NaN in those that do not count. One
        person's recordings come in order of time.
    people
        Whose each recording is.
    """

    def __init__(self, levels: Sequence[np.ndarray], people: Sequence[Hashable]) -> None:
        numbers = {person: number for number, person in enumerate(dict.fromkeys(people))}
        self._owners = np.array([numbers[person] for person in people])
        self._given = list(levels)
        self._seconds = np.bincount(self._owners, [np.isfinite(each).sum() for each in levels])
        self._levels = [np.nan_to_num(each) for each in levels]
        self._tops = np.array([each.max() for each in self._levels])
        self._peaks = np.sort(np.concatenate([_peak_heights(each) for each in self._levels]))[::-1]
        self.duration_s = int(self._seconds.sum())

    def at(self, threshold: float) -> ThresholdResult:
        """Count the false alarms that detection would raise in each recording."""
        counts, sizes, flagged_s = np.zeros(len(self._seconds), int), [], 0
        for index in np.flatnonzero(self._tops >= threshold):
            is_flagged = self._levels[index] >= threshold
            own = [alarms_in(stop - start) for start, stop in find_runs(is_flagged)]
            counts[self._owners[index]] += sum(own)
            sizes += own
            flagged_s += int(is_flagged.sum())
        alarms = AlarmCounts(counts, self._seconds, event_size_of(sizes))
        return ThresholdResult(threshold, alarms, flagged_s / self.duration_s)

    def threshold_for(self, false_alarms_per_day: float, most_flagged: float) -> float | None:
        """Find the lowest threshold that meets the rate here, and twice the rate in other people.

        Gives None if even the highest threshold lets too much through.
        """
        # Each person's recordings are joined, so that it cannot matter where the files were cut.
        people = range(len(self._seconds))
        joined = [
            np.concatenate([self._given[x] for x in np.flatnonzero(self._owners == person)])
            for person in people
        ]
        return Background(joined, people)._lowest_allowed(false_alarms_per_day, most_flagged)

    def _lowest_allowed(self, false_alarms_per_day: float, most_flagged: float) -> float | None:
        def excess(tally: ThresholdResult) -> float:
            # Fewer people bound nobody else's rate, and trying to would only cost seizures.
            _, high = tally.alarms.bounds(_RISK, FEWEST_PEOPLE)
            return max(tally.alarms.rate, high / _TOLERANCE) / false_alarms_per_day

        # From the top, and no further than the first failure: the count falls again lower down.
        threshold = None
        for tally in self._descending():
            if excess(tally) > 1 or tally.flagged_share > most_flagged:
                break
            threshold = tally.threshold
        if threshold is not None or tally.alarms.counts.any():
            return threshold
        # Even silence is too little evidence. In an exponential tail, each step up by its scale
        # leaves 1/e of the alarms.
        tail = _log_odds(self._peaks[: _TAIL_PEAKS + 1])
        return _above(tail[0] + _scale(tail) * math.log(excess(tally)))

    def threshold_showing(self, count: int) -> float:
        """One at which the loudest stretches, about so many, are events."""
        level = self._peaks[:count][-1]
        while level < self._peaks[0] and self.at(level).flagged_share > MOST_FLAGGED:
            level = self._peaks[self._peaks > level][-1]
        return float(expit(_log_odds(level) - _CLEARANCE))

    def _descending(self) -> Iterator[ThresholdResult]:
        """Just above each peak; further down, above every fiftieth of those so far."""
        rank = 0
        while rank < len(self._peaks):
            yield self.at(_above(_log_odds(self._peaks[rank])))
            rank += 1 + rank // 50


def _peak_heights(levels: np.ndarray) -> np.ndarray:
    """Return the height of each local maximum, even at either end. A plateau counts once."""
    padded = np.pad(levels, 1, constant_values=-1)
    return padded[scipy.signal.find_peaks(padded)[0]]


def _scale(tail: np.ndarray) -> float:
    """Of an exponential tail, from its values in falling order: their mean height over the last."""
    return float(np.mean(tail[:-1] - tail[-1])) if len(tail) > 1 else 1.0


def _log_odds(level: np.ndarray) -> np.ndarray:
    return logit(np.clip(level, _EDGE, 1 - _EDGE))


def _above(log_odds: np.ndarray) -> float:
    return float(expit(log_odds + _CLEARANCE))
