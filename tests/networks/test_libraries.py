"""What other libraries do that must not reach the user. Nothing here opens a connection."""

import shutil
import sys

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from helpers import ROOT
from sklearn.ensemble import HistGradientBoostingClassifier

from eegnet.networks.braindecode import catalogue
from eegnet.networks.trees import BoostedTrees
from eegnet.support.errors import UserError
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.fitting.tensor_files import load_tensors, save_tensors


@pytest.mark.parametrize(
    ("name", "options"), [("REVE", {}), ("STEEGFormer", {"chs_info": []}), ("Unheard", {})]
)
def test_a_checkpoint_downloads_nothing_unless_it_is_trusted(name, options, tmp_path, monkeypatch):
    downloads = []

    class Downloading(torch.nn.Linear):
        def __init__(self, **sizes):
            if name == "Unheard":
                # This is only the announcement that Python makes before it looks up a host.
                sys.audit("socket.getaddrinfo", None, None, 0, 0, 0)
            downloads.append(name)
            super().__init__(1, 1)

    known = catalogue.classifiers() | {name: Downloading}
    monkeypatch.setattr(catalogue, "classifiers", lambda: known)
    content = load_tensors(ROOT / "tests/formats/v2/hmm.ckpt")
    model = {"_target_": "eegnet.networks.Braindecode", "name": name, "options": options}
    content["config"] |= {"model": model, "features": {"kind": "waveform", "rate_hz": 128}}
    save_tensors(path := tmp_path / "model.ckpt", content)
    with pytest.raises(UserError, match=r"downloads something .* --trust-code"):
        Checkpoint.load(path)
    assert not downloads
    # Trusted, it gets as far as finding that the mock is no network for EEG.
    with pytest.raises(UserError, match="fails on features"):
        Checkpoint.load(path, trust_code=True)
    assert downloads


@pytest.mark.parametrize("change", ["renamed", "another meaning"])
def test_trees_that_scikit_learn_stores_otherwise_are_refused(change, monkeypatch):
    def decision_function(model, rows):
        scores = original(model, rows)
        if change == "renamed":
            del model._predictors
        return scores + (change == "another meaning")

    original = HistGradientBoostingClassifier.decision_function
    monkeypatch.setattr(HistGradientBoostingClassifier, "decision_function", decision_function)
    rows = np.random.default_rng(0).normal(size=(400, 3))
    with pytest.raises(UserError, match=r"scikit-learn .* cannot read"):
        BoostedTrees(2).fit(rows, rows[:, 0] > 0, 0)


def test_a_trainer_can_be_made_where_srun_is_installed(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: name if name == "srun" else None)
    assert pl.Trainer(accelerator="cpu", logger=False).world_size == 1
