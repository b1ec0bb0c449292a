"""Each folder here holds files as a release wrote them. They are never made again."""

import importlib
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, data_of

from eegnet.comparison.saved_scores import load_run
from eegnet.detection import Detector
from eegnet.features.lfcc import Lfcc
from eegnet.features.store import FeatureStore
from eegnet.recordings.recording import open_recording
from eegnet.systems.checkpoint import Checkpoint

HERE = Path(__file__).parent


@pytest.mark.parametrize(
    "path", sorted(HERE.rglob("*.ckpt")), ids=lambda x: f"{x.parent.name}/{x.stem}"
)
def test_a_checkpoint_predicts_what_it_did(path):
    expected = np.loadtxt(path.with_name(f"{path.stem}_probabilities.tsv"), skiprows=1)[:, 1:]
    result = Detector(path)(HERE / "v1/noise.edf")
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


@pytest.mark.parametrize("path", sorted(HERE.rglob("scores.json")), ids=lambda x: x.parent.name)
def test_saved_scores_give_the_runs_metrics(path):
    recomputed = load_run(path.parent).scores.metrics()
    metrics = json.loads(path.with_name("metrics.json").read_text())
    for key in (x for x in metrics if x.startswith("test/") and "per_second" not in x):
        then, now = metrics[key], recomputed[key.removeprefix("test/")]
        if "ovlp/hits" in recomputed and re.search("(sensitivity|per_24h)_ci_", key):
            # These have since been widened to hold the exact interval.
            assert then is None or (now <= then if key.endswith("low") else now >= then)
        else:
            assert now == pytest.approx(then)


def test_abnormal_forest_takes_the_settings_of_the_features_that_it_once_read(run, refusal):
    data = data_of("abnormal_forest")
    folder = run("train", "model=abnormal_forest", "features.cepstra=5", "model.trees=3", *data)
    extractor = Checkpoint.load(folder / "model.ckpt").system.extractor
    assert extractor.names == Lfcc(cepstra=5).names
    assert "cepstra" in refusal(run, "train", "model=fragment_nn", "features.cepstra=5")


def test_renamed_stages_and_settings_work_in_commands_and_in_copied_yaml(run, tmp_path):
    text = (ROOT / "conf/model/any_montage.yaml").read_text()
    (tmp_path / "model").mkdir()
    (tmp_path / "model/mine.yaml").write_text(
        text.replace("TreesAndLogistic", "TreesAndLine").replace("logistic_share", "line_share")
    )
    base = f"finetune={HERE}/v1_runs/seizures/model.ckpt"
    for choice in (
        ["model=any_montage"],
        ["model=mine", f"--config-dir={tmp_path}"],
        ["model=any_montage", base],
    ):
        folder = run("train", *choice, "model.trees.line_share=0.9", *data_of("any_montage"))
        assert Checkpoint.load(folder / "model.ckpt").system.stages["trees"].logistic_share == 0.9


@pytest.mark.parametrize(
    ("module", "names"),
    {
        "detection": "Detector Result Event Stream UserError",
        "hmm": "GmmHmm",
        "networks": "Braindecode CnnLstm CnnMlp Lstm Mlp",
        "systems": "Dictionary Enhancer Fragments HmmScores LanguageModel NearestNeighbours "
        "PairMean PairOdds PairStatistics Pca RandomForest RankPairs RunningMoments Sda "
        "SequenceHmm Smoothing Svm TreesAndLine WordVectors",
        "systems.system": "System",
        "systems.flow": "Flow",
    }.items(),
)
def test_the_names_that_the_docs_showed_can_be_imported(module, names):
    imported = importlib.import_module(f"eegnet.{module}")
    assert all(callable(getattr(imported, name)) for name in names.split())
