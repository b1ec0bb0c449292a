"""What is asked of submitit and Slurm, and starts under a simulated `srun`."""

import json
import os
import re
import socket
import subprocess
import sys
from unittest.mock import patch

import pytest
import torch
from helpers import ROOT, SMALL_DATA, metrics_of, python
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins

from eegnet.commands.cli import main
from eegnet.config.clusters import register_resolvers
from eegnet.runs.processes import _set_master_address, launched_world
from eegnet.support.errors import UserError

TWO_TASKS = {"SLURM_NTASKS": "2", "SLURM_STEP_NUM_TASKS": "2", "SLURM_JOB_NAME": "python"}


def task(rank):
    return TWO_TASKS | {"SLURM_PROCID": str(rank), "SLURM_LOCALID": str(rank)}


def launcher_of(settings):
    register_resolvers()
    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        return compose("train", settings.split(), return_hydra_config=True).hydra.launcher


@pytest.fixture
def env():
    with patch.dict(os.environ):
        yield os.environ


@pytest.mark.parametrize(
    ("settings", "nodes_tasks_gpus"),
    [
        ("", (1, 1, 1)),
        ("trainer=gpu trainer.devices=4 trainer.num_nodes=2", (2, 4, 4)),
        ("trainer=ddp", (1, 1, 1)),
        ("trainer=ddp hydra.launcher.gpus_per_node=8", (1, 8, 8)),
        ("trainer=ddp trainer.devices=[0,2]", (1, 2, 3)),
        ("trainer=ddp trainer.accelerator=cpu", (1, 1, None)),
        ("trainer.accelerator=cpu trainer.devices=2", (1, 2, None)),
    ],
)
def test_slurm_is_asked_for_a_task_for_each_device(settings, nodes_tasks_gpus):
    launcher = launcher_of(f"cluster=slurm {settings}")
    assert (launcher.nodes, launcher.tasks_per_node, launcher.gpus_per_node) == nodes_tasks_gpus


@pytest.mark.parametrize(
    ("settings", "gpus"), [("", 1), ("trainer=ddp", 3), ("trainer.accelerator=cpu", 0)]
)
def test_a_local_job_is_shown_its_gpus(monkeypatch, settings, gpus):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 3)
    assert launcher_of(f"cluster=local {settings}").gpus_per_node == gpus


@pytest.mark.slow
def test_a_local_job_keeps_to_the_gpus_that_the_user_chose(tmp_path):
    script = (
        "import os, sys, pathlib; from eegnet.config import launching, schema\n"
        "def job(_): pathlib.Path('seen').write_text(os.environ['CUDA_VISIBLE_DEVICES'])\n"
        "launching.launch(schema.TrainConfig, job, ['cluster=local', 'trainer.devices=2'])"
    )
    python("-c", script, cwd=tmp_path, env=os.environ | {"CUDA_VISIBLE_DEVICES": "5,3,6"})
    assert (tmp_path / "seen").read_text() == "5,3"


def test_tasks_of_srun_ntasks_share_one_run(tmp_path, cache):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    env = os.environ | {"SLURM_STEP_NODELIST": "127.0.0.1", "MASTER_PORT": str(port)}
    env["GLOO_SOCKET_IFNAME"] = "lo" if sys.platform == "linux" else "lo0"
    settings = ["model=hmm", *SMALL_DATA, f"data.cache={cache}", "trainer.max_epochs=1"]
    devices = ["trainer.accelerator=cpu", "trainer.devices=2", "plots=false"]
    command = [ROOT / "train.py", *settings, *devices]
    with subprocess.Popen([sys.executable, *command], cwd=tmp_path, env=env | task(1)) as other:
        try:
            first = python(*command, cwd=tmp_path, env=env | task(0))
            assert (first.returncode, other.wait(30)) == (0, 0), first.stderr
        finally:
            other.kill()
    (folder,) = tmp_path.glob("outputs/*/*")
    assert metrics_of(folder)["test/seconds"] == 40


def test_tasks_meet_on_the_steps_first_node(env):
    env |= {"SLURM_NODELIST": "n[01-09]", "SLURM_STEP_NODELIST": "n[04-05]"}
    env |= {"SLURM_JOB_ID": "123456", "SLURM_STEP_ID": "0"}
    _set_master_address()
    assert (env["MASTER_ADDR"], env["MASTER_PORT"]) == ("n04", "18456")


def test_a_shell_or_a_batch_script_waits_for_no_other_task(env):
    env |= {"SLURM_NTASKS": "2", "SLURM_PROCID": "0", "SLURM_LOCALID": "0"}
    assert launched_world() is None
    env |= task(0) | {"SLURM_JOB_NAME": "bash", "SLURM_TASK_PID": str(os.getppid())}
    assert launched_world() is None
    env["SLURM_PROCID"] = "1"
    with pytest.raises(UserError, match="SLURM_JOB_NAME=eegnet srun"):
        launched_world()
    env["SLURM_TASK_PID"] = str(os.getpid())
    assert launched_world().size == 2


def test_tasks_spread_unevenly_are_refused(run, refusal, env):
    env |= task(0) | {"SLURM_STEP_NUM_TASKS": "4", "SLURM_STEP_TASKS_PER_NODE": "3,1"}
    message = refusal(run, "train", "trainer.devices=2", "trainer.num_nodes=2")
    assert "--nodes=2 --ntasks-per-node=2" in message


@pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="only root changes user")
def test_the_image_runs_as_the_owner_of_its_output_folder(tmp_path):
    entry = json.loads(re.search(r"^ENTRYPOINT (.*)", (ROOT / "Dockerfile").read_text(), re.M)[1])
    os.chown(tmp_path, 1234, 5678)
    entry = [each.replace("/output", ".") for each in entry]
    subprocess.run([*entry, "touch", "a b.tsv"], cwd=tmp_path, check=True)
    written = (tmp_path / "a b.tsv").stat()
    assert (written.st_uid, written.st_gid) == (1234, 5678)


def test_slurm_on_a_machine_without_it_is_refused(refusal, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    settings = ["cluster=slurm", "trainer.accelerator=cpu", f"hydra.sweep.dir={tmp_path}"]
    assert "use cluster=local" in refusal(main, ["train", *settings])


@pytest.mark.parametrize(
    ("group", "plugin", "settings", "extra"),
    [
        ("launcher", "submitit_local", "cluster=local model=hmm,sda", "slurm"),
        ("sweeper", "optuna", "search=optuna optimizer.lr=interval(0.1,1)", "optuna"),
    ],
)
def test_a_sweep_names_the_extra_that_it_lacks(
    refusal, monkeypatch, group, plugin, settings, extra
):
    Plugins.instance()
    monkeypatch.delitem(ConfigStore.instance().repo["hydra"][group], f"{plugin}.yaml")
    assert f"[{extra}]" in refusal(main, ["train", *settings.split()])
