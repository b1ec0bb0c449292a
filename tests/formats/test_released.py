"""Each folder here holds files as a release wrote them. They are never made again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from eegnet.detection import Detector
from eegnet.features.store import FeatureStore
from eegnet.recordings.recording import open_recording
from eegnet.systems.checkpoint import Checkpoint

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(HERE.glob("v*/*.ckpt")), ids=lambda path: path.stem)
def test_a_checkpoint_predicts_what_it_did(path):
    expected = np.loadtxt(path.with_name(f"{path.stem}_probabilities.tsv"), skiprows=1)[:, 1:]
    result = Detector(path)(path.with_name("noise.edf"))
    np.testing.assert_allclose(result.probabilities, expected, atol=1e-4)


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("v*/store.h5")), ids=lambda path: path.parent.name
)
def test_a_store_is_used_as_it_is_and_agrees_with_todays_features(path, tmp_path):
    system = Checkpoint.load(path.with_name("cnn_lstm.ckpt")).system
    recording = open_recording(path.with_name("noise.edf"), system.pairs)
    old, new = (FeatureStore(tmp_path / name, system.feature_settings) for name in ("old", "new"))
    old.path_of(recording).parent.mkdir(parents=True)
    shutil.copy(path, old.path_of(recording))
    for store in (old, new):
        store.fill([recording])
    values = [store.features_of(recording).read(0, 80) for store in (old, new)]
    np.testing.assert_allclose(*values, rtol=2e-3, atol=1e-3)
    assert old.path_of(recording).read_bytes() == path.read_bytes()
