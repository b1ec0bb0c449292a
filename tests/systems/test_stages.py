import numpy as np
import pytest
import torch
from helpers import (
    SMALL_DATA,
    curves,
)
from sklearn.decomposition import PCA

from eegnet.config.schema import TrainerSettings
from eegnet.datamodule.clips import Clip
from eegnet.datamodule.scratch import ScratchFile
from eegnet.networks.autoencoders import DenoisingAutoencoder
from eegnet.networks.incremental_pca import IncrementalPca
from eegnet.support.layout import Layout
from eegnet.systems import HmmScores, Pca
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.fitting.trainers import TrainerFactory

SMALL_SDA = ["model=hmm_sda", "model.sda.sizes=[30,20]", "model.hmm.mixtures=2", *SMALL_DATA]


def fitting_of(values, labels, folder):
    """A `FitContext` over one clip of values (pair, frame, feature)."""
    pairs, frames, features = values.shape
    layout = Layout(pairs, frames // len(labels), features)
    values.transpose(0, 1).contiguous().numpy().tofile(folder / "values")
    source = ScratchFile(folder / "values", layout)
    clips = [Clip(source, 0, layout, np.ones(pairs, bool), range(len(labels)), labels)]
    return FitContext(
        clips, clips, TrainerFactory(TrainerSettings({})), {}, lambda _: None, 0, 0, folder
    )


def test_pca_streams_and_finds_the_components_of_all_windows(tmp_path, monkeypatch):
    torch.manual_seed(0)
    values = torch.randn(1, 400, 1).cumsum(1) * torch.randn(2, 1, 3) + torch.randn(2, 400, 3) / 20
    fitting = fitting_of(values, np.repeat([0, 1], 100), tmp_path)
    sizes, learn = [], IncrementalPca.add
    monkeypatch.setattr(IncrementalPca, "add", lambda pca, x: (sizes.append(len(x)), learn(pca, x)))
    stage = Pca(fitting.train[0].layout, 2, components=2, window_s=3, whiten=True, batch_size=50)
    stage.fit(fitting)
    assert sizes == [50] * 4
    padded = fitting.train[0].read(-1, 201)
    windows = np.stack([padded[:, 2 * s : 2 * s + 6].flatten() for s in range(200)])
    expected = PCA(2, whiten=True).fit_transform(windows)
    ours = stage(padded[None], None)[0, 0].numpy()
    np.testing.assert_allclose(ours * np.sign((ours * expected).sum(0)), expected, atol=0.1)


def test_pca_of_fewer_windows_than_components_stays_finite(tmp_path):
    values = torch.randn(2, 6, 20)
    fitting = fitting_of(values, np.array([0, 0, 0, 1, 1, 1]), tmp_path)
    stage = Pca(fitting.train[0].layout, 2, components=10, whiten=True)
    stage.fit(fitting)
    projected = stage(values[None], None)
    assert projected.shape == (1, 1, 6, 10) and projected.abs().max() < 5


def test_baum_welch_over_batches_learns_each_class_from_balanced_data(tmp_path):
    labels = np.repeat([0, 1, 0], [1600, 640, 1600])
    values = torch.randn(2, 3840 * 5, 3) + torch.tensor(labels).repeat_interleave(5)[:, None] * 3
    fitting = fitting_of(values, labels, tmp_path)
    stage = HmmScores(fitting.train[0].layout, 2, states=1, mixtures=1)
    stage.fit(fitting)
    # Every seizure stretch is used, so its Gaussian is exactly the sample's.
    seizure = values[:, 8000:11200].flatten(0, 1)
    torch.testing.assert_close(stage.hmm.mean[1, 0, 0], seizure.mean(0))
    assert stage.hmm.mean[0].abs().max() < 0.05
    decided = stage(values[None], torch.ones(1, 2, dtype=torch.bool)).argmax(-1)
    assert decided[0, 0].tolist() == labels.tolist()


def test_the_autoencoders_loss_by_hand():
    layer = DenoisingAutoencoder(2, 1)
    layer.load_state_dict(
        {
            "encoder.weight": torch.tensor([[2.0, -2.0]]),
            "encoder.bias": torch.zeros(1),
            "decoder_bias": torch.zeros(2),
        }
    )
    # The code is sigmoid(0) = 1/2, so the tied weights give the logits 1 and -1.
    loss = layer.reconstruction_loss(torch.ones(1, 2), corruption=0)
    assert loss.item() == pytest.approx(np.log1p(np.exp([-1, 1])).mean())


def test_stages_are_fitted_in_order_and_frozen_ones_run_once(run, monkeypatch):
    seconds, forward = [], HmmScores.forward

    def counted(stage, values, mask):
        seconds.append(values.shape[2] // 10)
        return forward(stage, values, mask)

    monkeypatch.setattr(HmmScores, "forward", counted)
    folder = run("train", *SMALL_SDA, "trainer.max_epochs=4")
    # Once over the four training and validation recordings; then the two predictions.
    assert seconds == [40] * 4 + [80] * 2
    assert np.diff(curves(folder, "hmm/log_likelihood")).min() > 0
    for layer in ("sda_layer1", "sda_layer2"):
        first, *_, last = curves(folder, f"{layer}/val_loss")
        assert last < first
    assert len(curves(folder, "sda/train_loss")) == 4
    assert not list(folder.glob(".stages*"))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.stages=[hmm,pca]", "does not end in probabilities"),
        ("model.stages=[hmm,language_model]", "needs probabilities"),
        ("+model.states=4", "model.STAGE.states"),
        ("model.sda.pretrain.lr=-1", "model.sda.pretrain.lr=-1 is not valid"),
    ],
)
def test_mistakes_in_stages_are_explained(run, refusal, setting, message):
    assert message in refusal(run, "train", *SMALL_SDA, setting)
