import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from eegnet.recordings.events import Events
from eegnet.reports.terminal import alarms_table
from eegnet.scoring.alarms import alarms
from eegnet.scoring.intervals import proportion_interval, rate_interval
from eegnet.scoring.scorecard import score_recording, scorecard

DURATION_S = 2000
spans = st.lists(
    st.tuples(st.integers(0, 199), st.integers(1, 70)).map(lambda x: (10 * x[0], 10 * sum(x))),
    max_size=5,
)


def counted(reference, hypothesis):
    return alarms(Events.of(reference, DURATION_S), Events.of(hypothesis, DURATION_S))[:3]


def card_of(*patients, duration_s=660):
    events = [[Events.of(side, duration_s) for side in each] for each in patients]
    return scorecard([score_recording(str(i), str(i), *each) for i, each in enumerate(events)])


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
        ([(400, 720)], (1, 1, 0)),
        ([(400, 721)], (1, 1, 1)),
        ([(400, 2000)], (1, 1, 5)),
        ([(100, 1020)], (1, 1, 1)),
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
    begun = 0
    for event in events:
        if found := [x for x in seizures if finds(event, x)]:
            for seizure in (x for x in seizures if x & event and min(x) >= min(found[0])):
                event = event - set(range(min(seizure) - 30, max(seizure) + 301))
        begun += len(range(0, len(event), 300))
    assert counted(reference, hypothesis) == (hits, len(seizures) - hits, begun)


def test_the_exact_intervals_leave_each_tail_its_share():
    assert rate_interval(0, 660) == pytest.approx((0, -math.log(0.025) * 86_400 / 660))
    assert rate_interval(0, 0) == (0, math.inf)
    assert proportion_interval(10, 10) == pytest.approx((0.025**0.1, 1))
    for count in (1, 7, 300):
        low, high = rate_interval(count, 86_400)
        tails = stats.poisson.sf(count - 1, low), stats.poisson.cdf(count, high)
        assert tails == pytest.approx((0.025, 0.025))
    for hits in (0, 3, 10):
        assert proportion_interval(hits, 10) == pytest.approx(
            stats.binomtest(hits, 10).proportion_ci()
        )


@pytest.mark.parametrize(
    ("event", "expected"),
    [((0, 2000), (0, 1, 1)), ((1000, 2000), (1, 0, 1)), ((900, 1300), (1, 0, 0))],
)
def test_ignoring_the_rest_does_not_excuse_an_endless_detection(event, expected):
    seizure, detected = Events.of([(1000, 1060)], DURATION_S), Events.of([event], DURATION_S)
    scores = score_recording("a", "a", seizure, detected, ignored=seizure.background()).scores
    assert scores["alarms"][:3] == expected and scores["ovlp"][:3] == (1, 0, 0)


def test_dead_time_is_left_out_of_the_alarms_alone():
    seizures, dead = Events.of([(1500, 1600)], DURATION_S), Events.of([(1000, 2000)], DURATION_S)
    detected = Events.of([(10, 20), (1100, 1200)], DURATION_S)
    card = scorecard([score_recording("a", "a", seizures, detected, dead=dead)])
    assert card["ovlp"] == scorecard([score_recording("a", "a", seizures, detected)])["ovlp"]
    metrics = card["alarms"]
    assert (metrics["misses"], metrics["false_alarms"], metrics["flagged_share"]) == (1, 1, 0.01)
    assert (metrics["hours"], metrics["dead_hours"]) == (1100 / 3600, 0.25)
    assert "flat or saturated: 0.25 h of all" in shown(card)


def shown(card):
    return alarms_table([("all", {f"alarms/{k}": v for k, v in card["alarms"].items()})])


@pytest.mark.parametrize("patients", [1, 4])
def test_too_few_people_get_no_interval_of_false_alarms(patients):
    card = card_of(*[([(5, 9)], [(5, 9)])] * patients)
    for scorer in ("alarms", "ovlp", "taes", "szcore_event"):
        assert card[scorer]["false_alarms_per_24h_ci_high"] is None
        assert card[scorer]["sensitivity_ci_low"] == pytest.approx(0.025 ** (1 / patients))
        own = card["patients"]["0"][scorer]
        assert own["false_alarms_per_24h_ci_high"] == pytest.approx(482.9, abs=0.1)
    assert "Too few people for an interval" in shown(card)


def test_quiet_minutes_promise_little():
    card = card_of(*[([], [])] * 5)
    high = 2.5 * (0.025**-0.4 - 1) * 86_400 / (5 * 660)
    assert card["alarms"]["false_alarms_per_24h_ci_high"] == pytest.approx(high)
    assert card["alarms"]["flagged_share_ci_high"] is None
    assert shown(card).split()[-5:] == ["0", "[0,", "221]", "0.0%", "0.92"]


def test_alarms_that_come_from_one_patient_get_a_wider_interval():
    events = [(x, x + 3) for x in range(0, 600, 10)]
    metrics = card_of(([], events), *[([], [])] * 4)["alarms"]
    spread = card_of(*[([], events[:12])] * 5)["alarms"]
    assert metrics["false_alarms_per_24h_ci_high"] > 2 * spread["false_alarms_per_24h_ci_high"]
    assert metrics["flagged_share"] == pytest.approx(180 / (5 * 660))
    assert metrics["sensitivity"] is metrics["sensitivity_ci_low"] is None


def test_an_hour_long_event_is_no_more_evidence_than_a_short_one():
    long, short = (card_of(([], [(0, x)]), *[([], [])] * 4, duration_s=9000) for x in (3600, 9))
    for key in ("false_alarms_per_24h_ci_low", "false_alarms_per_24h_ci_high"):
        for scorer in ("alarms", "szcore_event"):
            assert long[scorer][key] == pytest.approx(12 * short[scorer][key])
            own, other = (x["patients"]["0"][scorer][key] for x in (long, short))
            assert own == pytest.approx(12 * other)
