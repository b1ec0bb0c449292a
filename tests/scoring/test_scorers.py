import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

from eegnet.commands.cli import main
from eegnet.recordings.events import Events
from eegnet.scoring import nedc
from eegnet.scoring.intervals import interval, patient_weights, weighted_auroc
from eegnet.scoring.scorecard import score_recording

times = st.integers(0, 8 * 40).map(lambda eighths: eighths / 8)
rows = st.lists(
    st.tuples(times, times.map(lambda t: t / 8)).map(lambda x: (x[0], sum(x))), max_size=8
)


def counts(reference, hypothesis, duration_s=40):
    scored = score_recording(
        "", "", Events.of(reference, duration_s), Events.of(hypothesis, duration_s)
    )
    return {scorer: list(each[:3]) for scorer, each in scored.scores.items()}


def test_the_worked_example_in_the_docs():
    assert counts([(100, 140), (400, 420)], [(110, 150), (380, 390), (700, 705)], 1000) == {
        "alarms": [1, 1, 2],
        "ovlp": [1, 1, 2],
        "taes": [0.75, 1.25, 2.25],
        "epoch": [120, 120, 100],
        "szcore_event": [2, 0, 1],
        "szcore_sample": [30, 30, 25],
    }


def test_tidying():
    events = Events.of([(5, 9), (6, 7), (1, 1), (9.00001, 10), (18, 25), (30, 31), (-1, 0.5)], 20)
    assert events.intervals == ((0, 0.5), (5, 10), (18, 20))
    assert events.background().intervals == ((0.5, 5), (10, 18))


@given(rows, rows, st.randoms())
def test_order_and_splitting_change_nothing(reference, hypothesis, random):
    def scrambled(events):
        parts = [part for a, b in events for part in ((a, (a + b) / 2), ((a + b) / 2, b))]
        return random.sample(parts, len(parts))

    assert counts(scrambled(reference), scrambled(hypothesis)) == counts(reference, hypothesis)


@given(rows)
def test_a_perfect_hypothesis_has_no_miss_and_no_false_alarm(events):
    found = counts(events, events)
    # NEDC's TAES also pairs events that merely share a second's number, even in a perfect copy.
    tidy = Events.of(events, 40)
    if any(int(a) == int(b) for a, b in zip(tidy.stops, tidy.starts[1:], strict=False)):
        del found["taes"]
    assert all(each[1:] == [0, 0] for each in found.values())


def taes_by_the_rules(references, hypotheses):
    def near(r, h):
        return math.floor(h[0]) <= math.floor(r[1]) and math.floor(r[0]) <= math.floor(h[1])

    def credit(r, h):
        p = (min(r[1], h[1]) - max(r[0], h[0])) / (r[1] - r[0])
        return np.array(
            [p, -p, min(1, (max(0, r[0] - h[0]) + max(0, h[1] - r[1])) / (r[1] - r[0]))]
        )

    total, done, taken = np.zeros(3), set(), set()
    for r in references:
        if r in done or not any(h[1] > r[0] and h[0] < r[1] for h in hypotheses):
            continue
        for h in hypotheses:
            if h not in taken and near(r, h):
                later = [x for x in references if x > r and near(x, h) and h[1] >= r[1]]
                more = [x for x in hypotheses if x > h and near(r, x) and h[1] < r[1]]
                total += sum(credit(r, x) for x in [h, *more]) + np.array([0, 1 + len(later), 0])
                done, taken = {*done, r, *later}, {*taken, h, *more}
    return total + np.array([0, len(references) - len(done), len(hypotheses) - len(taken)])


def test_taes_and_epoch_equal_their_rules_followed_literally():
    rng = np.random.default_rng(0)
    instants = np.arange(0.125, 12, 0.25)
    for _ in range(500):
        pair = [Events.of(np.sort(rng.integers(0, 96, 10)).reshape(-1, 2) / 8, 12) for _ in "rh"]
        assert nedc.taes(*pair)[:3] == pytest.approx(
            taes_by_the_rules(*(x.intervals for x in pair))
        )
        r, h = (np.array([any(a < t <= b for a, b in x.intervals) for t in instants]) for x in pair)
        assert nedc.epoch(*pair)[:4] == tuple(x.sum() for x in (r & h, r & ~h, ~r & h, ~r & ~h))


@pytest.mark.parametrize(("flags", "suffix"), [([], "_1hz"), (["--exact-times"], "")])
def test_the_original_scorers_counts(real_data, capsys, flags, suffix):
    folder = real_data / "scoring"
    main(["score", str(folder / "ref"), str(folder / "hyp"), "--json", *flags])
    ours = json.loads(capsys.readouterr().out)
    expected = json.loads((folder / "expected.json").read_text())
    assert len(ours["recordings"]) == 40
    for name, entry in {"total": expected["total"], **expected["pairs"]}.items():
        found = ours["recordings"].get(name, ours)
        for scorer in ("ovlp", "taes", "epoch"):
            assert {key: found[scorer][key] for key in entry[scorer]} == pytest.approx(
                entry[scorer], abs=1e-6
            ), name
        for scorer in ("event", "sample"):
            hits, misses, false_alarms, *_ = found[f"szcore_{scorer}"].values()
            assert {"tp": hits, "fp": false_alarms, "refTrue": hits + misses} == entry[
                scorer + suffix
            ], name


def test_a_weighted_auroc_is_that_of_the_repeated_patients():
    rng = np.random.default_rng(0)
    targets, others = (
        [rng.integers(0, top, n) for n in sizes] for top, sizes in [(9, (5, 0, 3)), (6, (4, 7, 2))]
    )
    weights = np.array([[1, 1, 1], [2, 0, 1], [0, 3, 0]])
    found = weighted_auroc(targets, others, weights)
    for row, auroc in zip(weights[:2], found, strict=False):
        high, low = (
            np.concatenate([np.tile(x, n) for x, n in zip(each, row, strict=True)])
            for each in (targets, others)
        )
        assert auroc == pytest.approx(
            roc_auc_score([1] * len(high) + [0] * len(low), [*high, *low])
        )
    assert np.isnan(found[2])


def test_an_interval_has_the_width_that_theory_gives_and_one_patient_has_none():
    values = np.random.default_rng(0).normal(size=100)
    low, high = interval(patient_weights(100) @ values / 100)
    assert high - low == pytest.approx(2 * 1.96 * values.std() / 10, rel=0.1)
    assert interval(patient_weights(1) @ [0.5]) == (None, None)
