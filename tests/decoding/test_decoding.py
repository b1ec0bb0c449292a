from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegnet.decoding.decoder import Decoder, DecodingSettings
from eegnet.decoding.evaluation import Evaluation
from eegnet.decoding.sweeping import threshold_curve
from eegnet.decoding.tuning import tune
from eegnet.recordings.events import Events
from eegnet.scoring.curves import ProbabilityTrace
from eegnet.scoring.nedc import ovlp


def trace(length, seizures, bursts, patient="a"):
    probability = np.full(length, 0.05)
    for start, stop, height in bursts:
        probability[start:stop] = height
    return ProbabilityTrace(patient, patient, probability, Events.of(seizures, length))


def test_each_step_by_hand():
    p = np.array([1, 1, 0, 1, 0, 0, 0, 1, 0, 0.0])
    assert Decoder()(p) == [(0, 2), (3, 4), (7, 8)]
    assert Decoder(merge_gap_s=1)(p) == [(0, 4), (7, 8)]
    assert Decoder(merge_gap_s=1, min_duration_s=4)(p) == [(0, 4)]
    assert Decoder(smoothing_s=3)(p) == [(0, 3)]


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(0, 5), st.integers(1, 5))
def test_the_curve_equals_decoding_and_scoring_each_threshold(seed, smoothing, gap, shortest):
    rng = np.random.default_rng(seed)
    traces = []
    for index, length in enumerate(rng.integers(1, 40, 5)):
        seizures = np.sort(rng.integers(0, 2 * length + 3, 2 * rng.integers(4))).reshape(-1, 2) / 2
        traces.append(
            ProbabilityTrace(
                "", f"p{index % 2}", rng.random(length), Events.of(seizures, length + 0.9)
            )
        )
    decoder, thresholds = Decoder(smoothing, 0.5, gap, shortest), np.linspace(0.1, 0.9, 9)
    curve = threshold_curve(traces, decoder, thresholds)
    for column, threshold in enumerate(thresholds):
        decode = replace(decoder, threshold=threshold)
        counts = [
            ovlp(x.reference, Events.of(decode(x.probability), x.reference.duration_s))[:3]
            for x in traces
        ]
        expected = [np.sum(counts[patient::2], axis=0) for patient in (0, 1)]
        np.testing.assert_array_equal(np.array(curve.events[:3])[:, :, column].T, expected)


@pytest.fixture
def day():
    """Two seizures, at 0.9 and at 0.6, with a false alarm at 0.7 between them."""
    bursts = [(1003, 1040, 0.9), (9000, 9040, 0.7), (20_005, 20_040, 0.6)]
    return [trace(86_400, [(1000, 1040), (20_000, 20_040)], bursts)]


@pytest.mark.parametrize(
    ("settings", "hits", "false_alarms"),
    [
        ({}, 2, 1),
        ({"target": "sensitivity", "false_alarms_per_24h": 1}, 2, 1),
        ({"target": "sensitivity", "false_alarms_per_24h": 0.5}, 1, 0),
        ({"threshold": 0.8}, 1, 0),
    ],
)
def test_tuning_meets_the_target(day, settings, hits, false_alarms):
    metrics = Evaluation([(day, tune(day, DecodingSettings(**settings)))], 0.2).metrics()
    assert (metrics["ovlp/hits"], metrics["ovlp/false_alarms"]) == (hits, false_alarms)


def test_the_curve_is_named_apart_from_the_tuned_setting(day):
    metrics = Evaluation([(day, Decoder(threshold=0.8))], 0.2).metrics()
    assert (metrics["ovlp/sensitivity"], metrics["median_latency_s"]) == (0.5, 3)
    assert metrics["curve/sensitivity_at_0_fa_per_24h"] == 0.5
    assert metrics["curve/sensitivity_at_1_fa_per_24h"] == 1


def test_flagging_everything_does_not_win_and_short_data_is_pointed_out(caplog):
    clips = [trace(100, [(70, 100)], [(70, 100, 0.9)]), trace(100, [(70, 100)], [], "b")]
    decoder = tune(clips, DecodingSettings("sensitivity", 1))
    assert "too short to resolve 1 false alarms" in caplog.text
    metrics = Evaluation([(clips, decoder)], 0.2).metrics()
    assert metrics["ovlp/hits"] == 1 and metrics["epoch/false_alarms"] == 0
    assert metrics["curve/sensitivity_at_0_fa_per_24h"] == 0.5
    assert metrics["curve/sensitivity_at_10_fa_per_24h"] is None
    assert (metrics["ovlp/sensitivity_ci_low"], metrics["ovlp/sensitivity_ci_high"]) == (0, 1)


def test_a_threshold_from_the_background(caplog):
    settings = DecodingSettings("false_alarms", max_background_share=0.01)
    # Of 1,000 s of background, the 8 s at 0.9 may be flagged, but not the 5 s at 0.7 as well.
    patient = trace(1100, [(0, 100)], [(0, 100, 0.99), (300, 308, 0.9), (500, 505, 0.7)])
    assert tune([patient], settings).threshold == pytest.approx(0.7, abs=1e-5)
    assert "not held to 12 false alarms a day" in caplog.text
    noisy = trace(1100, [(0, 100)], [(300, 330, 0.9)])
    assert tune([noisy], settings).threshold > 0.9
    assert tune([noisy], DecodingSettings("false_alarms")).threshold == 0.8
    assert tune([trace(99, [], [])], settings).threshold == 0.5

    # In one person's day, 4 alarms have an upper bound under twice the rate, and 5 do not.
    bursts = [(1000 * i, 1000 * i + 9, 0.8 + i / 100) for i in range(1, 9)]
    for seizures in ([], [(50_000, 50_060)]):
        day = trace(86_400, seizures, bursts)
        assert tune([day], settings).threshold == pytest.approx(0.84, abs=1e-3)


def test_ignored_time_has_no_say_in_a_threshold_from_the_background():
    settings = DecodingSettings("false_alarms", max_background_share=0.01)
    bursts = [(0, 100, 0.99), (300, 308, 0.9), (500, 505, 0.7), (1200, 1400, 0.95)]
    patient = replace(trace(2000, [(0, 100)], bursts), ignored=Events.of([(1100, 2000)], 2000))
    assert tune([patient], settings).threshold == pytest.approx(0.7, abs=1e-5)

    day = trace(86_400, [], [(1000 * i, 1000 * i + 9, 0.8 + i / 100) for i in range(1, 9)])
    assert tune([replace(day, ignored=Events.of([(0, 9000)], 86_400))], settings).threshold == 0.5


def test_a_fine_tuned_threshold_falls_only_on_hours_that_were_not_picked():
    settings = DecodingSettings("false_alarms", max_background_share=0.01)
    start = Decoder(threshold=0.8)
    assert tune([trace(600, [], [])], settings, start).threshold == 0.8
    assert tune([trace(86_400, [], [])], settings, start).threshold == 0.5
    read = trace(600, [(0, 100)], [(0, 100, 0.99), (300, 320, 0.9)])
    assert tune([read], settings, start).threshold == pytest.approx(0.9, abs=1e-5)
    queued = replace(read, ignored=Events.of([(100, 300), (320, 600)], 600))
    assert tune([queued], settings, start).threshold == 0.8
