"""Intervals for a rate of false alarms, which cluster by person and within long events.

People's rates are taken to follow a gamma distribution, so that the count of all their alarms is
negative binomial. Its exact interval is Garwood's where people do not differ.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # Loads its submodules on first use.

from eegnet.scoring.counts import DAY_S

# With fewer, an interval would rest on the assumption below and hardly on the people themselves.
FEWEST_PEOPLE = 5

# A few people understate how much people differ, since they seldom include the rare noisy one. So
# the variance of their rates, over the squared mean, is drawn towards that of a gamma of shape 0.5,
# which weighs as much as four people.
_PRIOR_VARIANCE = 2.0
_PRIOR_WEIGHT = 4.0
# The alarms that one system has beyond another's come from still fewer people. This is their
# variance where the two systems' rates are unrelated.
_PRIOR_CHANGE_VARIANCE = 4.0
_TAIL = 0.025


@dataclass(frozen=True)
class AlarmCounts:
    """Each person's false alarms, from which the rate in other people is estimated.

    Parameters
    ----------
    counts : ndarray, shape (n_people,)
        The false alarms.
    exposures_s : ndarray, shape (n_people,)
        The time in which they were counted.
    event_size : float
        The number of counts that come together in one event, from `event_size_of`.
    prior_variance : float
        The variance of people's rates over their squared mean, as assumed before any data.
    """

    counts: np.ndarray
    exposures_s: np.ndarray
    event_size: float = 1.0
    prior_variance: float = _PRIOR_VARIANCE

    @property
    def people(self) -> int:
        """The number of people with any scored time."""
        return int(np.count_nonzero(self.exposures_s))

    @property
    def rate(self) -> float:
        """The false alarms per 24 h, pooled over all people."""
        return float(self.counts.sum() * DAY_S / self.exposures_s.sum())

    def interval(self) -> tuple[float, float] | tuple[None, None]:
        """Give the 95% interval of the rate a day in such people, or None twice for too few."""
        return self.bounds(_TAIL) if self.people >= FEWEST_PEOPLE else (None, None)

    def bounds(self, tail: float, fewest_people: float = 1) -> tuple[float, float]:
        """Give a lower and an upper bound of the rate a day, each wrong in that share of samples.

        The evidence is taken to be worth at least `fewest_people` of equal hours.
        """
        exposure_s = self.exposures_s.sum()
        events, shares = self.counts / self.event_size, self.exposures_s / exposure_s
        effective_people = max(1 / (shares @ shares), fewest_people)
        shape = effective_people / _relative_variance(events, shares, self.prior_variance)
        total = events.sum()
        quantile = scipy.special.betaincinv
        low = quantile(total, shape, tail) / quantile(shape, total, 1 - tail) if total else 0
        high = quantile(total + 1, shape, 1 - tail) / quantile(shape, total + 1, tail)
        scale = shape * self.event_size * DAY_S / exposure_s
        return float(low * scale), float(high * scale)


def event_size_of(sizes: Sequence[float]) -> float:
    """Give the size of the event that the average count belongs to, which is at least 1.

    A sum of such events varies that many times more than a count of independent ones.
    """
    return max(sum(size * size for size in sizes) / sum(sizes), 1.0) if sum(sizes) else 1.0


def difference_interval(
    new: AlarmCounts, old: AlarmCounts
) -> tuple[float, float] | tuple[None, None]:
    """Give the 95% interval of one rate a day minus another, in the same people and hours.

    The alarms that people gain and those that they lose each get an interval, and the two are
    combined by recovering their variances (the method known as MOVER).
    """
    if min(new.people, old.people) < FEWEST_PEOPLE:
        return None, None
    change = new.counts - old.counts
    gained = AlarmCounts(change.clip(0), new.exposures_s, new.event_size, _PRIOR_CHANGE_VARIANCE)
    lost = AlarmCounts((-change).clip(0), new.exposures_s, old.event_size, _PRIOR_CHANGE_VARIANCE)
    gained_low, gained_high = gained.bounds(_TAIL)
    lost_low, lost_high = lost.bounds(_TAIL)
    difference = new.rate - old.rate
    return (
        difference - math.hypot(gained.rate - gained_low, lost_high - lost.rate),
        difference + math.hypot(gained_high - gained.rate, lost.rate - lost_low),
    )


def _relative_variance(events: np.ndarray, shares: np.ndarray, prior: float) -> float:
    """Estimate the variance of people's rates over their squared mean, by the method of moments."""
    total, concentration = events.sum(), shares @ shares
    if not total or np.count_nonzero(shares) < 2:
        return prior
    residuals = events - total * shares
    overdispersion = max(residuals @ residuals - total * (1 - concentration), 0)
    per_unit = total**2 * (concentration - 2 * np.sum(shares**3) + concentration**2)
    # People with less than an event each say little about how they differ.
    events_per_person = total * concentration
    weight = (1 / concentration - 1) * (events_per_person / (events_per_person + 1)) ** 2
    measured = overdispersion / per_unit
    return (weight * measured + _PRIOR_WEIGHT * prior) / (weight + _PRIOR_WEIGHT)
