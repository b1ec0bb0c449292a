import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegnet.recordings.electrodes import channel_ends, parse_labels
from eegnet.recordings.montage import MONTAGES, TCP, closest_montage, derive_pairs, parse_pairs
from eegnet.support.errors import UserError

ELECTRODES = sorted({name for pair in TCP for name in pair.split("-")})


def derive(labels, pairs=TCP):
    return derive_pairs(tuple(parse_labels(labels)[0]), tuple(pairs))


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


@pytest.mark.parametrize(
    "labels",
    [
        ["T5(Ref)", "O1(Ref)"],
        ["[T5]", "EEG (O1)"],
        ["T5/P7", "O1"],
        ["P7 (T5)-REF", "O1-REF"],
        ["Ch1 (T5)", "E70 [O1]"],
        ["01 T5", "02 O1", "03 ECG"],
        ["T5A2", "O1A2"],
        ["T 5", "O 1"],
        ["T5 (A1)", "O1 (A2)", "Cz (A3)", "Pz (A4)"],
    ],
)
def test_aliases_brackets_and_double_names(labels):
    assert derive(labels) == {"T5-O1": {0: 1, 1: -1}}


def contacts(letters, count):
    return [f"{letter}{number}" for letter in letters for number in range(1, count + 1)]


@pytest.mark.parametrize(
    "labels",
    [
        contacts("ABCDEFGH", 16),
        contacts("ABCFOPT", 8),
        contacts("FP", 6),
        contacts("T", 8),
        contacts(["T", "LH"], 6),
        contacts(["F", "P", "T", "TP"], 8),
        [f"{x}{n}-{x}{n + 1}" for x in "FT" for n in range(1, 8)],
        ["01", "02", "03", "T5"],
    ],
)
def test_banks_and_depth_electrodes_are_no_sites(labels):
    assert derive(labels) == {}


def test_dense_caps_small_headsets_and_scalp_beside_depth_keep_their_sites():
    assert len(derive(mne.channels.make_standard_montage("biosemi64").ch_names)) == 20
    assert len(derive(mne.channels.make_standard_montage("easycap-M1").ch_names)) == 20
    assert list(derive(["C3", "P3", "T3", "T5", *contacts("X", 8)])) == ["T3-T5", "T3-C3", "C3-P3"]
    assert list(derive(["FP1", "F7", "T3", *contacts("A", 8)])) == ["FP1-F7", "F7-T3"]


def test_strays_further_inputs_and_eye_channels_take_no_sites_place():
    assert len(derive([*ELECTRODES, "A3"])) == 22
    assert len(derive(["C1", "C2", "C3", "C4", "F3", "F4", "P3", "P4"])) == 4
    further = [f"POL {name}" for name in contacts("FO", 8)]
    derived = derive([*further, *(f"EEG {name}" for name in ELECTRODES)])
    assert len(derived) == 22 and min(set().union(*derived.values())) == len(further)
    assert list(derive(["T3", "C3", "E1-M2", "E2-M1", "E3-Cz", "31-A1"])) == ["T3-C3"]


AVERAGE = MONTAGES["average"]
SCALP = [pair.split("-")[0] for pair in AVERAGE]
BANANA = MONTAGES["double_banana"]


def test_the_montages_and_their_names():
    assert {name: len(set(pairs)) for name, pairs in MONTAGES.items()} == {
        "tcp": 22,
        "double_banana": 18,
        "average": 19,
    }
    assert set(BANANA) - set(TCP) == {"FZ-CZ", "CZ-PZ"}
    assert [closest_montage(pairs[1:]) for pairs in MONTAGES.values()] == list(MONTAGES)
    assert parse_pairs(["t7-avg"], "pairs") == ("T3-AVG",)


@pytest.mark.parametrize(
    "labels",
    [
        [f"{name}-REF" for name in [*SCALP, "A1", "FT9"]],
        [f"{name}-CZ" for name in SCALP if name != "CZ"],
        [f"{name}-AVG" for name in SCALP[:12]],
        [*BANANA, "T3-FT9", "FT9-FT10", "FT10-T4"],
        list(TCP),
    ],
)
def test_the_average_is_mnes_over_the_linked_electrodes(labels):
    names = [*SCALP, "A1", "A2", "FT9", "FT10", "REF", "AVG"]
    potential = dict(zip(names, np.random.default_rng(0).random(len(names)), strict=True))
    channels = [potential[a] - potential[b] for a, b in (label.split("-") for label in labels)]
    derived = derive(labels, AVERAGE)
    linked = [x for x in SCALP if any(x in label.split("-") for label in labels)]
    linked = linked[:16] if "FT9-FT10" in labels else linked
    assert list(derived) == [f"{name}-AVG" for name in linked]
    info = mne.create_info(linked, 100, "eeg")
    raw = mne.io.RawArray([[potential[name]] for name in linked], info, verbose=False)
    ours = [sum(x * channels[index] for index, x in each.items()) for each in derived.values()]
    np.testing.assert_allclose(ours, raw.set_eeg_reference(verbose=False).get_data()[:, 0])


def test_few_electrodes_or_one_side_give_no_average():
    assert derive(SCALP[:7], AVERAGE) == derive(BANANA, AVERAGE) == {}
    assert len(derive(SCALP[:8], AVERAGE)) == 8
    assert derive(["C3-Avg", "C4-Avg"], AVERAGE) == {"C3-AVG": {0: 1}, "C4-AVG": {1: 1}}
