import fcntl
import gc
import os
import signal
from pathlib import Path
from unittest.mock import patch

import pytest
import torch
from helpers import (
    MODELS,
    SMALL_CNN_LSTM,
    SMALL_DATA,
    data_of,
)
from hydra.types import RunMode
from hypothesis import settings
from threadpoolctl import threadpool_limits

from eegnet.commands.cli import main

# Tests run side by side, so each keeps to one thread, and so do the processes that it starts.
os.environ["OMP_NUM_THREADS"] = "1"
torch.set_num_threads(1)
threadpool_limits(1)
# A job in the background inherits Ctrl-C as ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    # A plain Lightning Trainer says this on any cluster's login node.
    config.addinivalue_line("filterwarnings", "ignore:The `srun` command is available")


def pytest_collection_finish():
    # What is imported by now stays, so the garbage collector need not search it again and again.
    gc.freeze()


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("EEGNET_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real EEG: set EEGNET_TEST_DATA to its folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="session")
def run(tmp_path_factory, cache):
    """Run `train` or `evaluate` in this process, and return the run's folder."""

    def run(command, *settings):
        folder = tmp_path_factory.mktemp(command)
        short = ["trainer.max_epochs=1"] if command == "train" else []
        places = [f"data.cache={cache}", f"hydra.run.dir={folder}"]
        # Hydra would compose all twice, first to see if it is a sweep. It still fails on one.
        with patch("hydra._internal.hydra.Hydra.get_mode", return_value=RunMode.RUN):
            main([command, *places, "plots=false", *short, *settings])
        return folder

    return run


@pytest.fixture(scope="session")
def trained(run):
    return run("train", *SMALL_DATA, *SMALL_CNN_LSTM, "plots=true", "csv_bi=true")


@pytest.fixture(scope="session")
def every_model(run, tmp_path_factory):
    """{model: its run}. xdist's workers share these, so a test must not change them."""
    own = {
        "adaptive": ["model.judge.trees=20", "inner_folds=2"],
        "abnormal_knn": ["model.neighbours=1"],
        "abnormal_hmm_pca": ["model.pca.components=3"],
        "abnormal_hmm": ["model.hmm.minutes=0.3"],
    }
    short = "trainer.limit_train_batches=3"
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    links = {model: shared / f"model_{model}" for model in MODELS}
    with (shared / "models.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for x, link in links.items():
            if not link.exists():
                link.symlink_to(run("train", f"model={x}", short, *data_of(x), *own.get(x, [])))
    return {model: link.resolve() for model, link in links.items()}


@pytest.fixture
def refusal(capsys):
    """Call a command that must end with status 2, and return its message."""

    def refusal(command, *arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            command(*arguments)
        assert stop.value.code == 2
        return capsys.readouterr().err.split("error: ")[-1]

    return refusal
