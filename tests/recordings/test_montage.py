import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegnet.recordings.electrodes import channel_ends
from eegnet.recordings.montage import TCP, derive, parse_pairs
from eegnet.support.errors import UserError

ELECTRODES = sorted({name for pair in TCP for name in pair.split("-")})


@pytest.mark.parametrize(
    "labels",
    [
        ["EEG T5-REF", "EEG O1-REF"],
        ["EEG P7-LE", "eeg o1-le"],
        ["EEG T5", "EEG O1"],
        ["P7-Avg", "O1-Avg"],
        ["P7..", "O1.."],
        ["P7", "01"],
        ["P7-CS2", "O1-CS2"],
        ["T5 - A1", "O1:A1"],
    ],
)
def test_spellings(labels):
    assert derive(labels) == {"T5-O1": {0: 1, 1: -1}}


@pytest.mark.parametrize("label", ["-", ".", "", "ECG", "EEG EKG1-REF", "Status", "EOG F7"])
def test_other_signals_are_no_electrodes(label):
    assert channel_ends(label) is None


def test_reversed_repeated_and_chained_channels():
    labels = ["P7-T7", "F7-T7", "F7-T7", "FP1-F7", "FP1-F3", "F3-C3"]
    derived = derive(labels)
    assert derived["T3-T5"] == {0: -1}
    assert derived["F7-T3"] == {1: 1}
    assert derived["T3-C3"] == {1: -1, 3: -1, 4: 1, 5: 1}


def test_different_references_are_not_mixed():
    assert derive(["T5-A1", "O1-A2"]) == {}


def test_a_mastoid_stands_in_only_for_a_missing_ear():
    assert derive(["M1", "T3"]) == {"A1-T3": {0: 1, 1: -1}}
    assert derive(["M1", "T3", "A1"]) == {"A1-T3": {2: 1, 1: -1}}


@given(st.lists(st.tuples(st.sampled_from(ELECTRODES), st.sampled_from([*ELECTRODES, "REF"]))))
def test_a_derived_pair_is_the_difference_of_its_electrodes(ends):
    potential = dict(zip([*ELECTRODES, "REF"], np.random.default_rng(0).random(30), strict=False))
    channels = [potential[a] - potential[b] for a, b in ends]
    for pair, signs in derive([f"{a}-{b}" for a, b in ends]).items():
        first, second = pair.split("-")
        total = sum(sign * channels[index] for index, sign in signs.items())
        assert total == pytest.approx(potential[first] - potential[second])


def test_users_pairs():
    assert parse_pairs(["p7-o1", "T5-O1", "Fz-Cz"], "pairs") == ("T5-O1", "FZ-CZ")
    with pytest.raises(UserError, match='"T5" is not a pair'):
        parse_pairs(["T5"], "pairs")
