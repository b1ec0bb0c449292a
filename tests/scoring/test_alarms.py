import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from eegnet.recordings.events import Events
from eegnet.reports.terminal import alarms_table
from eegnet.scoring.alarms import alarms
from eegnet.scoring.intervals import rate_interval, share_interval
from eegnet.scoring.scorecard import score, scorecard

DURATION_S = 2000
spans = st.lists(
    st.tuples(st.integers(0, 199), st.integers(1, 70)).map(lambda x: (10 * x[0], 10 * sum(x))),
    max_size=5,
)


def counted(reference, hypothesis):
    return alarms(Events.of(reference, DURATION_S), Events.of(hypothesis, DURATION_S))[:3]


def card_of(*patients, duration_s=660):
    events = [[Events.of(side, duration_s) for side in each] for each in patients]
    return scorecard([score(str(i), str(i), *each) for i, each in enumerate(events)])


@pytest.mark.parametrize(
    ("hypothesis", "expected"),
    [
        ([], (0, 2, 0)),
        ([(70, 101)], (1, 1, 0)),
        ([(69.9, 101)], (0, 2, 1)),
        ([(80, 100), (140, 150)], (0, 2, 2)),
        ([(100, 110), (120, 130)], (1, 1, 0)),
        ([(110, 410)], (1, 1, 0)),
        ([(0, 2000)], (0, 2, 7)),
        ([(724.4, 1024.4)], (0, 2, 1)),
        ([(700, 1001)], (0, 2, 2)),
    ],
)
def test_cases_worked_by_hand(hypothesis, expected):
    assert counted([(100, 140), (400, 420)], hypothesis) == expected


@given(spans, spans)
def test_it_agrees_with_counting_second_by_second(reference, hypothesis):
    def runs(intervals):
        seconds = sorted({x for a, b in intervals for x in range(a, min(b, DURATION_S))})
        parts = np.split(seconds, np.flatnonzero(np.diff(seconds) > 1) + 1)
        return [set(part) for part in parts if len(part)]

    def finds(event, seizure):
        return bool(event & seizure) and min(event) >= min(seizure) - 30

    seizures, events = runs(reference), runs(hypothesis)
    hits = sum(any(finds(event, x) for event in events) for x in seizures)
    false = [event for event in events if not any(finds(event, x) for x in seizures)]
    begun = sum(len(range(0, len(event), 300)) for event in false)
    assert counted(reference, hypothesis) == (hits, len(seizures) - hits, begun)


def test_the_exact_intervals_leave_each_tail_its_share():
    assert rate_interval(0, 660) == pytest.approx((0, -math.log(0.025) * 86_400 / 660))
    assert rate_interval(0, 0) == (0, math.inf)
    assert share_interval(10, 10) == pytest.approx((0.025**0.1, 1))
    for count in (1, 7, 300):
        low, high = rate_interval(count, 86_400)
        tails = stats.poisson.sf(count - 1, low), stats.poisson.cdf(count, high)
        assert tails == pytest.approx((0.025, 0.025))
    for hits in (0, 3, 10):
        assert share_interval(hits, 10) == pytest.approx(stats.binomtest(hits, 10).proportion_ci())


@pytest.mark.parametrize("patients", [1, 2])
def test_eleven_quiet_minutes_promise_little(patients):
    card = card_of(*[([(5, 9)], [(5, 9)])] * patients, duration_s=660 / patients)
    for scorer in ("alarms", "ovlp", "taes", "szcore_event"):
        assert card[scorer]["false_alarms_per_24h_ci_high"] == pytest.approx(482.9, abs=0.1)
        assert card[scorer]["sensitivity_ci_low"] == pytest.approx(0.025 ** (1 / patients))
    assert card["alarms"]["flagged_share_ci_high"] is None
    figures = {f"alarms/{k}": v for k, v in card["alarms"].items()} | {"hours": 660 / 3600}
    assert alarms_table([("all", figures)]).split()[-5:] == ["0", "[0,", "483]", "0.0%", "0.18"]


def test_alarms_that_come_from_one_patient_keep_the_wider_resampled_interval():
    noisy = [], [(x, x + 3) for x in range(0, 600, 10)]
    figures = card_of(noisy, *[([], [])] * 4)["alarms"]
    assert figures["false_alarms_per_24h_ci_low"] == 0
    assert figures["false_alarms_per_24h_ci_high"] > rate_interval(60, 5 * 660)[1]
    assert figures["flagged_share"] == pytest.approx(180 / (5 * 660))
    assert figures["sensitivity"] is figures["sensitivity_ci_low"] is None
