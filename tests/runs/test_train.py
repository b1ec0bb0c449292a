import json

import numpy as np
import pytest
import torch
from helpers import (
    SMALL_CNN_LSTM,
    SMALL_DATA,
    assert_same_predictions,
    curves,
    data_of,
    metrics_of,
    noise,
    probabilities_of,
    write_edf,
    write_manifest,
)
from omegaconf import OmegaConf
from sklearn.metrics import roc_auc_score

from eegnet.systems.fitting.optimizers import OPTIMIZERS

SMALL = [*SMALL_DATA, *SMALL_CNN_LSTM]
TWO_PATIENTS = ["a.edf,a,train,seiz,2,8", "b.edf,b,val,seiz,2,8"]


def manifest(folder, rows):
    return ["data=manifest", f"data.root={write_manifest(folder, rows)}", *SMALL_CNN_LSTM]


def test_a_run_writes_what_it_promises(trained):
    path = trained / "predictions/sim002_probabilities.tsv"
    assert path.read_text().startswith("onset\tbckg\tseiz\n0\t")
    (rows,) = probabilities_of(trained).values()
    assert rows[:, 0].tolist() == list(range(40))
    np.testing.assert_allclose(rows[:, 1:].sum(1), 1, atol=1e-5)
    assert "${" not in (trained / "config.yaml").read_text()
    assert OmegaConf.load(trained / "config.yaml").model.window_s == 5
    splits = json.loads((trained / "splits.json").read_text())
    assert [each["patient"] for each in splits["train"]] == ["sim000", "sim003", "sim004"]
    assert curves(trained, "test/auroc") == [metrics_of(trained)["test/auroc"]]


def test_metrics_describe_the_written_predictions(run, tmp_path):
    folder = run("train", *manifest(tmp_path / "né (1), x=y", TWO_PATIENTS))
    rows = probabilities_of(folder)["b_probabilities.tsv"]
    is_seizure = (rows[:, 0] >= 2) & (rows[:, 0] < 8)
    assert metrics_of(folder)["val/auroc"] == pytest.approx(roc_auc_score(is_seizure, rows[:, 2]))
    assert "test/auroc" not in metrics_of(folder)
    assert not any(b"Secret_Name" in p.read_bytes() for p in folder.rglob("*") if p.is_file())


def test_the_seed_decides_the_result_and_workers_do_not(run, trained):
    assert_same_predictions(trained, run("train", *SMALL, "seed=0", "data.workers=1"))
    with pytest.raises(AssertionError):
        assert_same_predictions(trained, run("train", *SMALL, "seed=1"))


def test_the_test_split_has_no_say_in_the_model(run, tmp_path):
    weights = []
    for gain in (1, 20):
        signals = {name: gain * x for name, x in noise(["T3", "T5", "O1"], 12).items()}
        write_edf(tmp_path / "c.edf", signals)
        folder = run("train", *manifest(tmp_path, [*TWO_PATIENTS, "c.edf,c,test,seiz,1,5"]))
        content = torch.load(folder / "model.ckpt")
        weights.append([content["state_dict"], content["decoder"]])
    torch.testing.assert_close(*weights, atol=0, rtol=0)


def test_early_stopping_keeps_the_best_epoch(run, tmp_path):
    settings = ["trainer.max_epochs=60", "model.fit.patience=2", "optimizer.lr=0.02"]
    folder = run("train", *manifest(tmp_path, TWO_PATIENTS), *settings)
    aurocs, losses = (curves(folder, f"network/val_{name}") for name in ("auroc", "loss"))
    best = np.argmax(np.array(aurocs) - np.array(losses) / 10)
    assert len(losses) == best + 3 < 60
    rows = probabilities_of(folder)["b_probabilities.tsv"]
    of_truth = np.where((rows[:, 0] >= 2) & (rows[:, 0] < 8), rows[:, 2], rows[:, 1])
    assert -np.log(of_truth).mean() == pytest.approx(losses[best], abs=1e-5)


