"""Choosing a threshold for a rate of false alarms, from seizure-free EEG alone."""

import math
from collections.abc import Hashable, Iterator, Sequence
from itertools import compress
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
_TOLERANCE = 2
_RISK = 0.05
# So many of the highest peaks show how fast the tail falls.
_TAIL_PEAKS = 10
# Probabilities are float32, which tells nothing apart that is nearer to 1.
_EPSILON = 1e-7
# In log odds: just above a peak, and safe from rounding.
_CLEARANCE = 1e-3


class ThresholdResult(NamedTuple):
    """Each person's false alarms at a threshold, and the share of all seconds in them."""

    threshold: float
    alarms: AlarmCounts
    flagged_share: float


def hours_needed(false_alarms_per_day: float) -> float:
    """Return the hours of seizure-free EEG that calibrating to this rate needs."""
    return 24 * _FEWEST_EXPECTED / false_alarms_per_day


class Background:
    """Seizure-free recordings, on which false alarms can be counted at any threshold.

    Parameters
    ----------
    scores : sequence of ndarray, shape (n_seconds,)
        Each recording's `critical_thresholds`, with NaN in the seconds that do not count. One
        person's recordings come in order of time.
    people : sequence
        The person of each recording.
    """

    def __init__(self, scores: Sequence[np.ndarray], people: Sequence[Hashable]) -> None:
        indices = {person: number for number, person in enumerate(dict.fromkeys(people))}
        self._person_indices = np.array([indices[person] for person in people])
        self._scores = list(scores)
        self._exposures_s = np.bincount(
            self._person_indices, [np.isfinite(score).sum() for score in scores]
        )
        peaks = [_peak_heights(np.nan_to_num(score)) for score in scores]
        self._maxima = np.array([heights.max() for heights in peaks])
        self._peaks = np.sort(np.concatenate(peaks))[::-1]
        self.duration_s = int(self._exposures_s.sum())

    def at(self, threshold: float) -> ThresholdResult:
        """Count the false alarms that detection would raise at a threshold."""
        counts = np.zeros(len(self._exposures_s), int)
        event_sizes = []
        flagged_s = 0
        for index in np.flatnonzero(self._maxima >= threshold):
            is_flagged = self._scores[index] >= threshold
            sizes = [alarms_in(stop - start) for start, stop in find_runs(is_flagged)]
            counts[self._person_indices[index]] += sum(sizes)
            event_sizes += sizes
            flagged_s += int(is_flagged.sum())
        alarms = AlarmCounts(counts, self._exposures_s, event_size_of(event_sizes))
        return ThresholdResult(threshold, alarms, flagged_s / self.duration_s)

    def threshold_for(self, false_alarms_per_day: float, most_flagged: float) -> float | None:
        """Find the lowest threshold that meets a rate of false alarms.

        Parameters
        ----------
        false_alarms_per_day : float
            The rate to meet in these recordings. Other people are unlikely to exceed twice it.
        most_flagged : float
            The largest share of the time that may lie in events.

        Returns
        -------
        float or None
            None if even the highest threshold lets too much through.
        """
        # Each person's recordings are joined, so that it cannot matter where the files were cut.
        people = range(len(self._exposures_s))
        joined = [
            np.concatenate(list(compress(self._scores, self._person_indices == person)))
            for person in people
        ]
        return Background(joined, people)._lowest_allowed(false_alarms_per_day, most_flagged)

    def _lowest_allowed(self, false_alarms_per_day: float, most_flagged: float) -> float | None:
        """Lower the threshold peak by peak, and return the last that meets both limits.

        If the EEG is too short to bound the rate even with no alarm, the threshold is extrapolated
        above the highest peak.
        """

        def excess(result: ThresholdResult) -> float:
            """Return the false alarm rate, or its upper bound, as a multiple of what is allowed."""
            # Fewer people bound nobody else's rate, and trying to would only cost seizures.
            _, high = result.alarms.bounds(_RISK, FEWEST_PEOPLE)
            return max(result.alarms.rate, high / _TOLERANCE) / false_alarms_per_day

        # From the top, and no further than the first failure: the count falls again lower down.
        threshold = None
        for result in self._descending_results():
            if excess(result) > 1 or result.flagged_share > most_flagged:
                break
            threshold = result.threshold
        if threshold is not None or result.alarms.counts.any():
            return threshold
        # Even silence is too little evidence. In an exponential tail, each step up by its scale
        # leaves 1/e of the alarms.
        tail = _log_odds(self._peaks[: _TAIL_PEAKS + 1])
        return _just_above(tail[0] + _tail_scale(tail) * math.log(excess(result)))

    def threshold_showing(self, count: int) -> float:
        """Return a threshold at which about `count` of the highest peaks become events."""
        score = self._peaks[:count][-1]
        while score < self._peaks[0] and self.at(score).flagged_share > MOST_FLAGGED:
            score = self._peaks[self._peaks > score][-1]
        return float(expit(_log_odds(score) - _CLEARANCE))

    def _descending_results(self) -> Iterator[ThresholdResult]:
        """Yield the false alarms at falling thresholds, each just above a peak.

        The step grows by one peak for every fifty passed.
        """
        rank = 0
        while rank < len(self._peaks):
            yield self.at(_just_above(_log_odds(self._peaks[rank])))
            rank += 1 + rank // 50


def _peak_heights(scores: np.ndarray) -> np.ndarray:
    """Return the height of each local maximum, even at either end. A plateau counts once."""
    padded = np.pad(scores, 1, constant_values=-1)
    return padded[scipy.signal.find_peaks(padded)[0]]


def _tail_scale(tail: np.ndarray) -> float:
    """Estimate the scale of an exponential tail from its largest values, in falling order."""
    return float(np.mean(tail[:-1] - tail[-1])) if len(tail) > 1 else 1.0


def _log_odds(score: np.ndarray) -> np.ndarray:
    return logit(np.clip(score, _EPSILON, 1 - _EPSILON))


def _just_above(log_odds: np.ndarray) -> float:
    """Return the probability that lies just above these log odds."""
    return float(expit(log_odds + _CLEARANCE))
