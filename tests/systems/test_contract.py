"""What every model in conf/model/ must do."""

import numpy as np
import pytest
import torch
from helpers import ROOT, assert_same_predictions, probabilities_of, python, write_manifest
from omegaconf import OmegaConf

from eegnet.systems import running
from eegnet.systems.checkpoint import Checkpoint

MODELS = sorted(path.stem for path in (ROOT / "conf/model").glob("*.yaml"))
TASKS = {"three_pass": ["data=simulated_events"]}
DATA = ["data.n_patients=5", "data.duration_s=30", "data.pairs=[F7-T3,T3-T5,T5-O1,T6-O2]"]


@pytest.fixture(scope="module")
def runs(run):
    return {model: run("train", f"model={model}", *TASKS.get(model, []), *DATA) for model in MODELS}


@pytest.fixture(params=MODELS)
def fitted(request, runs):
    return runs[request.param]


def test_a_fresh_process_reloads_each_and_predicts_the_same(runs, cache, tmp_path):
    commands = [
        [
            "evaluate",
            f"checkpoint={folder}/model.ckpt",
            f"data.cache={cache}",
            f"hydra.run.dir={model}",
            "plots=false",
            *TASKS.get(model, []),
            *DATA,
        ]
        for model, folder in runs.items()
    ]
    script = f"from eegnet.commands.cli import main; list(map(main, {commands!r}))"
    assert python("-c", script, cwd=tmp_path).returncode == 0
    for model, folder in runs.items():
        assert_same_predictions(folder, tmp_path / model)
        (rows,) = probabilities_of(folder).values()
        np.testing.assert_allclose(rows[:, 1:].sum(1), np.ones(30), atol=1e-5)
        assert np.ptp(rows[:, -1]) > 0


@torch.no_grad()
def test_a_masked_pair_has_no_say(fitted):
    system = Checkpoint.load(fitted / "model.ckpt").system
    features = system.normaliser.mean + system.normaliser.deviation * torch.randn(
        2, 4, 10 * (3 + 2 * system.context_s), 26
    )
    mask = torch.tensor([[True, False, True, True], [True] * 4])
    before = system(features, mask)
    assert before.shape == (2, 3, len(system.task.classes))
    features[:, 1] += system.normaliser.deviation
    after = system(features, mask)
    assert torch.equal(after[0], before[0])
    assert not torch.equal(after[1], before[1])


def test_a_recording_shorter_than_the_context(fitted, run, tmp_path):
    root = write_manifest(tmp_path, ["a.edf,a,,bckg,,"], seconds=1)
    out = run("evaluate", f"checkpoint={fitted}/model.ckpt", "data=manifest", f"data.root={root}")
    (rows,) = probabilities_of(out).values()
    assert len(rows) == 1 and rows[0, 1:].sum() == pytest.approx(1, abs=1e-5)


def test_pieces_give_the_same_as_the_whole(fitted, run, monkeypatch):
    monkeypatch.setattr(running, "_PIECE_S", 7)
    data = [f"data={OmegaConf.load(fitted / 'config.yaml').data.layout}", *DATA]
    assert_same_predictions(fitted, run("evaluate", f"checkpoint={fitted}/model.ckpt", *data), 1e-4)


def test_it_stays_on_its_device(fitted):
    system = Checkpoint.load(fitted / "model.ckpt").system.to("meta")
    features = torch.zeros(1, 4, 10 * (2 + 2 * system.context_s), 26, device="meta")
    assert system(features, torch.ones(1, 4, dtype=torch.bool, device="meta")).is_meta
