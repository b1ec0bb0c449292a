from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegnet.corpora.corpus import SEIZURES, Corpus, Entry
from eegnet.corpora.labels import label_seconds
from eegnet.corpora.settings import DataSettings
from eegnet.corpora.splits import split_corpus
from eegnet.recordings.spans import Span
from eegnet.support.errors import UserError, raise_problems


def entry(patient, label="seiz", **placement):
    return Entry(Path(f"{patient}.edf"), str(patient), (Span(0, 1, label),), **placement)


def patients(entries, fold=None):
    data = DataSettings("manifest", {}, Path(), fold=fold)
    splits, problems = split_corpus(Corpus(Path("root"), SEIZURES, tuple(entries)), data)
    raise_problems(problems)
    return {split: {each.patient for each in found} for split, found in splits.items()}


@given(st.permutations([*range(12), *range(5)]))
def test_five_folds_test_each_patient_once_whatever_the_order(order):
    folds = [patients(map(entry, order), fold) for fold in range(5)]
    assert folds[0] == patients(map(entry, range(12)), 0)
    assert sorted(int(name) for fold in folds for name in fold["test"]) == list(range(12))
    for fold in folds:
        assert all(fold.values())
        assert sum(map(len, fold.values())) == len(set().union(*fold.values())) == 12


def test_every_split_gets_its_share_of_patients_with_seizures():
    entries = [entry(f"s{i}") for i in range(10)] + [entry(f"b{i}", "bckg") for i in range(15)]
    for fold in range(5):
        for names in patients(entries, fold).values():
            assert {name[0] for name in names} == {"s", "b"}


def test_folds_hold_the_patients_that_they_held_in_releases():
    entries = [entry(i, "seiz" if i < 4 else "bckg") for i in range(10)]
    folds = [patients(entries, fold) for fold in range(5)]
    assert ["".join(sorted(fold["test"])) for fold in folds] == ["46", "15", "39", "27", "08"]
    assert ["".join(sorted(fold["val"])) for fold in folds] == ["27", "27", "27", "39", "39"]


def test_the_corpus_own_split_and_folds_are_kept():
    entries = [entry(i, split="test" if i == 0 else "train", fold=i % 2) for i in range(6)]
    assert patients(entries)["test"] == {"0"}
    assert len(patients(entries)["val"]) == 1
    assert patients(entries, fold=0)["test"] == {"0", "2", "4"}
    assert patients(map(entry, range(6)))["test"] == set()


def test_a_patient_in_two_splits_is_refused():
    with pytest.raises(UserError, match="patient a is in two splits"):
        patients([entry("a", split="train"), entry("a", split="test")])


def test_a_second_takes_a_label_that_covers_half_of_it():
    spans = [(0.5, 2.4), (4.0, 4.3), (4.1, 4.3), (5.0, 5.3), (5.7, 6.0), (7.2, 99)]
    labelled = Entry(Path("a"), "a", tuple(Span(*times, "seiz") for times in spans))
    assert label_seconds(labelled, SEIZURES, 8.9).tolist() == [1, 1, 0, 0, 0, 1, 0, 1]


def test_a_seizure_after_the_end_is_refused():
    with pytest.raises(UserError, match="beyond the end"):
        label_seconds(Entry(Path("a"), "a", (Span(5000, 6000, "seiz"),)), SEIZURES, 60)
