import os
import signal

import h5py
import pytest
from faults import limit_files_to, signal_at, suffer
from helpers import (
    SMALL_CNN_LSTM,
    assert_same_predictions,
    curves,
    metrics_of,
    write_manifest,
)
from pytorch_lightning.loggers import WandbLogger

from eegnet.commands.cli import main
from eegnet.support.files import lock_folder
from eegnet.systems.stages.classifier import Classifier

pytestmark = pytest.mark.slow


@pytest.fixture
def train(tmp_path):
    rows = ["a.edf,a,train,seiz,2,8", "b.edf,b,val,seiz,2,8"]
    data = ["data=manifest", f"data.root={write_manifest(tmp_path / 'corpus', rows)}"]
    places = [f"data.cache={tmp_path / 'cache'}", f"hydra.run.dir={tmp_path / 'run'}"]
    return ["train", *data, *places, "trainer.max_epochs=2", "plots=false", "resume=true"]


def stored(tmp_path):
    return {path: path.stat().st_ino for path in tmp_path.glob("cache/features/*/*.h5")}


def test_a_kill_while_the_store_is_built_costs_one_file(train, tmp_path):
    fault = (signal_at, signal.SIGKILL, "eegnet.features.feature_files.extract", 2)
    assert suffer(fault, *train, "model=hmm")[0] == -signal.SIGKILL
    before, (abandoned,) = stored(tmp_path), tmp_path.glob("cache/features/*/.*.partial")
    os.utime(abandoned, (0, 0))
    main([*train, "model=hmm"])
    assert len(before) == 1 and before.items() < stored(tmp_path).items()
    assert not abandoned.exists()


@pytest.mark.parametrize(("room", "name"), [(9_000, ".h5"), (500_000, "sda_layer1.epoch.ckpt")])
def test_a_full_disk_is_named_and_the_run_resumes(train, tmp_path, capsys, room, name):
    status, errors = suffer((limit_files_to, room), *train, "model=hmm_sda")
    assert status == 2 and f"{name}: cannot be written (File too large)" in errors
    assert not list(tmp_path.rglob("*.partial"))
    main([*train, "model=hmm_sda"])
    assert ("pca: fitted before" in capsys.readouterr().err) == (name != ".h5")


def test_a_flipped_bit_in_the_store_heals_in_mid_run(train, tmp_path, capsys):
    main([*train, "model=hmm", f"hydra.run.dir={tmp_path / 'first'}"])
    for path in stored(tmp_path):
        raw = bytearray(path.read_bytes())
        with h5py.File(path) as file:
            raw[file["features"].id.get_chunk_info(0).byte_offset + 100] ^= 1
        path.write_bytes(raw)
    main([*train, "model=hmm"])
    assert capsys.readouterr().err.count("is damaged or gone") == 2
    assert_same_predictions(tmp_path / "first", tmp_path / "run")


def test_a_read_only_corpus_is_left_as_it_is(train, tmp_path):
    paths = [tmp_path / "corpus", *(tmp_path / "corpus").iterdir()]
    for path in paths:
        path.chmod(0o555)
    # Root may write anyway, so what counts is that nothing tried to.
    before = [path.stat().st_ctime_ns for path in paths]
    main([*train, "model=hmm"])
    assert [path.stat().st_ctime_ns for path in paths] == before


def test_a_nan_loss_stops_the_run_and_keeps_the_last_sound_epoch(
    train, tmp_path, monkeypatch, refusal, capsys
):
    step = Classifier.training_step

    def diverging(self, batch):
        if self.current_epoch == 1:
            batch.features.fill_(float("nan"))
        return step(self, batch)

    with monkeypatch.context() as patch:
        patch.setattr(Classifier, "training_step", diverging)
        assert "became nan in epoch 2. Lower" in refusal(main, [*train, *SMALL_CNN_LSTM])
    main([*train, *SMALL_CNN_LSTM])
    assert "going on after epoch 1" in capsys.readouterr().err


def test_wandb_failing_costs_nothing_else(train, tmp_path, monkeypatch, capsys):
    def fail(*arguments):
        raise BrokenPipeError("the service is gone")

    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(WandbLogger, "log_metrics", fail)
    main([*train, "model=hmm", "logger=wandb", "logger.offline=true"])
    assert capsys.readouterr().err.count("W&B failed (the service is gone)") == 1
    assert curves(tmp_path / "run", "val/auroc") == [metrics_of(tmp_path / "run")["val/auroc"]]


def test_two_jobs_cannot_share_a_folder(train, tmp_path):
    (tmp_path / "run").mkdir()
    with lock_folder(tmp_path / "run"):
        status, errors = suffer((print,), *train)
    assert status == 2 and "another job is running" in errors
