import shutil
import sys

import pytest
import torch
from helpers import SMALL_DATA, data_of, metrics_of, probabilities_of, write_manifest

from eegnet.comparison.saved_scores import load_run
from eegnet.decoding.decoder import DecodingSettings
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System

OTHER_PATIENTS = [*SMALL_DATA, "data.seed=7"]


def state_of(folder):
    return Checkpoint.load(folder / "model.ckpt").system.state_dict()


def changed(before, after):
    return {name for name, value in before.items() if not torch.equal(value, after[name])}


def test_a_network_goes_on_from_its_weights(trained, run):
    start = f"finetune={trained}/model.ckpt"
    tuned = run("train", start, *OTHER_PATIENTS, "optimizer.lr=1e-5", "data.pairs=[T3-T5,T5-O1]")
    before, after = state_of(trained), state_of(tuned)
    moved = changed(before, after)
    assert moved and all(name.startswith("stages.") for name in moved)
    assert max((before[name] - after[name]).abs().max() for name in moved) < 1e-3
    old, new = (Checkpoint.load(x / "model.ckpt") for x in (trained, tuned))
    assert new.system.pairs == old.system.pairs
    assert new.seen.items() > old.seen.items()


@pytest.mark.parametrize(("model", "stage"), [("any_montage", "trees"), ("hmm_sda", "sda")])
def test_only_the_stages_that_can_go_on_change(run, model, stage):
    short = "trainer.limit_train_batches=2"
    base = run("train", f"model={model}", short, *data_of(model))
    tuned = run("train", f"finetune={base}/model.ckpt", short, *data_of(model), "data.seed=7")
    assert {name.split(".")[1] for name in changed(state_of(base), state_of(tuned))} == {stage}
    assert Checkpoint.load(tuned / "model.ckpt").config["name"] == model


def test_testing_on_what_the_checkpoint_learned_is_pointed_out(trained, run, capsys):
    start = [
        f"finetune={trained}/model.ckpt",
    ]
    run("train", *start, *SMALL_DATA, "data.fold=1")
    assert "has learned from" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model=cnn_mlp", "holds another model"),
        ("model.channels=[5,5]", "its weights do not fit"),
        ("features.cepstra=5", "Leave features out"),
        ("data=simulated_abnormal", "a corpus of its own task"),
    ],
)
def test_mistakes(trained, run, refusal, setting, message):
    assert message in refusal(run, "train", f"finetune={trained}/model.ckpt", setting, *SMALL_DATA)


def test_a_model_with_nothing_to_tune_is_refused(run, refusal):
    base = run("train", "model=hmm", *data_of("hmm"))
    assert "no stage that can go on" in refusal(run, "train", f"finetune={base}/model.ckpt")


def test_settings_that_are_not_typed_stay_the_checkpoints(trained, run):
    typed = ["model=cnn_lstm", "model.dropout=0.3"]
    tuned = run("train", f"finetune={trained}/model.ckpt", *typed, *OTHER_PATIENTS)
    old, new = (Checkpoint.load(x / "model.ckpt").config["model"] for x in (trained, tuned))
    assert new == {**old, "dropout": 0.3} and new["window_s"] == 5


def test_resuming_from_another_checkpoint_is_refused(trained, run, refusal, tmp_path, monkeypatch):
    base = shutil.copy(trained / "model.ckpt", tmp_path)
    command = [
        f"finetune={base}",
        *OTHER_PATIENTS,
        f"hydra.run.dir={tmp_path / 'run'}",
        "resume=true",
    ]
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(System, "fit", lambda *_: sys.exit(143))
        run("train", *command)
    other = Checkpoint.load(trained / "model.ckpt")
    other.system.normaliser.mean += 1
    other.save(tmp_path / "model.ckpt")
    assert f"the weights of {base} changed" in refusal(run, "train", *command)


def reviewed(folder, *seizures):
    """A patient for each answer to "was it a seizure?", and one whom nobody looked at."""
    rows = ["unread.edf,unread,ignore,,"]
    for name, is_seizure in enumerate(seizures):
        judged = ["ignore,0,4", f"{'seiz' if is_seizure else 'bckg'},4,8", "ignore,8,10"]
        rows += [f"{name}.edf,{name},{row}" for row in judged]
    manifest = write_manifest(folder, rows, "path,patient,label,start_s,stop_s", seconds=14)
    return ["data=manifest", f"data.root={manifest}"]


def test_both_models_are_scored_on_the_same_patients(trained, run, tmp_path, monkeypatch, capsys):
    loads, load = [], Checkpoint.load
    monkeypatch.setattr(Checkpoint, "load", lambda *x: loads.append(x) or load(*x))
    data = [*reviewed(tmp_path, True, True, True), "data.fold=0"]
    tuned = run("train", f"finetune={trained}/model.ckpt", *data)
    assert len(loads) == 1
    assert "Verdict on the fine-tuned model: too little EEG to tell." in capsys.readouterr().out
    metrics, alone = metrics_of(tuned), run("evaluate", f"checkpoint={trained}/model.ckpt", *data)
    assert {k: metrics[f"start/{k}"] for k in metrics_of(alone)} == metrics_of(alone)
    assert metrics["test/seconds"] == 8 and "tuned on them" not in metrics["verdict_notes"]
    assert {len(rows) for rows in probabilities_of(tuned).values()} == {14}
    assert load_run(tuned).scores.metrics().items() >= {"seconds": 8, "hours": 8 / 3600}.items()


@pytest.mark.parametrize("has_seizure", [False, True])
def test_a_review_with_at_most_one_seizure_keeps_what_it_cannot_learn(
    trained, run, tmp_path, has_seizure
):
    old = Checkpoint.load(trained / "model.ckpt")
    old.with_decoding(DecodingSettings(threshold=0.321)).save(base := tmp_path / "model.ckpt")
    tuned = run("train", f"finetune={base}", "inner_folds=2", *reviewed(tmp_path, has_seizure, 0))
    metrics = metrics_of(tuned)
    assert (metrics["val/patients"], metrics["verdict"]) == (2, "too little EEG to tell")
    assert bool(changed(state_of(trained), state_of(tuned))) == has_seizure
    assert (metrics["decoding/threshold"] != 0.321) == has_seizure
    assert ("tuned on them" if has_seizure else "are unchanged") in metrics["verdict_notes"]


def test_a_review_of_one_patient_is_refused(trained, run, refusal, tmp_path):
    start = f"finetune={trained}/model.ckpt"
    assert "only one patient" in refusal(run, "train", start, *reviewed(tmp_path, True))
