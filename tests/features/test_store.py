import os

import pytest
import torch
from helpers import noise, write_edf

from eegnet.corpora.scalp import POSITIONS
from eegnet.features.extraction import extract
from eegnet.features.store import FeatureStore, StoredFeatures
from eegnet.recordings.recording import open_recording


@pytest.fixture
def recording(tmp_path):
    return open_recording(write_edf(tmp_path / "a.edf", noise(POSITIONS, 61)))


@pytest.fixture
def store(tmp_path, recording):
    store = FeatureStore(tmp_path / "store", {})
    store.fill([recording])
    return store


def test_it_holds_the_features_in_45_mb_an_hour(store, recording):
    path = store.path_of(recording)
    expected = torch.cat(list(extract(recording, store.extractor)), dim=1)
    stored = torch.from_numpy(StoredFeatures(path).read(0, 610)).float()
    torch.testing.assert_close(stored, expected, atol=1e-4, rtol=1e-3)
    assert len(recording.pairs) == 22
    assert path.stat().st_size * 3600 / 61 <= 45e6


def test_a_finished_file_is_left_alone(store, recording):
    before = store.path_of(recording).stat()
    store.fill([recording])
    assert store.path_of(recording).stat().st_ino == before.st_ino


def test_other_settings_pairs_or_samples_get_another_file(store, recording):
    paths = {store.path_of(recording), store.path_of(recording.only(["T5-O1"]))}
    paths.add(FeatureStore(store.folder, {"deltas": False}).path_of(recording))
    os.utime(recording.path, (0, 0))
    assert len(paths | {store.path_of(recording)}) == 4


def test_a_damaged_file_is_computed_again(store, recording):
    path = store.path_of(recording)
    sound = StoredFeatures(path).read(0, 610)
    path.write_bytes(path.read_bytes()[:100_000])
    store.fill([recording])
    assert (StoredFeatures(path).read(0, 610) == sound).all()
