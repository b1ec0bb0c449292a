import numpy as np
import pytest

from eegnet.comparison.verdict import compare_with_base
from eegnet.decoding.decoder import Decoder
from eegnet.recordings.events import Events
from eegnet.scoring.curves import ProbabilityTrace
from eegnet.tasks.seizures import SeizureScores
from eegnet.tasks.spans import ClassScores

UNKNOWN = "too little EEG to tell"


def scores(found, false_alarms, seizures):
    """A patient for each count of false alarms, of whom the first few have their seizure found."""
    traces = []
    for index, count in enumerate(false_alarms):
        probability = np.zeros(100)
        probability[5], probability[20 : 20 + 2 * count : 2] = index < found, 1
        reference = Events.of([(0, 10)] * seizures, 100)
        traces.append(ProbabilityTrace(str(index), str(index), probability, reference))
    return SeizureScores([(traces, Decoder())], 0.2)


@pytest.mark.parametrize(
    ("old", "new", "seizures", "expected"),
    [
        ((8, [3] * 8), (8, [0] * 8), 1, "better"),
        ((8, [0] * 8), (0, [0] * 8), 1, "worse"),
        ((8, [3] * 8), (7, [0] * 8), 1, "a trade"),
        ((2, [1, 1]), (2, [0, 0]), 1, UNKNOWN),
        ((8, [30] + [0] * 7), (8, [0] * 8), 1, UNKNOWN),
        ((0, [3] * 8), (0, [0] * 8), 0, "better, as far as measured"),
        ((0, [0] * 8), (0, [0] * 8), 0, UNKNOWN),
    ],
)
def test_the_verdict_on_seizures(old, new, seizures, expected):
    metrics, text = compare_with_base(scores(*old, seizures), scores(*new, seizures), "test", [])
    assert metrics["verdict"] == expected and expected in text


@pytest.mark.parametrize(("patients", "expected"), [(2, UNKNOWN), (6, "better")])
def test_many_seconds_do_not_make_up_for_few_patients(patients, expected):
    old, new = (
        ClassScores("ab", "seconds", dict.fromkeys("pqrstu"[:patients], np.array(matrix)))
        for matrix in ([[500, 500], [500, 500]], [[900, 100], [100, 900]])
    )
    assert compare_with_base(old, new, "val", [])[0]["verdict"] == expected


def test_a_paired_difference_of_false_alarms_allows_for_people_not_seen():
    key = "alarms/false_alarms_per_24h"
    many = scores(0, [1] * 8, 0).difference_from(scores(0, [3] * 8, 0))
    assert many[f"{key}_ci_low"] < many[key] == -2 * 864 < many[f"{key}_ci_high"]
    few = scores(0, [1] * 4, 0).difference_from(scores(0, [3] * 4, 0))
    assert few[key] == -2 * 864 and few[f"{key}_ci_low"] is None
