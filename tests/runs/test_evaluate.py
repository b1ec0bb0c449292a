import numpy as np
from helpers import (
    ROOT,
    SMALL_DATA,
    assert_same_predictions,
    metrics_of,
    noise,
    probabilities_of,
    write_edf,
    write_manifest,
)
from processes import forked_python

from eegnet.commands.cli import main


def test_a_fresh_process_repeats_the_training_runs_score(trained, cache, tmp_path):
    settings = [f"checkpoint={trained}/model.ckpt", f"data.cache={cache}", "hydra.run.dir=out"]
    result = forked_python(ROOT / "evaluate.py", *settings, *SMALL_DATA, cwd=tmp_path)
    assert result.returncode == 0
    assert "AUROC" in result.stdout and str(tmp_path / "out/metrics.json") in result.stdout
    assert_same_predictions(trained, tmp_path / "out")
    assert metrics_of(tmp_path / "out").items() <= metrics_of(trained).items()


def test_one_class_fewer_pairs_and_a_gap(run, trained, tmp_path):
    write_edf(tmp_path / "a.edf", noise(["T5", "O1"], 4), onsets=[0, 1, 5, 6])
    root = write_manifest(tmp_path, ["a.edf,a,,bckg,,"])
    out = run(
        "evaluate",
        f"checkpoint={trained}/model.ckpt",
        "data=manifest",
        f"data.root={root}",
        "plots=true",
    )
    assert len(list(out.glob("plots/*.png"))) == 5
    metrics = metrics_of(out)
    assert metrics["test/auroc"] is None and metrics["test/specificity"] is not None
    assert metrics["test/seconds"] == 4
    (rows,) = probabilities_of(out).values()
    assert np.isnan(rows[:, 2]).tolist() == [0, 0, 1, 1, 1, 0, 0]


def test_scoring_training_recordings_is_pointed_out(run, trained, capsys):
    run("evaluate", f"checkpoint={trained}/model.ckpt", *SMALL_DATA, "data.split=all")
    assert "4 of these 5 recordings are of patients" in capsys.readouterr().err
    other_people = [*SMALL_DATA, "data.seed=7", "data.split=all"]
    run("evaluate", f"checkpoint={trained}/model.ckpt", *other_people)
    assert "are of patients" not in capsys.readouterr().err


def test_a_threshold_that_flags_everything_is_pointed_out(run, trained, capsys, tmp_path):
    out = run(
        "evaluate", f"checkpoint={trained}/model.ckpt", *SMALL_DATA, "decoding.threshold=1e-9"
    )
    assert metrics_of(out)["test/ovlp/f1"] == 1
    assert "The test split: the detections cover 100%" in capsys.readouterr().err
    main(["compare", str(out), f"--plot={tmp_path}/det.png"])
    assert "cnn_lstm: the detections cover 100%" in capsys.readouterr().err


def test_checkpoint_mistakes(run, refusal, trained):
    assert "a training run's folder" in refusal(
        run, "evaluate", f"checkpoint={trained}/model.ckpt", f"hydra.run.dir={trained}"
    )
    assert "Add checkpoint=" in refusal(run, "evaluate")
    assert "not an eegnet checkpoint" in refusal(
        run, "evaluate", f"checkpoint={trained}/config.yaml"
    )
