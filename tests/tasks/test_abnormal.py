import csv
import json

import numpy as np
import pytest
import torch
from helpers import (
    SMALL_DATA,
    metrics_of,
    noise,
    write_edf,
    write_manifest,
)
from scipy.signal import welch
from sklearn.metrics import roc_auc_score

from eegnet.commands.cli import main
from eegnet.corpora.corpus import ABNORMAL
from eegnet.decoding.streaming import RecordingDecoder
from eegnet.support.layout import Layout
from eegnet.systems.stages.recordings import RandomForest, log_band_powers
from eegnet.tasks import task_for
from eegnet.tasks.abnormal import AbnormalScores, RecordingPrediction

QUICK = ["trainer.limit_train_batches=2", "trainer.limit_val_batches=2"]


def table_of(folder):
    with (folder / "recordings.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_the_metrics_by_hand():
    rows = [
        ("a", 1, 0.9),
        ("a", 1, 0.4),
        ("b", 1, 0.7),
        ("c", 0, 0.6),
        ("d", 0, 0.1),
        ("d", 0, 0.2),
        ("e", 0, 0.3),
    ]
    metrics = AbnormalScores(
        [RecordingPrediction("", x, label, int(p > 0.5), p) for x, label, p in rows]
    ).metrics()
    expected = {"error": 2 / 7, "sensitivity": 2 / 3, "specificity": 3 / 4, "auroc": 11 / 12}
    expected |= {"balanced_accuracy": 17 / 24, "false_negatives": 1, "true_negatives": 3}
    assert {key: metrics[key] for key in expected} == pytest.approx(expected)
    assert metrics["error_ci_low"] < metrics["error"] < metrics["error_ci_high"]


def test_a_vote_and_a_mean_may_differ():
    seconds = np.array([[1 - x, x] for x in (0.55, 0.6, np.nan, 0.05)])
    assert RecordingDecoder(ABNORMAL.classes, True, 0.5).over(seconds, None, 4)[0][2:4] == (
        pytest.approx(2 / 3),
        "abnormal",
    )
    assert RecordingDecoder(ABNORMAL.classes, False, 0.5).over(seconds, None, 4)[0][2:4] == (
        pytest.approx(0.6),
        "normal",
    )


def test_the_hmm_finds_simulated_abnormality_and_reports_by_recording(run, capsys, tmp_path):
    data = ["data.n_patients=30", "data.duration_s=30", "trainer.max_epochs=5"]
    folder = run("train", "model=abnormal_hmm", *data, "plots=true")
    rows, metrics = table_of(folder), metrics_of(folder)
    auroc = roc_auc_score(
        [x["label"] == "abnormal" for x in rows], [float(x["probability"]) for x in rows]
    )
    assert metrics["test/auroc"] == pytest.approx(auroc) and auroc >= 0.85
    assert metrics["test/error"] == np.mean([x["label"] != x["decision"] for x in rows])
    assert (metrics["test/recordings"], metrics["test/per_second/seconds"]) == (6, 180)
    assert (folder / "plots/confusion.png").exists()
    other = run("train", "model=abnormal_forest", *data)
    capsys.readouterr()
    main(["compare", str(folder), str(other), "--json", "--plot", str(tmp_path / "a.png")])
    difference = json.loads(capsys.readouterr().out)["systems"]["abnormal_forest"]["difference"]
    assert difference["error"] == pytest.approx(
        metrics_of(other)["test/error"] - metrics["test/error"]
    )


def test_band_powers_by_hand_and_by_scipy():
    time = torch.arange(2500) / 250
    tones = torch.sin(2 * torch.pi * 6 * time) + 2 * torch.sin(2 * torch.pi * 10 * time)
    assert log_band_powers(tones, 250).exp().tolist() == pytest.approx([0, 0.5, 2, 0, 0], abs=1e-4)
    assert log_band_powers(tones[:250], 250).exp().sum() == pytest.approx(2.5, abs=0.01)
    samples = torch.randn(2500)
    hz, power = welch(samples.numpy(), 250, nperseg=500, detrend=False)
    bands, _ = np.histogram(hz + 0.1, [1, 4, 8, 13, 20, 30], weights=power * hz[1])
    np.testing.assert_allclose(log_band_powers(samples, 250).exp(), bands, rtol=1e-3)
    assert log_band_powers(torch.zeros(250), 250).isfinite().all()


def test_other_features_give_their_moments_and_a_missing_pair_the_mean_of_the_rest():
    forest = RandomForest(Layout(3, 1, 1), task_for(ABNORMAL), summarise=True)
    excerpt = torch.tensor([[[1.0, 3], [0, 0], [6, 6]]])[..., None]
    mask = torch.tensor([[True, False, True]])
    assert forest.rows(excerpt, mask).tolist() == [[2, 1, 4, 0.5, 6, 0]]


def test_only_the_first_minutes_count(every_model, run, tmp_path):
    signals = noise(["T3", "T5", "O1"], 40)
    write_edf(tmp_path / "a.edf", signals)
    write_edf(tmp_path / "b.edf", {k: x * np.repeat([1, 9], 20 * 250) for k, x in signals.items()})
    root = write_manifest(tmp_path, ["a.edf,=a,,normal,,", "b.edf,b,,abnormal,,"])
    checkpoint = every_model["abnormal_hmm"] / "model.ckpt"
    first, second = table_of(
        run("evaluate", f"checkpoint={checkpoint}", "data=manifest", f"data.root={root}")
    )
    assert first["probability"] == second["probability"]
    assert first["patient"] == "'=a"


@pytest.mark.parametrize(
    ("layout", "pattern"),
    [
        ("tuab", "edf/{split}/{label}/01_tcp_ar/aaaaaaa{letter}_s001_t000.edf"),
        ("nmt", "{label}/{split}/000012{n}.edf"),
    ],
)
def test_each_trains_on_the_corpus_layouts(run, tmp_path, layout, pattern):
    for n in range(8):
        names = {"split": "train" if n < 6 else "eval", "label": ("normal", "abnormal")[n % 2]}
        path = tmp_path / pattern.format(n=n, letter="abcdefgh"[n], **names)
        write_edf(path, noise(["EEG T3-REF", "EEG T5-REF", "EEG O1-REF"], 9 + n, seed=n))
    for model in (
        "abnormal_cnn",
        "abnormal_hmm",
        "abnormal_hmm_sda",
        "abnormal_knn",
        "abnormal_forest",
    ):
        folder = run("train", f"model={model}", f"data={layout}", f"data.root={tmp_path}", *QUICK)
        assert sorted(row["label"] for row in table_of(folder)) == ["abnormal", "normal"]


def test_the_hmm_calls_unseen_volunteers_normal(run, real_data):
    data = ["data=manifest", f"data.root={real_data / 'ward-and-healthy/abnormal.csv'}"]
    folder = run("train", "model=abnormal_hmm", *data, "trainer.max_epochs=20")
    assert metrics_of(folder)["test/true_negatives"] == 3


def test_a_seizure_corpus_is_refused(run, refusal):
    assert "whole recordings" in refusal(
        run, "train", "model=abnormal_knn", "data=simulated", *SMALL_DATA
    )
