from dataclasses import replace

import numpy as np
import pytest

from eegnet.decoding.decoder import Decoder
from eegnet.decoding.evaluation import Evaluation
from eegnet.decoding.sweeping import threshold_curve
from eegnet.decoding.thresholds import count_found, detection_ranges
from eegnet.recordings.events import Events
from eegnet.scoring.curves import ProbabilityTrace, pool_patients
from eegnet.scoring.scorecard import pool_counts, score_recording, summary

LENGTH_S = 600


def scored(reference, hypothesis, ignored, duration_s=2000):
    seizures, detections, spans = (
        Events.of(x, duration_s) for x in (reference, hypothesis, ignored)
    )
    return score_recording("", "", seizures, detections, ignored=spans)


def read_only(*spans):
    return Events.of(spans, 2000).background().intervals


TWO_READ = read_only((100, 110), (1000, 1010))


@pytest.mark.parametrize(
    ("reference", "hypothesis", "ignored", "expected"),
    [
        pytest.param([(110, 120)], [(150, 160)], [(100, 200)], (0, 0, 0), id="both inside"),
        pytest.param([], [(50, 250)], [(100, 120), (150, 200)], (0, 0, 1), id="one detection"),
        pytest.param([(50, 250)], [], [(100, 200)], (0, 1, 0), id="one seizure"),
        pytest.param([(50, 250)], [(50, 250)], [(100, 200)], (1, 0, 0), id="found whole"),
        pytest.param([(50, 250)], [(120, 180)], [(100, 200)], (0, 1, 0), id="found inside only"),
        pytest.param([(100, 200)], [(90, 210)], [(100, 200)], (0, 0, 0), id="overhang"),
        pytest.param([], [(100, 211)], [(100, 200)], (0, 0, 1), id="more than an overhang"),
        pytest.param([], [(200, 203)], [(100, 200)], (0, 0, 1), id="beside, not over"),
        pytest.param([], [(95, 115), (1000, 1010)], TWO_READ, (0, 0, 2), id="rejected alarms"),
        pytest.param([], [(50, 103)], TWO_READ, (0, 0, 0), id="a third of a short stretch"),
        pytest.param([], [(50, 104)], TWO_READ, (0, 0, 1), id="its middle"),
        pytest.param(
            [(100, 110), (1000, 1010)], [(20, 110)], TWO_READ, (1, 1, 0), id="accepted seizures"
        ),
        pytest.param([(5, 9)], [(20, 30)], [(0, 2000)], (0, 0, 0), id="all ignored"),
    ],
)
def test_cases_worked_by_hand(reference, hypothesis, ignored, expected):
    scores = scored(reference, hypothesis, ignored).scores
    for scorer in ("alarms", "ovlp", "taes", "szcore_event"):
        assert scores[scorer][:3] == expected, scorer


def test_time_counts_only_where_it_is_scored():
    result = scored([(90, 150)], [(95, 1105), (1195, 1203)], [(100, 140), (200, 1200)])
    metrics = summary([result])
    assert (metrics["duration_s"], metrics["median_latency_s"]) == (960, 5)
    assert result.scores["szcore_sample"][:3] == (15, 5, 53)
    assert result.scores["epoch"][:4] == (60, 20, 212, 4 * 887)
    assert result.scores["taes"][:3] == (0.75, 0.25, 1)
    assert metrics["alarms"]["flagged_share"] == pytest.approx(53 / 940)
    assert {x.exposure_s for k, x in result.scores.items() if k != "epoch"} == {960}
    assert scored([], [(0, 1200)], [(100, 1000)]).scores["alarms"].false_alarms == 1


def random_trace(rng, patient="p"):
    def spans(count, longest_s):
        starts = rng.integers(-20, LENGTH_S, count)
        return Events.of(zip(starts, starts + rng.integers(1, longest_s, count), strict=True), 600)

    probability = rng.random(LENGTH_S // 6).repeat(6) * rng.uniform(0.8, 1, LENGTH_S)
    return ProbabilityTrace(
        patient, patient, probability, spans(4, 50), 0, spans(5, rng.choice([8, 150]))
    )


@pytest.mark.parametrize("seed", range(12))
def test_curves_and_ranges_agree_with_the_scorers(seed):
    rng, thresholds = np.random.default_rng(seed), np.linspace(0.05, 0.9, 7)
    traces, decoder = [random_trace(rng, x) for x in "aab"], Decoder(5, 0.5, 3, 3)
    curve, ranges = (
        pool_patients(threshold_curve(traces, decoder, thresholds)),
        detection_ranges(traces, decoder),
    )
    for index, threshold in enumerate(thresholds):
        scores = pool_counts(
            Evaluation([(traces, replace(decoder, threshold=threshold))], 1).scored
        )
        assert [x[index] for x in curve.events[:3]] == list(scores["ovlp"][:3])
        assert [4 * x[index] for x in curve.seconds[:4]] == list(scores["epoch"][:4])
        assert curve.events.exposure_s[index] == scores["ovlp"].exposure_s
        assert count_found(ranges, threshold) == scores["alarms"].hits


@pytest.mark.parametrize("seed", range(8))
def test_what_lies_deep_inside_an_ignored_span_changes_no_metric(seed):
    rng = np.random.default_rng(seed)
    trace = random_trace(rng)
    ignored = Events.of([(200, 400), *trace.ignored.intervals], LENGTH_S)

    def metrics():
        # Nothing runs right through, which is the one thing that an ignored span can tell.
        probability, start = trace.probability.copy(), rng.uniform(260, 300)
        probability[220:380] = rng.random(160) ** rng.choice([0.1, 3])
        probability[290:310] = 0
        reference = Events.of([*trace.reference.intervals, (start, start + 30)], LENGTH_S)
        changed = replace(trace, probability=probability, reference=reference, ignored=ignored)
        return Evaluation([([changed], Decoder(5, 0.4, 3, 3))], 0.5).metrics()

    assert metrics() == metrics()
