import math

import numpy as np
import pytest
import torch
from helpers import (
    assert_same_predictions,
    data_of,
)

from eegnet.features.samples import Samples
from eegnet.networks.autoencoders import SparseAutoencoder
from eegnet.networks.cbow import Cbow
from eegnet.support.layout import Layout
from eegnet.systems.stages.context_eeg import Dictionary, PretrainingSchedule, WordVectors


def test_common_words_get_short_paths():
    cbow = Cbow(5, 3)
    cbow.grow_tree(torch.tensor([1.0, 16, 2, 8, 4]))
    assert cbow.turns.abs().sum(1).tolist() == [4, 1, 4, 2, 3]


@torch.no_grad()
def test_the_hierarchical_softmax_sums_to_one():
    cbow = Cbow(7, 3)
    cbow.grow_tree(torch.rand(7))
    for values in cbow.parameters():
        values.normal_()
    windows = torch.tensor([[2, 0, word, 5, 5] for word in range(7)])
    assert float(cbow(windows).exp().sum()) == pytest.approx(1, abs=1e-5)


def test_cbow_brings_words_of_the_same_contexts_together():
    cbow = Cbow(6, 4)
    cbow.grow_tree(torch.ones(6))
    windows = torch.randint(3, (400, 5)) + 3 * torch.randint(2, (400, 1))
    optimizer = torch.optim.Adam(cbow.parameters(), 0.05)
    for _ in range(80):
        optimizer.zero_grad()
        (loss := -cbow(windows).mean()).backward()
        optimizer.step()
    assert loss.item() == pytest.approx(math.log(3), abs=0.05)
    distances = torch.cdist(cbow.vectors, cbow.vectors).detach()
    assert distances[:3, :3].max() < distances[:3, 3:].min()


@torch.no_grad()
def test_the_sparse_loss_by_hand():
    autoencoder = SparseAutoencoder(4, 3, 2, sparsity=0.05, noise=0)
    for values in autoencoder.parameters():
        values.zero_()
    # Every unit and every output is a half.
    divergence = 0.05 * math.log(0.05 / 0.5) + 0.95 * math.log(0.95 / 0.5)
    expected = 4 * math.log(2) + 3 * 2 * divergence
    assert autoencoder.losses(torch.randn(5, 4), 3).tolist() == pytest.approx([expected] * 5)


@torch.no_grad()
def test_a_fragments_vector_is_the_mean_expected_around_it():
    stage = WordVectors(Layout(1, 1, 2), PretrainingSchedule(), size=1, neighbours=1)
    stage.cbow.vectors.copy_(torch.tensor([[0.0], [12.0]]))
    activations = torch.tensor([[[[0.3, 0.1], [0.2, 0.2], [0.0, 0.9]]]])
    assert stage(activations, None).flatten().tolist() == pytest.approx(
        [0.2, 0.2, (3 + 6 + 12) / 3]
    )


@torch.no_grad()
@pytest.mark.parametrize("keep_activations", [True, False])
def test_another_gain_changes_only_the_level(keep_activations):
    dictionary = Dictionary(
        Layout(1, 1, 20), PretrainingSchedule(), words=4, hidden=8, level_apart=True
    ).eval()
    vectors = WordVectors(
        dictionary.output, PretrainingSchedule(), 3, 1, keep_activations, level_apart=True
    )
    fragments = 2 * torch.randn(1, 1, 3, 20).sign()
    own, louder, flat = (vectors(dictionary(x * fragments, None), None) for x in (1, 4, 0))
    assert own.shape[-1] == vectors.output.features == 4 * keep_activations + 3 + 1
    torch.testing.assert_close(louder[..., :-1], own[..., :-1])
    assert [float(x[..., -1].exp()) for x in (own, louder, flat)] == pytest.approx([2, 8, 0.01])


@torch.no_grad()
def test_centring_is_only_a_change_of_biases():
    plain, centred = (SparseAutoencoder(6, 5, 4, 0.05, 0, x) for x in (False, True))
    centred.load_state_dict(plain.state_dict())
    for layer in (centred.encoder[-1], centred.decoder[-1]):
        layer.bias += layer.weight.sum(1) / 2
    values = torch.randn(3, 6)
    torch.testing.assert_close(centred.losses(values, 3), plain.losses(values, 3))


@pytest.mark.parametrize("rate_hz", [250, 100])
def test_waveforms_keep_the_rhythm_and_lose_offset_and_drift(rate_hz):
    time = torch.arange(-500, 2000, dtype=torch.float64) / 250
    signal = 50 * torch.sin(2 * torch.pi * 7 * time) + 250_000 + 80 * time
    expected = 50 * np.sin(2 * np.pi * 7 * np.arange(6 * rate_hz) / rate_hz)
    np.testing.assert_allclose(Samples(rate_hz)(signal[None].float())[0, :, 0], expected, atol=0.2)


def test_a_run_repeats_bounds_its_svm_and_draws_its_words(run):
    small = ["model.dictionary.words=10", "model.dictionary.hidden=20", "model.svm.max_examples=30"]
    settings = ["model=context_eeg", *small, *data_of("context_eeg")]
    folder = run("train", *settings, "plots=true")
    assert_same_predictions(folder, run("train", *settings))
    vectors = torch.load(folder / "model.ckpt")["state_dict"]["stages.svm.machine.vectors"]
    assert 2 <= len(vectors) <= 30 and vectors.shape[1] == 10 + 50 + 1
    assert {"words.png", "reconstructions.png"} <= {x.name for x in (folder / "plots").iterdir()}


def test_decoding_undoes_the_normal_cdf_without_the_op_that_apples_gpus_lack(monkeypatch):
    monkeypatch.delattr(torch.special, "ndtri")
    autoencoder, values = SparseAutoencoder(9, 4, 3, 0.05, 0), torch.linspace(-4, 4, 9)
    autoencoder.decoder = torch.nn.Identity()
    decoded = autoencoder.decode(torch.special.ndtr(values).logit())
    torch.testing.assert_close(decoded, values, atol=2e-3, rtol=0)
