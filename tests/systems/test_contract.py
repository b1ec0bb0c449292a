"""What every model in conf/model/ must do."""

import numpy as np
import pytest
import torch
from helpers import (
    DECIDE_ONCE,
    MODELS,
    assert_same_predictions,
    data_of,
    probabilities_of,
    write_manifest,
)
from processes import forked_python

from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.flow import Pipeline
from eegnet.systems.stage import gives_probabilities, total_wait_s


@pytest.fixture(params=MODELS)
def fitted(request, every_model):
    return every_model[request.param]


def features_for(system, batch, seconds):
    frames = system.layout.frames_per_s * (seconds + 2 * system.context_s)
    return torch.randn(batch, len(system.pairs), frames, system.layout.features)


def test_a_fresh_process_reloads_each_and_predicts_the_same(every_model, cache, tmp_path):
    commands = [
        [
            "evaluate",
            f"checkpoint={folder}/model.ckpt",
            f"data.cache={cache}",
            f"hydra.run.dir={model}",
            "plots=false",
            *data_of(model),
        ]
        for model, folder in every_model.items()
    ]
    script = f"from eegnet.commands.cli import main; list(map(main, {commands!r}))"
    assert forked_python("-c", script, cwd=tmp_path).returncode == 0
    for model, folder in every_model.items():
        assert_same_predictions(folder, tmp_path / model)
        (rows,) = probabilities_of(folder).values()
        np.testing.assert_allclose(rows[:, 1:].sum(1), np.ones(30), atol=1e-5)
        assert (np.ptp(rows[:, -1]) == 0) == (model in DECIDE_ONCE), model


@torch.no_grad()
@pytest.mark.parametrize("past_s", [0, 2])
def test_many_masks_at_once_give_what_each_gives_alone(fitted, past_s, monkeypatch):
    system = Checkpoint.load(fitted / "model.ckpt").system
    features = system.normaliser.mean + system.normaliser.deviation * features_for(system, 1, 5)
    monkeypatch.setattr("eegnet.systems.stage._MAX_BATCH_VALUES", 2 * features.numel())
    masks = torch.tensor([[1, 0, 1, 1], [0, 0, 1, 1], [1, 0, 1, 0]], dtype=torch.bool)
    stages = list(system.stages.values())
    if len(stages) > 1 and total_wait_s(stages[-1:]) and gives_probabilities(stages[-2]):
        stages.pop()
    alone = [Pipeline(stages, system.normaliser)(features, mask)[0, 0] for mask in masks.split(1)]
    together = system.under_masks(features[0], masks, past_s)
    torch.testing.assert_close(together, torch.stack(alone)[:, past_s:], atol=1e-4, rtol=0)


@torch.no_grad()
def test_a_masked_pair_does_not_affect_the_output(fitted):
    system = Checkpoint.load(fitted / "model.ckpt").system
    features = system.normaliser.mean + system.normaliser.deviation * features_for(system, 16, 3)
    mask = torch.tensor([[True, False, True, True], [True] * 4]).repeat(8, 1)
    before = system(features, mask)
    assert before.shape == (16, 3, len(system.task.classes))
    # Some shifts are large, since a forest or a neighbour answers in steps.
    sizes = torch.logspace(0, 2, 16)[:, None, None]
    shifts = sizes * torch.randn_like(features[:, 1, :1])
    if system.layout.features == 1:  # A waveform's offset has no power in any band.
        features[:, 1] *= sizes
    features[:, 1] += system.normaliser.deviation * shifts
    after = system(features, mask)
    assert torch.equal(after[::2], before[::2])
    assert not torch.equal(after[1::2], before[1::2])


def test_a_recording_shorter_than_the_context(fitted, run, tmp_path):
    label = (
        "normal"
        if Checkpoint.load(fitted / "model.ckpt").system.task.name == "abnormal"
        else "bckg"
    )
    root = write_manifest(tmp_path, [f"a.edf,a,,{label},,"], seconds=1)
    out = run("evaluate", f"checkpoint={fitted}/model.ckpt", "data=manifest", f"data.root={root}")
    (rows,) = probabilities_of(out).values()
    assert len(rows) == 1 and rows[0, 1:].sum() == pytest.approx(1, abs=1e-5)


@torch.no_grad()
def test_chunks_give_the_same_as_one_call_on_the_mirrored_whole(fitted):
    system = Checkpoint.load(fitted / "model.ckpt").system
    rate, context_s = system.layout.frames_per_s, system.context_s
    features = torch.randn(4, 50, rate, system.layout.features) * system.normaliser.deviation
    features += system.normaliser.mean
    mirrored = features[:, np.pad(np.arange(50), context_s, "symmetric")]
    expected = system(mirrored.flatten(1, 2)[None], torch.ones(1, 4, dtype=torch.bool))
    flow, chunks = system.flow(np.ones(4, bool)), features.split([1, 7, 0, 30, 12, 0], dim=1)
    outputs = [flow.push(chunk.flatten(1, 2), chunk is chunks[-1]) for chunk in chunks]
    joined = torch.cat([each[system.last] for each in outputs if each], dim=1)
    rule = "A second may depend only on the context_s seconds on each side of it. "
    # Barely trained word vectors differ far less than their size, so the SVM's distances between
    # them cancel in single precision, and their rounding depends on the size of a chunk.
    is_rounded = system.model_settings.get("vectors", {}).get("keep_activations") is False
    atol = 5e-4 if is_rounded else 1e-4
    torch.testing.assert_close(joined, expected, atol=atol, rtol=0, msg=lambda text: rule + text)


def test_tensors_stay_on_their_device(fitted):
    system = Checkpoint.load(fitted / "model.ckpt").system.to("meta")
    mask = torch.ones(1, 4, dtype=torch.bool, device="meta")
    assert system(features_for(system, 1, 2).to("meta"), mask).is_meta
