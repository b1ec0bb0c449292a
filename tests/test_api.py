import doctest
import json
import logging
import os
import re
import signal
import sys

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from helpers import ROOT, SMALL_DATA, metrics_of, python, scored_files
from hydra import compose, initialize_config_dir

import eegnet
from eegnet.commands.cli import main
from eegnet.systems.stages.classifier import Classifier

DATA = {"data.n_patients": 5, "data.duration_s": np.int64(40)}
NETWORK = {"model.channels": (4, 4), "model": {"lstm_sizes": [8, 8], "window_s": 5}}
NETWORK["model.fit.stretches"] = 2


@pytest.fixture
def small(cache):
    return {**DATA, "data.cache": cache, "plots": False, "trainer.max_epochs": 1}


def process_state():
    loggers = map(logging.getLogger, ["", "eegnet", "pytorch_lightning"])
    return {
        "folder": os.getcwd(),  # noqa: PTH109
        "logging": [(list(x.handlers), x.level, x.propagate) for x in loggers],
        "signals": list(map(signal.getsignal, (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1))),
        "threads": torch.get_num_threads(),
        "argv": list(sys.argv),
        "path": list(sys.path),
        "environment": {k: v for k, v in os.environ.items() if k.startswith(("PL_", "HYDRA"))},
        "random": torch.get_rng_state().tolist(),
    }


@pytest.mark.slow
def test_neither_the_import_nor_a_misspelt_setting_waits_for_torch():
    script = """
import sys, eegnet
from eegnet.commands.cli import main
for settings in [{"model": "hmn"}, {"data.flod": 1}, {"data": "bids"}, {"optimizer.lr": "x"}]:
    try:
        eegnet.train(settings)
    except eegnet.UserError:
        print("refused")
try:
    main(["train", "model.windw_s=3"])
except SystemExit:
    print("torch" in sys.modules)
"""
    assert python("-c", script, cwd=ROOT).stdout.split() == ["refused"] * 4 + ["False"]


def test_the_command_prints_the_version_of_the_package(capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["--version"])
    assert stopped.value.code == 0
    assert capsys.readouterr().out == f"eegnet {eegnet.__version__}\n"
    assert re.fullmatch(r"\d+\.\d+\.\d+", eegnet.__version__)


def test_calls_give_the_commands_metrics_and_leave_the_process_as_it_was(
    trained, small, tmp_path, capsys
):
    expected, before = metrics_of(trained), process_state()
    capsys.readouterr()
    runs = [eegnet.train(small | NETWORK, out=tmp_path / name) for name in ("a", "é [b], $x")]
    again = eegnet.evaluate(runs[1].checkpoint, small, out=tmp_path / "c")
    assert process_state() == before
    assert capsys.readouterr().out == ""
    for run in runs:
        assert run.metrics == metrics_of(run.folder) == pytest.approx(expected, abs=1e-4)
    assert again.metrics == pytest.approx({key: expected[key] for key in again.metrics}, abs=1e-4)
    assert again.checkpoint == runs[1].checkpoint and "OVLP sensitivity" in str(again)
    assert eegnet.train(small | NETWORK | {"resume": True}, tmp_path / "a").metrics == expected


def test_it_can_be_called_from_another_hydra_application(small, tmp_path):
    (tmp_path / "theirs.yaml").write_text("answer: 42")
    with initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert eegnet.load_data(small).classes == ("bckg", "seiz")
        assert compose("theirs").answer == 42


def test_ctrl_c_reaches_the_caller_and_the_run_resumes(small, tmp_path, monkeypatch):
    before = process_state()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Classifier, "training_step", lambda *_: signal.raise_signal(signal.SIGINT))
        eegnet.train(small | NETWORK, tmp_path)
    assert process_state() == before
    assert eegnet.train(small | NETWORK | {"resume": True}, tmp_path).checkpoint.exists()


