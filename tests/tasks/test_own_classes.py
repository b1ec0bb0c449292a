"""Classes that the user names in `data.classes`."""

import csv
import json

import numpy as np
import pytest
from helpers import metrics_of, noise, probabilities_of, write_edf, write_manifest
from sklearn import metrics as reference

import eegnet
from eegnet.commands.cli import main
from eegnet.corpora.simulated.scalp import POSITIONS, ScalpSimulator
from eegnet.tasks.spans import ClassScores

# Each stage's rhythm, in Hz.
STAGES = {"wake": 10, "N2": 14, "rem": 5}
CLASSES = "data.classes=[wake,N2,rem]"
SPAN_S = 30
HEADER = "path,patient,split,label,start_s,stop_s\n"


def write_night(path, stages, seed):
    scalp = ScalpSimulator(SPAN_S * len(stages), 250, np.random.default_rng(seed))
    scalp.add_background()
    scalp.add_artifacts()
    for index, stage in enumerate(stages):
        rhythm = scalp.noise(SPAN_S, STAGES[stage] - 1, STAGES[stage] + 1)
        scalp.add(scalp.rng.normal(0, 12, len(POSITIONS)), index * SPAN_S, rhythm)
    write_edf(path, dict(zip(POSITIONS, scalp.microvolts, strict=True)))


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """Eight people, whose first 10 s nobody has scored."""
    folder, rows = tmp_path_factory.mktemp("nights"), []
    for seed in range(8):
        stages = np.random.default_rng(seed).permutation(list(STAGES))
        write_night(folder / f"{seed}.edf", stages, seed)
        rows += [
            f"{seed}.edf,p{seed},{'test' if seed > 4 else 'train'},{stage.upper()},"
            f"{max(index * SPAN_S, 10)},{(index + 1) * SPAN_S}\n"
            for index, stage in enumerate(stages)
        ]
    (folder / "m.csv").write_text(HEADER + "".join(rows))
    return ["data=manifest", f"data.root={folder / 'm.csv'}"], folder


