"""Each kernel against its plain form in float64, and what happens where it cannot be built."""

import copy
import platform
import shutil
import sys

import pytest
import torch
from hmm_peers import random_model
from torch import nn
from torch.testing import assert_close

from eegnet.kernels import compiler, hmm_scores
from eegnet.kernels.conv_pool import conv_pool
from eegnet.networks import CnnLstm
from eegnet.support.layout import Layout

needs_compiler = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64") or not shutil.which("gcc"),
    reason="the kernels are for Linux on x86-64, with a compiler",
)
POOL, ELU = nn.MaxPool2d((2, 2)), nn.ELU()


@pytest.fixture(params=[1, 3])
def threads(request):
    before = torch.get_num_threads()
    torch.set_num_threads(request.param)
    torch.manual_seed(0)
    yield
    torch.set_num_threads(before)


def with_gradients(module, result, *inputs):
    weights = torch.arange(result.numel()).sin().view(result.shape)
    wanted = [x for x in (*inputs, *module.parameters()) if x.requires_grad]
    return [x.double() for x in (result, *torch.autograd.grad((result * weights).sum(), wanted))]


@needs_compiler
@pytest.mark.parametrize(
    ("shape", "outputs"),
    [((5, 1, 22, 26), 16), ((2, 1, 3, 5), 32), ((4, 16, 11, 13), 32), ((1, 48, 2, 2), 16)],
)
def test_conv_pool_has_torchs_values_and_gradients(threads, shape, outputs):
    conv = nn.Conv2d(shape[1], outputs, 3, padding=1)
    images = torch.randn(shape) * 3
    images[0, :, : shape[2] // 2] = 0  # As in masked pairs, where corners tie.
    exact, given = copy.deepcopy(conv).double(), images.double().requires_grad_(shape[1] > 1)
    images.requires_grad_(shape[1] > 1)
    result = conv_pool(images, conv, POOL, ELU)
    assert "ConvPool" in result.grad_fn.next_functions[0][0].name()
    expected = with_gradients(exact, ELU(POOL(exact(given))), given)
    assert_close(with_gradients(conv, result, images), expected, atol=1e-4, rtol=1e-4)


@needs_compiler
def test_conv_pool_lets_nan_through():
    conv, images = nn.Conv2d(1, 16, 3, padding=1), torch.randn(1, 1, 7, 8)
    images[0, 0, 2, 2] = torch.nan
    assert_close(conv_pool(images, conv, POOL, ELU), ELU(POOL(conv(images))), equal_nan=True)


@pytest.mark.parametrize(
    ("pairs", "settings"),
    [(22, {}), (2, {}), (22, {"channels": (16, 8, 16)}), (22, {"activation": "tanh"})],
)
def test_a_network_learns_the_same_whichever_layers_the_kernel_takes(pairs, settings):
    torch.manual_seed(0)
    small = {"window_s": 1, "lstm_sizes": (4,), "dropout": 0, "noise": 0}
    network = CnnLstm(Layout(pairs, 10, 26), 2, **small, **settings)
    exact = copy.deepcopy(network).double()
    features, mask = torch.randn(1, pairs, 20, 26), torch.ones(1, pairs, dtype=torch.bool)
    expected = with_gradients(exact, exact(features.double(), mask))
    assert_close(with_gradients(network, network(features, mask)), expected, atol=1e-4, rtol=1e-4)


@needs_compiler
@pytest.mark.parametrize("topology", ["left_to_right", "full"])
@pytest.mark.parametrize(
    ("sizes", "length"), [((26, 2, 3, 8), 10), ((1, 1, 1, 1), 1), ((5, 2, 4, 2), 2)]
)
def test_hmm_scores_equal_the_plain_recursion(threads, monkeypatch, topology, sizes, length):
    hmm = random_model(*sizes, topology)
    hmm.weight[0, 0, 1:] = 0
    frames = (torch.randn(75, sizes[0], length) * torch.rand(75, 1, 1) * 9).mT
    frames[3, -1, 0] = torch.nan
    exact = copy.deepcopy(hmm).double()
    expected = exact(frames), exact.viterbi_score(frames)
    hmm.compiled = True
    monkeypatch.delattr(type(hmm), "_emit")
    found = hmm(frames).double(), hmm.viterbi_score(frames).double()
    assert_close(found, expected, rtol=2e-6, atol=1e-5, equal_nan=True)


def test_a_compiled_hmm_keeps_to_the_lengths():
    hmm, frames, lengths = random_model(2, 2, 3, 2), torch.randn(40, 5, 2), torch.full([40], 3)
    expected = hmm(frames[:, :3])
    hmm.compiled = True
    assert_close(hmm(frames, lengths), expected)


@pytest.mark.parametrize("command", ["no-such-compiler", "false"])
def test_without_a_working_compiler_the_plain_forms_run(monkeypatch, command):
    monkeypatch.setenv("CC", command)
    for module in ("conv_pool", "hmm_scores"):
        monkeypatch.setattr(f"eegnet.kernels.{module}.build", compiler.build.__wrapped__)
    monkeypatch.setattr(hmm_scores, "_is_built", hmm_scores._is_built.__wrapped__)
    conv, images = nn.Conv2d(1, 16, 3, padding=1), torch.randn(2, 1, 4, 4)
    assert torch.equal(conv_pool(images, conv, POOL, ELU), ELU(POOL(conv(images))))
    hmm, frames = random_model(2, 2, 3, 2), torch.randn(40, 5, 2)
    expected = hmm(frames)
    hmm.compiled = True
    with pytest.warns(match="runs uncompiled"):
        assert torch.equal(hmm(frames), expected)
