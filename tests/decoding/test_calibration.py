import math

import numpy as np
import pytest
from false_alarm_statistics import calibrated_rates, simulated_scores
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

from eegnet.decoding.calibration import Background
from eegnet.decoding.decoder import Decoder, find_runs
from eegnet.decoding.thresholds import count_found, critical_thresholds, detection_ranges
from eegnet.recordings.events import Events
from eegnet.scoring.alarms import alarms, count_alarms
from eegnet.scoring.curves import ProbabilityTrace


def spikes(hours, log_odds):
    scores = np.zeros(round(hours * 3600))
    scores[10 : 10 * len(log_odds) + 1 : 10] = expit(log_odds)
    return scores


def threshold_log_odds(recordings, rate=24):
    return logit(Background(recordings, range(len(recordings))).threshold_for(rate, 0.05))


@given(st.integers(0, 999), st.sampled_from([1, 4, 5]), st.integers(0, 5), st.integers(1, 6))
def test_critical_thresholds_and_ranges_agree_with_the_decoder(
    seed, smoothing_s, merge_gap_s, min_duration_s
):
    rng, start_s = np.random.default_rng(seed), seed % 120 / 2
    probability, seizure = rng.random(80), Events.of([(start_s, start_s + 12.3)], 80.5)
    for threshold in rng.random(6):
        decoder = Decoder(smoothing_s, threshold, merge_gap_s, min_duration_s)
        events = decoder(probability)
        assert find_runs(critical_thresholds(probability, decoder) >= threshold) == list(
            map(list, events)
        )
        ranges = detection_ranges([ProbabilityTrace("a", "a", probability, seizure)], decoder)
        assert count_found(ranges, threshold) == alarms(seizure, Events.of(events, 80.5)).hits


def test_a_seizure_is_lost_when_its_event_starts_too_early():
    probability = np.repeat([0.25, 0.75], [40, 10])
    trace = ProbabilityTrace("a", "a", probability, Events.of([(40, 50)], 50))
    assert detection_ranges([trace], Decoder()) == [[(0.25, 0.75)]]


@pytest.mark.parametrize("start", [0, 99, 100, 380])
def test_ranges_agree_with_the_alarms_amid_ignored_time(start):
    probability, seizure = (
        np.repeat([0.25, 0.75], [start, 500 - start]),
        Events.of([(400, 420)], 500),
    )
    trace = ProbabilityTrace("a", "a", probability, seizure, ignored=seizure.background())
    hits = count_alarms(seizure, Events.of([(start, 500)], 500), trace.ignored).counts.hits
    assert count_found(detection_ranges([trace], Decoder()), 0.5) == hits == (start >= 100)


def test_long_events_count_by_five_minutes_and_gaps_not_at_all():
    background = Background([np.repeat([0.9, np.nan, 0.9, 0.1], [301, 50, 9, 690])], "a")
    _, found, share = background.at(0.5)
    assert (list(found.counts), share, background.duration_s) == ([3], 0.31, 1000)


def test_with_many_people_the_threshold_gives_the_rate_that_was_asked():
    # Each of 40 people has an hour, and a peak among the highest 40.
    people = [spikes(1, -np.arange(first, 120, 40) / 10) for first in range(40)]
    assert threshold_log_odds(people) == pytest.approx(-4, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_cutting_into_hourly_files_changes_nothing(seed):
    people = simulated_scores(np.random.default_rng(seed), 6, 12)
    people[:, 3595:3605] = 0.999
    whole, hourly = Background(people, range(6)), people.reshape(72, 3600)
    cut = Background(hourly, np.arange(6).repeat(12))
    assert cut.threshold_for(24, 0.05) == whole.threshold_for(24, 0.05)


def test_alarms_that_cluster_are_less_evidence():
    spread = [spikes(10, -np.arange(first, 200, 10) / 10) for first in range(10)]
    clustered = [spikes(10, -np.arange(200) / 10), *[spikes(10, [])] * 9]
    assert threshold_log_odds(clustered) > threshold_log_odds(spread) + 1


def test_with_few_hours_the_tail_gives_a_margin():
    # Ten peaks lie 0.55 above the eleventh on average. With no alarm, a negative binomial of shape
    # 2.5 bounds the count, of which twice 1.5 are allowed.
    margin = 0.55 * math.log(2.5 * (0.05**-0.4 - 1) / 3)
    assert threshold_log_odds([spikes(1.5, -np.arange(20) / 10)]) == pytest.approx(margin, abs=0.01)


def test_one_endless_event_is_no_way_to_few_alarms():
    scores = np.repeat([0.5, 0.1, 0.2, 0.1], [3000, 200, 200, 200])
    assert 0.5 < Background([scores], "a").threshold_for(8000, 0.05) < 0.501


def test_a_model_that_is_certain_has_no_threshold():
    assert Background([spikes(2, [np.inf] * 3)], "a").threshold_for(24, 0.05) is None


def test_six_people_give_a_rate_near_that_asked_and_seldom_twice_it():
    rates = calibrated_rates(6, 12, 40, np.random.default_rng(0))
    assert 12 <= np.median(rates) <= 24 and np.mean(rates > 48) <= 0.1