def test_each_optimizer_and_the_papers_preset_train_differently(run, tmp_path):
    data = manifest(tmp_path, TWO_PATIENTS)
    choices = [*(f"optimizer={name}" for name in OPTIMIZERS), "experiment=cnn_lstm_paper"]
    runs = [run("train", choice, *data, "trainer.max_epochs=2") for choice in choices]
    assert len({curves(each, "network/val_loss")[-1] for each in runs}) == len(runs) == 9


def test_pairs_and_lightning_arguments(run):
    settings = ["data.pairs=[P7-O1]", "trainer.limit_train_batches=1", "+trainer.precision=32"]
    assert torch.load(run("train", *SMALL, *settings) / "model.ckpt")["pairs"] == ["T5-O1"]


def test_a_short_run_on_real_clips(run, real_data):
    data = ["data=bids", f"data.root={real_data / 'siena-clips'}", "data.fold=0"]
    folder = run("train", "model=cnn_lstm", *data, "model.fit.stretches=4", "optimizer.lr=0.001")
    assert metrics_of(folder)["test/seconds"] == 725
    assert metrics_of(folder)["test/auroc"] > 0.75


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("model=nope", "model=nope is unknown. Choose from: abnormal_cnn"),
        ("model.depth=3", "model.depth is not a setting"),
        ("+model.depth=3", "model.depth is not a setting"),
        ("+sead=3", "sead is not a setting"),
        ("model.activation=gelu", "model.activation=gelu is not valid"),
        ("model.window_s=4", "must be odd"),
        ("trainer.max_epoch=3", "trainer.max_epoch is not a setting"),
        ("trainer.accelerator=abacus", "abacus"),
        ("optimizer.lr=fast", "optimizer.lr=fast is not valid"),
        ("decoding=f1", "decoding=f1 is not valid"),
        ("decoding.false_alarms_per_24h=inf", "finite"),
        ("hydra.run.dir=/dev/null/run", "/dev/null/run: Not a directory"),
        ("seed=1,2", "Add -m"),
        ("seed", "Write key=value"),
        ("data=bids", "Set data.root"),
        ("data.root=/corpus", "Name the corpus's layout"),
        ("data=bids data.root=/no/such", "/no/such: no such folder"),
        ("data=bids data.root={tmp}", "holds no recording"),
        ("data.n_patients=5 data.duration_s=40 data.fold=7", "no patient is in fold 7"),
    ],
)
def test_mistakes_in_settings(run, refusal, tmp_path, settings, message):
    assert message in refusal(run, "train", *settings.format(tmp=tmp_path).split())


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*TWO_PATIENTS, "c.edf,A,test,bckg,,"], "patient a is in two splits"),
        (["a.edf,a,train,bckg,,", "b.edf,b,val,seiz,,"], "only one class, bckg"),
        (["a.edf,a,train,seiz,2,8"], "too few patients"),
        ([*TWO_PATIENTS, "text.edf,c,test,bckg,,"], "text.edf: not an EDF"),
    ],
)
def test_mistakes_in_data(run, refusal, tmp_path, rows, message):
    (tmp_path / "text.edf").write_text("hello\n" * 100)
    assert message in refusal(run, "train", *manifest(tmp_path, rows))


def test_a_finished_run_is_not_replaced_unasked(run, refusal, trained):
    before = (trained / "config.yaml").read_text()
    assert "overwrite=true" in refusal(run, "train", f"hydra.run.dir={trained}")
    refusal(run, "train", f"hydra.run.dir={trained}", "overwrite=true", "model.window_s=2")
    assert (trained / "model.ckpt").exists() and curves(trained, "network/val_loss")
    assert (trained / "config.yaml").read_text() == before


@pytest.mark.parametrize(("model", "is_named"), [("hmm", True), ("hmm_lstm", False)])
def test_an_optimizer_without_a_network_is_named(run, capsys, model, is_named):
    run("train", f"model={model}", *data_of(model), "trainer.max_epochs=1", "optimizer.lr=0.01")
    assert ("(optimizer.lr)" in capsys.readouterr().err) == is_named
