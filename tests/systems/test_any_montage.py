import json

import numpy as np
import pytest
import torch
from helpers import data_of, metrics_of, scored_files

from eegnet.corpora.corpus import SEIZURES
from eegnet.corpora.simulated.scalp import POSITIONS, ScalpSimulator
from eegnet.detection import Detector
from eegnet.recordings.montage import TCP
from eegnet.support.layout import Layout
from eegnet.systems import PairStatistics, RunningMoments, Smoothing
from eegnet.systems.checkpoint import Checkpoint
from eegnet.tasks import task_for


@pytest.fixture(scope="module")
def fitted(run):
    return run("train", "model=any_montage", "data.n_patients=10")


def test_the_summaries_by_hand():
    values = torch.tensor([[1.0, 1, 4, 4], [3, 3, 3, 3], [99, 99, 99, 99]])[None, :, :, None]
    mask = torch.tensor([[True, True, False]])
    moments = RunningMoments(Layout(3, 1, 1), window_s=3)(values, mask)
    torch.testing.assert_close(moments[0, 0], torch.tensor([[2, 2**0.5], [3, 2**0.5]]))
    pooled = PairStatistics(Layout(3, 1, 1))(values, mask)
    assert pooled[0, 0, [0, 2]].tolist() == [[2, 3, 1, 1], [3.5, 4, 3, 0.5]]
    seizure = torch.tensor([0.1, 0.5, 0.7])
    smoothing = Smoothing(Layout(1, 1, 2), task_for(SEIZURES), window_s=3)
    smoothed = smoothing(torch.stack([1 - seizure, seizure], -1)[None, None], mask)
    assert smoothed.flatten().tolist() == pytest.approx([0.5, 0.5])


def test_any_montage_learns_and_streams_within_30_s(fitted):
    assert metrics_of(fitted)["test/auroc"] > 0.85
    assert Detector(fitted / "model.ckpt").delay_s <= 30


@torch.no_grad()
def test_only_the_set_of_pairs_counts(fitted):
    system = Checkpoint.load(fitted / "model.ckpt").system
    features = system.normaliser.mean + system.normaliser.deviation * torch.randn(1, 22, 60, 19)
    features[..., -1] = 0
    mask, order = torch.arange(22)[None] < 5, torch.randperm(22)
    moved = system(features[:, order], mask[:, order])
    torch.testing.assert_close(moved, system(features, mask), atol=2e-3, rtol=0)


def test_events_name_the_pairs_that_show_the_seizure(fitted):
    def eeg(has_seizure):
        scalp = ScalpSimulator(200, 250, np.random.default_rng(5))
        scalp.add_background()
        if has_seizure:
            scalp.add_focal_seizure(80, 50)
        return scalp.microvolts

    names = [name.upper() for name in POSITIONS]
    (event,) = Detector(fitted / "model.ckpt")(eeg(True), names, 250, "uV").events
    assert event.start_s < 105 < event.stop_s
    seizure = dict(zip(names, eeg(True) - eeg(False), strict=True))
    size = {pair: np.subtract(*map(seizure.get, pair.split("-"))).std() for pair in TCP}
    ranked = sorted(size, key=size.get)
    assert ranked[-1] in event.pairs and set(ranked[:5]).isdisjoint(event.pairs)


def test_a_model_trained_on_two_pairs_uses_sixteen(run, real_data):
    settings = ["model=any_montage", "model.trees.trees=20", "refit=false", "data=bids"]
    folder = run("train", *settings, f"data.root={real_data}/chbmit-onsets")
    assert Detector(folder / "model.ckpt").pairs == TCP
    other = ["data=bids", f"data.root={real_data}/siena-clips", "data.split=all"]
    scored = run("evaluate", f"checkpoint={folder}/model.ckpt", *other)
    assert len(json.loads((scored / "splits.json").read_text())["test"][0]["missing_pairs"]) == 6
    assert metrics_of(scored)["test/auroc"] > 0.8


def test_refit_learns_from_validation_but_scores_it_before(fitted, run, capsys):
    plain = run("train", "model=any_montage", "data.n_patients=10", "refit=false")
    before, after = metrics_of(plain), metrics_of(fitted)
    for key in before:
        assert key.startswith("test/") or before[key] == after[key]
    path = scored_files(fitted)[0]
    first, second = (Detector(x / "model.ckpt")(path).probabilities for x in (plain, fitted))
    assert np.abs(first - second).max() > 1e-3
    for folder in (plain, fitted):
        capsys.readouterr()
        run("evaluate", f"checkpoint={folder}/model.ckpt", "data.n_patients=10", "data.split=val")
        assert ("has learned from" in capsys.readouterr().err) == (folder == fitted)


def test_flat_frames_are_left_out_by_hand():
    values = torch.tensor([[1.0, 0], [3, 0], [-50, 1], [-50, 1]])[None, None]
    moments = RunningMoments(Layout(1, 1, 2, marks_flat=True), window_s=3)(values, None)
    assert moments[0, 0, 0].tolist() == [2, 1] and moments[0, 0, 1].isnan().all()


@pytest.mark.parametrize("noise_uv", [0, 1])
def test_a_flat_pair_counts_as_missing_and_a_dropout_as_background(fitted, noise_uv):
    rng, detector = np.random.default_rng(5), Detector(fitted / "model.ckpt")
    scalp = ScalpSimulator(300, 250, rng)
    scalp.add_background()
    scalp.add_focal_seizure(60, 50)
    by_name = dict(zip(map(str.upper, POSITIONS), scalp.microvolts, strict=True))
    pairs = [pair for pair in TCP if "A1" not in pair]
    samples = np.stack([np.subtract(*map(by_name.get, pair.split("-"))) for pair in pairs])
    samples[:, 180 * 250 : 270 * 250] = 0
    dead = rng.normal(0, noise_uv, (1, samples.shape[1]))
    without = detector(samples, pairs, 250, "uV")
    with_it = detector(np.vstack([samples, dead]), [*pairs, "A1-T3"], 250, "uV")
    np.testing.assert_allclose(with_it.probabilities, without.probabilities, atol=0.01)
    assert "A1-T3" not in with_it.events[0].pairs
    assert with_it.probabilities[225, 1] == 0


def test_a_checkpoint_takes_pairs_beyond_its_own(fitted, run):
    data = ["data.n_patients=10", "data.pairs=[FZ-CZ,CZ-PZ]"]
    scored = run("evaluate", f"checkpoint={fitted}/model.ckpt", *data)
    assert json.loads((scored / "splits.json").read_text())["test"][0]["missing_pairs"] == [*TCP]
    tuned = run("train", f"finetune={fitted}/model.ckpt", *data)
    assert Detector(tuned / "model.ckpt").pairs == (*TCP, "FZ-CZ", "CZ-PZ")


def test_any_montage_trains_on_the_six_events(run):
    folder = run("train", "model=any_montage", *data_of("three_pass"))
    assert metrics_of(folder)["test/labelled"] > 0
