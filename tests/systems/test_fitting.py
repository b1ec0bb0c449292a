from types import SimpleNamespace

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from helpers import ROOT
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from eegnet.config.schema import TrainerSettings
from eegnet.datamodule.clips import Clip
from eegnet.datamodule.datamodule import BatchSpec
from eegnet.support.layout import Layout
from eegnet.support.settings import flatten_config
from eegnet.systems.fitting.callbacks import weight_averaging
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.fitting.trainers import TrainerFactory


class Worsening(pl.LightningModule):
    """Its weight counts the epochs, and is its validation loss."""

    def __init__(self):
        super().__init__()
        self.weight = torch.nn.Parameter(torch.zeros(()))

    def training_step(self, batch):
        return -self.weight

    def validation_step(self, batch):
        self.log("val_loss", self.weight, batch_size=1)

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), lr=1)


@pytest.mark.parametrize(("patience", "epochs", "kept"), [(2, 3, 1), (None, 6, 6)])
def test_with_no_patience_every_epoch_runs_and_the_last_is_kept(tmp_path, patience, epochs, kept):
    source = SimpleNamespace(read=lambda start, stop: np.zeros((1, stop - start, 1)))
    clips = [Clip(source, 0, Layout(1, 1, 1), np.ones(1, bool), range(2), np.arange(2))]
    trainers = TrainerFactory(
        TrainerSettings({"limit_train_batches": 1, "num_sanity_val_steps": 0})
    )
    records, module = [], Worsening()
    fitting = FitContext(clips, clips, trainers, {}, records.append, 0, 0, tmp_path, name="phase")
    fitting.run(module, BatchSpec(0, 1, 2), 6, patience)
    assert (records[-1]["phase/epoch"], module.weight.item()) == (epochs, kept)


def test_the_average_of_the_weights_is_kept_on_the_device_that_trains():
    averaging = weight_averaging(torch.device("meta"))
    # Lightning calls this while the module is still on the CPU.
    averaging.setup(None, Worsening(), "fit")
    assert averaging._average_model.module.weight.is_meta


@pytest.mark.parametrize(
    ("preset", "epochs"),
    [
        ("hmm_sda_paper", [150, 300]),
        ("three_pass_paper", [100, 150, 200, 200, 300, 800]),
        ("cnn_lstm_paper", [100]),
        ("activations", [100]),
        ("optimizers", [100]),
    ],
)
def test_the_papers_presets_neither_stop_early_nor_average(preset, epochs):
    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        model = OmegaConf.to_container(compose("train", [f"experiment={preset}"]).model)

    def values_of(name):
        return [value for key, value in flatten_config(model) if key.endswith(f".{name}")]

    assert sorted(values_of("max_epochs")) == epochs
    assert values_of("patience") == [None] * len(epochs)
    assert set(values_of("average_weights")) == {False}
    assert not any(values_of("tolerance"))