@pytest.fixture(scope="module")
def naps(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("naps"), []
    for seed, stage in enumerate(list(STAGES) * 5):
        write_night(folder / f"{seed}.edf", [stage], seed)
        rows.append(
            f"{seed}.edf,p{seed},{['train', 'train', 'val', 'test', 'test'][seed // 3]},{stage},,\n"
        )
    (folder / "m.csv").write_text(HEADER + "".join(rows))
    return ["data=manifest", f"data.root={folder / 'm.csv'}"], folder


@pytest.fixture(scope="module")
def staged(run, nights):
    return run("train", "model=any_montage", *nights[0], CLASSES, "plots=true")


def test_spans_of_unseen_people_are_found_and_scored_as_scikit_learn_would(staged, nights):
    true, decided = [], []
    for name, rows in probabilities_of(staged).items():
        order = np.random.default_rng(int(name[0])).permutation(3)
        true += order.repeat(SPAN_S)[10:].tolist()
        decided += rows[10:, 1:].argmax(1).tolist()
    metrics = metrics_of(staged)
    assert metrics["test/seconds"] == len(true) == 240
    assert metrics["test/balanced_accuracy"] >= 0.8
    assert metrics["test/balanced_accuracy"] == pytest.approx(
        reference.balanced_accuracy_score(true, decided)
    )
    assert metrics["test/kappa"] == pytest.approx(reference.cohen_kappa_score(true, decided))
    assert metrics["test/kappa_ci_low"] < metrics["test/kappa"] < metrics["test/kappa_ci_high"]
    saved = json.loads((staged / "scores.json").read_text())
    assert saved["confusion"] == reference.confusion_matrix(true, decided).tolist()
    assert (
        (staged / "predictions/5_probabilities.tsv")
        .read_text()
        .startswith("onset\twake\tN2\trem\n")
    )
    assert (staged / "plots/confusion.png").exists()


def test_the_checkpoint_knows_its_classes(staged, nights, run, tmp_path):
    again = run("evaluate", f"checkpoint={staged}/model.ckpt", *nights[0])
    assert metrics_of(again).items() <= metrics_of(staged).items()
    assert "test/kappa" in metrics_of(run("train", f"finetune={staged}/model.ckpt", *nights[0]))
    path, labels = nights[1] / "5.edf", f"--reference={nights[1] / 'm.csv'}"
    main(["detect", f"{staged}/model.ckpt", str(path), labels, f"--out={tmp_path}"])
    ours, theirs = (x / "5_events.tsv" for x in (tmp_path, staged / "predictions"))
    assert ours.read_text() == theirs.read_text()
    assert '[60.0, 90.0, "' in (tmp_path / "5.html").read_text()
    assert {x.label for x in eegnet.Detector(staged / "model.ckpt")(path).events} == set(STAGES)


def test_runs_are_compared_with_paired_intervals(staged, nights, run, tmp_path, capsys, refusal):
    other = run("train", "model=hmm", *nights[0], CLASSES)
    capsys.readouterr()
    main(["compare", str(staged), str(other), "--json", f"--plot={tmp_path}/a.png"])
    difference = json.loads(capsys.readouterr().out)["systems"]["hmm"]["difference"]
    kappas = [metrics_of(x)["test/kappa"] for x in (other, staged)]
    assert difference["kappa"] == pytest.approx(kappas[0] - kappas[1])
    assert "Leave --curve out" in refusal(main, ["compare", str(staged), "--curve=roc"])


def test_a_background_class_fills_the_rest_and_is_no_event(nights, run):
    settings = ["data.classes=[wake,N2,rem,lights on]", "data.background=Lights On"]
    folder = run("train", "model=any_montage", *nights[0], *settings, "model.smoothing.mean_s=5")
    assert (
        np.sum(json.loads((folder / "scores.json").read_text())["confusion"], 1).tolist()[3] == 30
    )
    assert not any("lights" in x.read_text() for x in folder.glob("predictions/*_events.tsv"))


@pytest.mark.parametrize("model", ["any_montage", "abnormal_hmm", "abnormal_forest", "cnn_mlp"])
def test_whole_recordings_get_one_class_each(naps, run, model):
    short = ["trainer.limit_train_batches=2", "trainer.limit_val_batches=1"]
    folder = run("train", f"model={model}", *naps[0], CLASSES, *short)
    with (folder / "recordings.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    error = np.mean([row["label"] != row["decision"] for row in rows])
    assert (metrics_of(folder)["test/recordings"], metrics_of(folder)["test/error"]) == (
        6,
        pytest.approx(error),
    )
    assert all(row["decision"] == max(STAGES, key=lambda x: float(row[x])) for row in rows)
    assert model != "any_montage" or error == 0
    (event,) = eegnet.Detector(folder / "model.ckpt")(
        naps[1] / f"{rows[0]['recording']}.edf"
    ).events
    assert (event.stop_s, event.label) == (SPAN_S, rows[0]["decision"])


def test_clips_can_train_a_model_of_spans(naps, nights, run, capsys):
    folder = run(
        "train", "model=any_montage", *naps[0], CLASSES, "data.task=spans", "decoding.vote=true"
    )
    assert "has no use for decoding.vote" in capsys.readouterr().err
    scored = run("evaluate", f"checkpoint={folder}/model.ckpt", *nights[0])
    assert metrics_of(scored)["test/seconds"] == 240


def test_the_metrics_by_hand():
    counts = {
        "a": np.array([[3, 1, 0], [0, 2, 0], [0, 0, 0]]),
        "b": np.array([[1, 1, 0], [0, 1, 1], [0, 0, 0]]),
    }
    metrics = ClassScores("xyz", "seconds", counts).metrics()
    expected = {"balanced_accuracy": 17 / 24, "error": 0.3, "kappa": 26 / 56, "recall/z": None}
    # A draw holds one patient twice, or both.
    expected |= {"error_ci_low": 1 / 6, "error_ci_high": 1 / 2}
    assert {key: metrics[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("last", "settings", "message"),
    [
        (
            "b.edf,b,val,remm,1,5",
            [CLASSES],
            'line 4: "remm" is not one of the classes. Did you mean rem?',
        ),
        ("b.edf,b,val,rem,1,5", [], "give 'data.classes=[wake,rem]'"),
        ("b.edf,b,val,rem,1,5", [CLASSES, "data.task=recordings"], "a recording has one class"),
        ("b.edf,b,val,rem,1,5", [CLASSES, "data.task=seizures"], "Leave data.task out"),
        ("b.edf,b,val,rem,1,5", [CLASSES, "data.background=n3"], "not in data.classes"),
        ("b.edf,b,val,rem,1,5", [CLASSES, "model=abnormal_knn"], "whole recordings"),
        ("b.edf,b,val,rem,1,5", [CLASSES, "data=bids"], "use data=manifest"),
        ("b.edf,b,val,rem,1,5", ["data.classes=[rem,REM]"], "names a class twice"),
        ("b.edf,b,val,rem,1,5", ["data.classes=[rem,'=x']"], "begin with a letter"),
        ("b.edf,b,val,rem,1,5", ["data.classes=[rem]"], "at least 2"),
    ],
)
def test_mistakes(run, refusal, tmp_path, last, settings, message):
    root = write_manifest(tmp_path, ["a.edf,a,train,wake,0,5", "a.edf,a,train,rem,5,9", last])
    assert message in refusal(run, "train", "data=manifest", f"data.root={root}", *settings)


def test_a_recording_is_not_taken_for_the_background_around_its_label(tmp_path, cache):
    root = write_manifest(tmp_path, ["a.edf,a,train,slow,0,5", "b.edf,b,val,none,,"])
    settings = {"data": "manifest", "data.root": root, "data.cache": cache}
    settings |= {"data.classes": ["slow", "none"], "data.background": "none"}
    with pytest.raises(eegnet.UserError, match="only part of it is labelled slow"):
        eegnet.load_data(settings | {"data.task": "recordings"})


def test_overlapping_classes_are_pointed_out_and_inspect_counts_each(tmp_path, cache, caplog):
    write_edf(tmp_path / "a.edf", noise(["T5", "O1"], 20))
    rows = [
        "a.edf,a,train,1,0,10",
        "a.edf,a,train,2,4,20",
        "b.edf,b,val,1,0,5.5",
        "b.edf,b,val,2,5.5,9",
    ]
    root = write_manifest(tmp_path, rows)
    eegnet.load_data(
        {"data": "manifest", "data.root": root, "data.classes": [1, 2], "data.cache": cache}
    )
    (warning,) = (x for x in caplog.messages if "labelled otherwise too" in x)
    assert "a.edf: 5 s of 2" in warning
    assert eegnet.inspect(root, classes=["1", "2"])["labels"]["2"]["seconds"] == 19.5
