import os
import threading
import time

import h5py
import numpy as np
import pytest
import torch
from helpers import noise, write_edf

from eegnet.corpora.simulated.scalp import POSITIONS
from eegnet.features.extraction import extract
from eegnet.features.feature_files import StoredFeatures
from eegnet.features.store import FeatureStore
from eegnet.recordings.recording import open_recording
from eegnet.support.errors import UserError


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


@pytest.mark.parametrize(("device", "threads"), [("cpu", 2), ("meta", 1)])
def test_only_a_cpu_is_given_several_threads(tmp_path, recording, monkeypatch, device, threads):
    used, barrier = set(), threading.Barrier(threads)

    def write(*_):
        used.add(threading.get_ident())
        barrier.wait(10)
        time.sleep(0.05)  # So that the pool would start another thread, if it may.

    monkeypatch.setattr("eegnet.features.store.write_features", write)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    monkeypatch.setattr(torch, "set_num_threads", lambda count: None)
    store = FeatureStore(tmp_path / "store", {}, torch.device(device))
    store.fill([recording, recording.only(["T5-O1"])])
    assert len(used) == threads


def test_a_finished_file_is_left_alone(store, recording):
    before = store.path_of(recording).stat()
    store.fill([recording])
    assert store.path_of(recording).stat().st_ino == before.st_ino


def test_other_settings_pairs_or_samples_get_another_file(store, recording):
    paths = {store.path_of(recording), store.path_of(recording.only(["T5-O1"]))}
    paths.add(FeatureStore(store.folder, {"deltas": False}).path_of(recording))
    os.utime(recording.path, (0, 0))
    assert len(paths | {FeatureStore(store.folder, {}).path_of(recording)}) == 4


def test_a_damaged_file_is_computed_again(store, recording):
    path = store.path_of(recording)
    intact = StoredFeatures(path).read(0, 610)
    path.write_bytes(path.read_bytes()[:100_000])
    store.fill([recording])
    assert (StoredFeatures(path).read(0, 610) == intact).all()


def test_a_file_that_changed_under_the_same_time_and_size_is_computed_again(store, recording):
    before, status = store.features_of(recording).read(0, 610), recording.path.stat()
    write_edf(recording.path, noise(POSITIONS, 61, seed=1))
    os.utime(recording.path, ns=(status.st_atime_ns, status.st_mtime_ns))
    store.fill([recording])
    assert (store.features_of(recording).read(0, 610) != before).any()


def test_a_job_keeps_to_its_features_when_the_file_changes(store, recording):
    before = store.features_of(recording).read(0, 610)
    write_edf(recording.path, noise(POSITIONS, 70, seed=1))
    assert (store.features_of(recording).read(0, 610) == before).all()
    store.path_of(recording).unlink()
    with pytest.raises(UserError, match="changed during the run"):
        store.features_of(recording).read(0, 610)


def test_a_newer_format_is_refused(store, recording):
    with h5py.File(store.path_of(recording), "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(UserError, match="Upgrade eegnet"):
        store.fill([recording])


def test_threads_give_what_one_gives(tmp_path):
    paths = [write_edf(tmp_path / f"{n}.edf", noise(POSITIONS, 70 + n, seed=n)) for n in range(4)]
    recordings, values = list(map(open_recording, paths)), []
    for threads in (3, 1):
        torch.set_num_threads(threads)
        store = FeatureStore(tmp_path / str(threads), {})
        store.fill(recordings)
        assert torch.get_num_threads() == threads
        values.append([store.features_of(recording).read(0, 700) for recording in recordings])
    np.testing.assert_array_equal(*values)
