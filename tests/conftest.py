import fcntl
import gc
import os
import signal
from collections.abc import Mapping
from pathlib import Path
from unittest.mock import patch

import hydra_cache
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
hydra_cache.install()

# A test that needs one of these trains a model or starts a browser, and `make quick` leaves it out.
_SLOW_FIXTURES = {"cache", "browser"}
_SMALLER = {
    "adaptive": ["model.judge.trees=20", "inner_folds=2"],
    "abnormal_knn": ["model.neighbours=1"],
    "abnormal_hmm_pca": ["model.pca.components=3"],
    "abnormal_hmm": ["model.hmm.minutes=0.3"],
}


def pytest_configure(config):
    # A plain Lightning Trainer says this on any cluster's login node.
    config.addinivalue_line("filterwarnings", "ignore:The `srun` command is available")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if _SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    # What is imported by now stays, so the garbage collector need not search it again and again.
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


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
def shared_folder(tmp_path_factory):
    """A folder that all of xdist's workers share."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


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
def train_once(run, shared_folder):
    """Train under a name, unless any worker has. They share the run, so no test may change it."""

    def train_once(name, *settings):
        link = shared_folder / f"run_{name}"
        with link.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not link.exists():
                link.symlink_to(run("train", *settings))
        return link.resolve()

    return train_once


@pytest.fixture(scope="session")
def trained(train_once):
    return train_once("default", *SMALL_DATA, *SMALL_CNN_LSTM, "plots=true", "csv_bi=true")


@pytest.fixture(scope="session")
def every_model(train_once):
    """{model: its run}. Each is trained when a test first asks for it."""

    class Runs(Mapping):
        def __getitem__(self, model):
            settings = [*data_of(model), "trainer.limit_train_batches=3", *_SMALLER.get(model, [])]
            return train_once(model, f"model={model}", *settings)

        def __iter__(self):
            return iter(MODELS)

        def __len__(self):
            return len(MODELS)

    return Runs()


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
