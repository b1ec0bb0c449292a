import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.special import expit, logit

from eegnet.decoding.calibration import Background
from eegnet.decoding.decoder import Decoder, runs_of
from eegnet.decoding.levels import count_found, finding_ranges, levels_of
from eegnet.recordings.events import Events
from eegnet.scoring.alarms import alarms
from eegnet.scoring.curves import Trace


def spikes(hours, log_odds):
    levels = np.zeros(round(hours * 3600))
    levels[10 : 10 * len(log_odds) + 1 : 10] = expit(log_odds)
    return levels


def chosen(recordings, rate=24):
    return logit(Background(recordings).threshold_for(rate, 0.05))


@given(st.integers(0, 999), st.sampled_from([1, 4, 5]), st.integers(0, 5), st.integers(1, 6))
def test_levels_and_ranges_agree_with_the_decoder(seed, smoothing_s, merge_gap_s, min_duration_s):
    rng, start_s = np.random.default_rng(seed), seed % 120 / 2
    probability, seizure = rng.random(80), Events.of([(start_s, start_s + 12.3)], 80.5)
    for threshold in rng.random(6):
        decoder = Decoder(smoothing_s, threshold, merge_gap_s, min_duration_s)
        events = decoder(probability)
        assert runs_of(levels_of(probability, decoder) >= threshold) == list(map(list, events))
        ranges = finding_ranges([Trace("a", "a", probability, seizure)], decoder)
        assert count_found(ranges, threshold) == alarms(seizure, Events.of(events, 80.5)).hits


def test_a_seizure_is_lost_when_its_event_starts_too_early():
    probability = np.repeat([0.25, 0.75], [40, 10])
    trace = Trace("a", "a", probability, Events.of([(40, 50)], 50))
    assert finding_ranges([trace], Decoder()) == [[(0.25, 0.75)]]


def test_long_events_count_by_five_minutes_and_gaps_not_at_all():
    background = Background([np.repeat([0.9, np.nan, 0.9, 0.1], [301, 50, 9, 690])])
    _, counts, share = background.at(0.5)
    assert (list(counts), share, background.duration_s) == ([3], 0.31, 1000)


def test_with_many_hours_the_rates_interval_decides():
    # 10 are allowed in 10 h. The interval of 3 alarms ends at 8.77, and that of 4 at 10.24.
    assert chosen([spikes(10, -np.arange(20))]) == pytest.approx(-3, abs=0.01)


def test_alarms_that_cluster_are_less_evidence():
    spread = [spikes(10, -np.arange(first, 80, 4) / 10) for first in range(4)]
    clustered = [spikes(10, -np.arange(80) / 10), *[spikes(10, [])] * 3]
    assert chosen(clustered) > chosen(spread) + 1


def test_with_few_hours_the_tail_gives_a_margin():
    # Ten peaks lie 0.55 above the eleventh on average. No alarm bounds the count by -ln(0.025).
    margin = 1.5 * 0.55 * math.log(-math.log(0.025) / 1.5)
    assert chosen([spikes(1.5, -np.arange(20) / 10)]) == pytest.approx(margin, abs=0.01)


def test_one_endless_event_is_no_way_to_few_alarms():
    levels = np.repeat([0.5, 0.1, 0.2, 0.1], [3000, 200, 200, 200])
    assert 0.5 < Background([levels]).threshold_for(8000, 0.05) < 0.501


def test_a_model_that_is_certain_has_no_threshold():
    assert Background([spikes(2, [np.inf] * 3)]).threshold_for(24, 0.05) is None


@pytest.mark.parametrize(("seconds", "trials", "lowest_mean"), [(240, 200, 0), (7200, 5, 10)])
def test_other_people_get_the_rate_and_many_hours_come_close(seconds, trials, lowest_mean):
    rng, decoder, rates = np.random.default_rng(0), Decoder(11, 0.5, 10, 5), []
    log_odds = lfilter([0.45], [1, -0.9], rng.normal(size=(100, seconds)))
    people = [levels_of(expit(x + rng.normal(-6, 0.3)), decoder) for x in log_odds]
    for _ in range(trials):
        own, other = (Background([people[x] for x in y]) for y in rng.choice(100, (2, 25), False))
        rates.append(other.at(own.threshold_for(24, 0.05)).alarms.sum() * 86400 / other.duration_s)
    assert np.mean(np.array(rates) > 48) <= 0.02 and lowest_mean <= np.mean(rates) < 24
