import numpy as np
import pytest
from false_alarm_statistics import KINDS, coverage
from scipy import stats

from eegnet.scoring.false_alarm_rates import AlarmCounts, difference_interval, event_size_of

DAYS = np.full(5, 86_400)


@pytest.mark.parametrize("people", [5, 10, 20])
@pytest.mark.parametrize("kind", KINDS)
def test_intervals_cover_the_truth(kind, people):
    rng = np.random.default_rng(0)
    # No interval foresees an hour-long event before there has been one, so those need many events.
    lowest = 50 if kind == "long events" else 1
    for rate, is_unequal in ((lowest, False), (50, True)):
        assert coverage(kind, people, rate, is_unequal, 300, rng) >= 0.9


def test_the_interval_leaves_each_tail_of_a_negative_binomial_its_share():
    # With four each, the measured variance of 0 weighs 4 × 0.8², and the usual 2 weighs 4.
    shape = 5 / (2 * 4 / (4 + 4 * 0.8**2))
    low, high = (5 * rate for rate in AlarmCounts(np.full(5, 4), DAYS).interval())
    assert stats.nbinom.sf(19, shape, shape / (shape + low)) == pytest.approx(0.025)
    assert stats.nbinom.cdf(20, shape, shape / (shape + high)) == pytest.approx(0.025)


def test_many_people_who_are_alike_give_a_narrow_interval():
    low, high = AlarmCounts(np.full(100, 10), np.full(100, 86_400)).interval()
    assert 9 < low < 10 < high < 11


def test_people_without_any_time_do_not_count():
    four = AlarmCounts(np.array([1, 2, 3, 4, 0]), DAYS * [1, 1, 1, 1, 0])
    assert four.interval() == difference_interval(four, four) == (None, None)


def test_the_size_of_events_is_weighted_by_their_counts():
    assert [event_size_of(x) for x in ([], [1, 1], [12], [3, 1])] == [1, 1, 12, 2.5]
