"""Several CPU processes over loopback, and sweeps under Hydra's plugins."""

import os
import signal
import socket
import sys
import time

import pytest
import torch
from helpers import (
    ROOT,
    SMALL_CNN_LSTM,
    SMALL_DATA,
    assert_same_predictions,
    data_of,
    metrics_of,
)
from omegaconf import OmegaConf
from processes import forked_python, started_python

from eegnet.commands.cli import main

# One of each way of fitting.
KINDS = ["hmm", "cnn_lstm", "three_pass", "context_eeg", "abnormal_hmm", "abnormal_knn"]
KINDS += ["unet_transformer"]


def as_two_launched_processes(commands, cwd):
    """As under torchrun: both run each command, and learn their places from the environment."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    script = f"from eegnet.commands.cli import main; list(map(main, {commands!r}))"
    env = {**os.environ, "WORLD_SIZE": "2", "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(port)}
    env["GLOO_SOCKET_IFNAME"] = "lo" if sys.platform == "linux" else "lo0"
    with started_python("-c", script, cwd=cwd, env=env | {"RANK": "1", "LOCAL_RANK": "1"}) as other:
        first = forked_python("-c", script, cwd=cwd, env=env | {"RANK": "0", "LOCAL_RANK": "0"})
        assert first.returncode == 0, first.stderr
        assert other.output().returncode == 0


def test_two_processes_fit_every_kind_of_stage_and_score_each_second_once(run, trained, tmp_path):
    shared = ["trainer.devices=2", "data.cache=cache", "plots=false"]
    short = ["trainer.max_epochs=2", "trainer.limit_train_batches=2"]
    commands = [
        ["train", f"model={x}", *data_of(x), *short, *shared, f"hydra.run.dir={x}"] for x in KINDS
    ]
    everything = [f"checkpoint={trained}/model.ckpt", *SMALL_DATA, "data.split=all"]
    as_two_launched_processes([*commands, ["evaluate", *everything, *shared]], tmp_path)

    (scored,) = tmp_path.glob("outputs/*/*")
    alone = run("evaluate", *everything)
    assert metrics_of(scored) == metrics_of(alone) and metrics_of(scored)["test/seconds"] == 200
    assert_same_predictions(scored, alone)
    for model in KINDS:
        again = run("evaluate", f"checkpoint={tmp_path / model}/model.ckpt", *data_of(model))
        assert_same_predictions(tmp_path / model, again, tolerance=1e-5)
    for model in ("hmm", "abnormal_hmm"):
        one = run("train", f"model={model}", *data_of(model), *short)
        weights = [torch.load(x / "model.ckpt")["state_dict"] for x in (one, tmp_path / model)]
        torch.testing.assert_close(*weights, atol=1e-3, rtol=1e-3)


def test_a_sweep_on_two_devices_resumes_and_has_a_folder_and_a_wandb_run_for_each_job(
    tmp_path, cache
):
    small = [*SMALL_DATA, *SMALL_CNN_LSTM, f"data.cache={cache}", "trainer.max_epochs=4"]
    devices = ["trainer=ddp", "trainer.devices=2", "logger=wandb", "logger.offline=true"]
    sweep = ["-m", "name=a,b", "hydra.sweep.dir=sweep", "plots=false", "resume=true"]
    command, env = (
        [ROOT / "train.py", *small, *devices, *sweep],
        {**os.environ, "HOME": str(tmp_path)},
    )
    with started_python(*command, cwd=tmp_path, env=env) as first:
        while not (tmp_path / "sweep/0/resume_state/network.epoch.ckpt").exists():
            assert first.is_alive()
            time.sleep(0.01)
        first.terminate()
        assert first.output().returncode == 128 + signal.SIGTERM
    result = forked_python(*command, cwd=tmp_path, env=env)
    assert result.returncode == 0 and result.stderr.count("going on after epoch") == 1
    jobs = sorted(path for path in (tmp_path / "sweep").iterdir() if path.is_dir())
    assert_same_predictions(*jobs, tolerance=1e-6)
    for job in jobs:
        assert len({path.name for path in job.glob("wandb/offline-run-*/*.wandb")}) == 1


def test_a_mistake_under_two_ranks_is_one_plain_message(run, refusal):
    assert "Set data.root" in refusal(run, "train", "data=bids", "trainer.devices=2")


def test_launches_that_cannot_work_are_refused(run, refusal, monkeypatch, tmp_path):
    assert "needs a launcher" in refusal(run, "train", "trainer.num_nodes=2")
    for name, value in {"RANK": "0", "LOCAL_RANK": "0", "WORLD_SIZE": "2"}.items():
        monkeypatch.setenv(name, value)
    assert "Make the two agree" in refusal(run, "train")
    sweep = ["train", "-m", "trainer.devices=2", f"hydra.sweep.dir={tmp_path}"]
    assert "python train.py -m trainer.devices=2" in refusal(main, sweep)


@pytest.mark.slow
def test_submitit_jobs_build_one_store_at_once(tmp_path):
    settings = ["model=hmm", *SMALL_DATA, "trainer.max_epochs=2", "plots=false", "name=a,b"]
    places = ["cluster=local", "data.cache=cache", "hydra.sweep.dir=sweep"]
    assert forked_python(ROOT / "train.py", *settings, *places, cwd=tmp_path).returncode == 0
    assert_same_predictions(tmp_path / "sweep/0", tmp_path / "sweep/1")
    assert len([x for x in tmp_path.glob("cache/features/*/*") if x.is_file()]) == 5


def test_optuna_gets_the_validation_score(tmp_path, cache):
    search = ["search=optuna", "hydra.sweeper.n_trials=3", "model.hmm.mixtures=range(1,9)"]
    small = ["model=hmm", *SMALL_DATA, "trainer.max_epochs=1", "plots=false", f"data.cache={cache}"]
    main(["train", *search, *small, f"hydra.sweep.dir={tmp_path}"])
    scores = [metrics_of(tmp_path / str(job))["val/auroc"] for job in range(3)]
    best = OmegaConf.load(tmp_path / "optimization_results.yaml").best_value
    assert best == max(scores) > min(scores)
