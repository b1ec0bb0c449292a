import numpy as np
import pytest

from eegnet.corpora.corpus import ABNORMAL, EVENTS, SEIZURES
from eegnet.support.errors import UserError
from eegnet.tasks import task_for


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (SEIZURES, ["csv_bi", "decoding.threshold"]),
        (ABNORMAL, ["decoding.threshold", "decoding.vote"]),
        (EVENTS, []),
    ],
)
def test_a_task_knows_which_settings_it_uses(labels, expected):
    keys = ["csv_bi", "decoding.threshold", "decoding.vote"]
    assert list(filter(task_for(labels).uses_setting, keys)) == expected


def test_only_seizures_have_dead_time_and_pass_for_seizures():
    seizures, abnormal = task_for(SEIZURES), task_for(ABNORMAL)
    assert seizures.dead_spans(lambda: np.array([False, True, True])) == [[1, 3]]
    assert abnormal.dead_spans(pytest.fail) == []
    seizures.require_seizures("Give another model.")
    with pytest.raises(UserError, match="Give another model"):
        abnormal.require_seizures("Give another model.")
