import signal

import pytest
from faults import signal_at, suffer
from helpers import (
    SMALL_CNN_LSTM,
    SMALL_DATA,
    assert_same_predictions,
    curves,
    noise,
    write_edf,
    write_manifest,
)

from eegnet.commands.cli import main

RECORD = "eegnet.reports.tracking.Tracker.record"
SETTINGS = {
    "hmm_sda": ["model=hmm_sda", "model.sda.sizes=[30,20]"],
    "cnn_lstm": SMALL_CNN_LSTM,
    "unet": ["model=unet_transformer", "augment=default", "refit=false", "model.fit.stretches=1"],
    "workers": [*SMALL_CNN_LSTM, "data.workers=1"],
}


@pytest.fixture(scope="module")
def command(cache):
    def command(name, folder, *more):
        short = [f"data.cache={cache}", "trainer.max_epochs=4", "plots=false"]
        return ["train", *SETTINGS[name], *SMALL_DATA, *short, f"hydra.run.dir={folder}", *more]

    return command


@pytest.fixture(scope="module")
def unbroken(command, tmp_path_factory):
    folders = {name: tmp_path_factory.mktemp(name) for name in SETTINGS if name != "workers"}
    for name, folder in folders.items():
        main(command(name, folder))
    return {**folders, "workers": folders["cnn_lstm"]}


@pytest.mark.parametrize(
    ("name", "target", "call", "text", "message"),
    [
        ("hmm_sda", RECORD, 3, "hmm/", "hmm: going on after epoch 2"),
        ("hmm_sda", "eegnet.systems.flow.Flow.push", 2, "", "hmm: fitted before"),
        ("hmm_sda", RECORD, 1, "pca/", "hmm: fitted before"),
        ("hmm_sda", RECORD, 2, "sda_layer2/val", "sda_layer2: going on after epoch 1"),
        ("hmm_sda", RECORD, 4, "sda/val", "sda: going on after epoch 3"),
        ("hmm_sda", "eegnet.systems.LanguageModel.fit", 1, "", "sda: fitted before"),
        ("hmm_sda", "eegnet.tasks.seizures.tune", 1, "", "language_model: fitted before"),
        (
            "cnn_lstm",
            "eegnet.systems.stages.classifier.Classifier.training_step",
            20,
            "",
            "after epoch 2",
        ),
        ("unet", RECORD, 3, "network/val", "network: going on after epoch 2"),
        ("workers", RECORD, 2, "network/val", "network: going on after epoch 1"),
    ],
)
def test_a_killed_run_resumes_to_the_unbroken_result(
    command, unbroken, tmp_path, capsys, name, target, call, text, message
):
    fault = (signal_at, signal.SIGKILL, target, call, text)
    assert suffer(fault, *command(name, tmp_path))[0] == -signal.SIGKILL
    main(command(name, tmp_path, "resume=true"))
    assert message in capsys.readouterr().err
    assert_same_predictions(tmp_path, unbroken[name], tolerance=1e-6)
    curve = "sda/val_loss" if name == "hmm_sda" else "network/val_loss"
    assert curves(tmp_path, curve) == curves(unbroken[name], curve)
    assert {x.name for x in tmp_path.iterdir()} == {x.name for x in unbroken[name].iterdir()}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_stopped_run_says_how_to_go_on(command, unbroken, tmp_path, number):
    status, errors = suffer((signal_at, number, RECORD, 3, "val"), *command("cnn_lstm", tmp_path))
    assert status == 128 + number and f"resume=true hydra.run.dir={tmp_path}" in errors
    main(command("cnn_lstm", tmp_path, "resume=true"))
    assert_same_predictions(tmp_path, unbroken["cnn_lstm"], tolerance=1e-6)


@pytest.fixture
def interrupted(tmp_path, cache):
    """The command of a run on a manifest, which was killed in its second epoch."""
    rows = ["a.edf,a,train,seiz,2,8", "b.edf,b,val,seiz,2,8"]
    data = ["data=manifest", f"data.root={write_manifest(tmp_path, rows)}", f"data.cache={cache}"]
    short = [*SMALL_CNN_LSTM, "trainer.max_epochs=2", "plots=false"]
    command = ["train", *data, *short, f"hydra.run.dir={tmp_path / 'run'}"]
    suffer((signal_at, signal.SIGKILL, RECORD, 2, "val"), *command)
    return command


def test_other_settings_labels_or_samples_are_refused_by_name(interrupted, refusal, tmp_path):
    resume, manifest = [*interrupted, "resume=true"], tmp_path / "manifest.csv"
    assert "seed was 0 and is now 1" in refusal(main, [*resume, "seed=1"])
    manifest.write_text(manifest.read_text().replace("val,seiz,2", "val,seiz,3"))
    write_edf(tmp_path / "a.edf", noise(["T3", "T5", "O1"], 12, seed=5))
    message = refusal(main, resume)
    assert f"the samples of {tmp_path}/a.edf changed" in message
    assert f"the labels of {tmp_path}/b.edf changed" in message
    assert (tmp_path / "run/resume_state/network.epoch.ckpt").exists()


def test_a_damaged_epoch_is_done_again(interrupted, tmp_path, capsys):
    (tmp_path / "run/resume_state/network.epoch.ckpt").write_bytes(b"half")
    main([*interrupted, "resume=true"])
    assert "is damaged, so that part is fitted again" in capsys.readouterr().err


def test_starting_anew_keeps_the_interrupted_work(interrupted, tmp_path, capsys):
    main([*interrupted, "seed=1"])
    assert "going on" not in capsys.readouterr().err
    assert (tmp_path / "run/resume_state.1/network.epoch.ckpt").exists()


def test_resuming_a_finished_run_changes_nothing(command, unbroken, refusal):
    folder = unbroken["cnn_lstm"]
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    main(command("cnn_lstm", folder, "resume=true"))
    assert "seed was 0" in refusal(main, command("cnn_lstm", folder, "resume=true", "seed=1"))
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def test_a_kill_while_overwriting_loses_neither_run(interrupted, tmp_path, refusal):
    main([*interrupted, "resume=true"])
    first, other = (tmp_path / "run/model.ckpt").read_bytes(), [*interrupted, "seed=1"]
    suffer((signal_at, signal.SIGKILL, RECORD, 2, "val"), *other, "overwrite=true")
    assert "resume=true finishes it" in refusal(main, other)
    assert (tmp_path / "run/model.ckpt").read_bytes() == first
    main([*other, "resume=true"])
    assert (tmp_path / "run/model.ckpt").read_bytes() != first