@pytest.mark.parametrize(
    ("key", "value", "nearest"),
    [
        ("model", "any_montag", "any_montage"),
        ("modle", "hmm", "model"),
        ("model.windw_s", 5, "window_s"),
        ("model.fit.patince", 5, "patience"),
        ("model.activation", "softsine", "softsign"),
        ("data.flod", 0, "fold"),
        ("data.n_patient", 5, "n_patients"),
        ("data.on_error", "skipp", "skip"),
        ("data.task", "span", "spans"),
        ("features.cepstr", 5, "cepstra"),
        ("optimizer.weigt_decay", 0, "weight_decay"),
        ("trainer.max_epoch", 1, "max_epochs"),
        ("decoding.treshold", 0.3, "threshold"),
        ("logger.kind", "wanbd", "wandb"),
    ],
)
def test_a_misspelling_names_the_nearest_right_word(
    small, run, refusal, tmp_path, key, value, nearest
):
    pattern = rf"Did you mean ([\w.]+\.)?{nearest}\?"
    with pytest.raises(eegnet.UserError, match=pattern):
        eegnet.train(small | {key: value}, tmp_path)
    assert f"{nearest}? " in refusal(run, "train", *SMALL_DATA, f"{key}={value}")


def test_a_setting_in_the_wrong_section_names_its_own(run, refusal):
    assert "Did you mean data.fold?" in refusal(run, "train", "fold=0")
    assert "model.hmm.states?" in refusal(run, "train", "model=hmm", "model.states=2")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: eegnet.train({"experiment": "optimizers"}), "starts a sweep"),
        (lambda: eegnet.train(["model=hmm"]), "no dictionary"),
        (lambda: eegnet.train({"seed": object()}), "seed"),
        (lambda: eegnet.train({}, out="/dev/null/run"), "Not a directory"),
        (lambda: eegnet.train({}, config_dir="absent"), "no such folder"),
        (lambda: eegnet.evaluate("absent.ckpt"), "no such file"),
        (lambda: eegnet.evaluate(None), "Give a path"),
        (lambda: eegnet.load_data(batch_size=0), "batch_size=0"),
        (lambda: eegnet.score("absent", "too"), "no such file"),
        (lambda: eegnet.inspect("absent.edf"), "No such file"),
        (lambda: eegnet.inspect(".", layout="bidz"), "Did you mean bids"),
        (lambda: eegnet.inspect("a.edf", unit="uW"), "unit=uW"),
    ],
)
def test_a_wrong_argument_raises_a_user_error(tmp_path, monkeypatch, call, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(eegnet.UserError, match=message):
        call()


def test_score_and_inspect_give_what_json_does(trained, capsys):
    events, path = trained / "predictions", scored_files(trained)[0]
    for found, command in [
        (eegnet.score(events, events), ["score", events, events]),
        (eegnet.inspect(path), ["inspect", path]),
        (
            eegnet.inspect(path.with_name("manifest.csv")),
            ["inspect", path.with_name("manifest.csv")],
        ),
    ]:
        capsys.readouterr()
        main([*map(str, command), "--json"])
        assert found == json.loads(capsys.readouterr().out)


class Linear(pl.LightningModule):
    def __init__(self, data):
        super().__init__()
        self.layer, self.tested = torch.nn.Linear(data.layout.features, len(data.classes)), []

    def forward(self, batch):
        return self.layer(batch.features.sum(1) / batch.mask.sum(1)[:, None, None])

    def training_step(self, batch):
        return torch.nn.functional.cross_entropy(self(batch).mT, batch.labels, ignore_index=-1)

    validation_step = training_step

    def test_step(self, batch):
        self.tested += (self(batch).argmax(-1) == batch.labels)[batch.labels >= 0].tolist()

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), 0.05)


@pytest.mark.filterwarnings("ignore:.*(workers|LeafSpec)")
def test_a_plain_trainer_learns_from_load_data(cache):
    data = eegnet.load_data({"data.n_patients": 10, "data.cache": cache, "features": "bands"})
    trainer = pl.Trainer(max_epochs=3, logger=False, enable_checkpointing=False)
    trainer.fit(model := Linear(data), datamodule=data)
    trainer.test(model, datamodule=data)
    assert len(model.tested) == 2 * 90 and np.mean(model.tested) > 0.85


def test_the_docstrings_examples_hold(trained, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner()
    for name in ("train", "evaluate", "load_data", "score", "inspect", "Detector"):
        test = doctest.DocTestParser().get_doctest(
            getattr(eegnet, name).__doc__, {"eegnet": eegnet}, name, None, None
        )
        assert runner.run(test) == (0, len(test.examples)) and test.examples
        (tmp_path / "recording.edf").write_bytes(scored_files(tmp_path / "RUN")[0].read_bytes())


def test_a_network_may_be_given_as_a_dictionary(small, tmp_path):
    model = {"_target_": "eegnet.networks.Mlp", "size": 3}
    run = eegnet.train(small | {"model": model}, tmp_path)
    assert torch.load(run.checkpoint)["config"]["model"] == model
