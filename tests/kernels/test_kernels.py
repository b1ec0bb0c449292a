"""Each kernel against its plain form in float64, and what happens where it cannot be built."""

import copy
import platform
import shutil
import sys
from fractions import Fraction
from pathlib import Path

import pytest
import torch
from hmm_peers import random_model
from torch import nn
from torch.testing import assert_close

from eegnet.features.bands import Bands
from eegnet.features.resampling import Resampler
from eegnet.features.seizure_features import SeizureFeatures
from eegnet.kernels import compiler, hmm_scores
from eegnet.kernels.conv_pool import conv_pool
from eegnet.kernels.ranks import summarise
from eegnet.kernels.tree_walk import walk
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
    exact, exact_images = copy.deepcopy(conv).double(), images.double().requires_grad_(shape[1] > 1)
    images.requires_grad_(shape[1] > 1)
    result = conv_pool(images, conv, POOL, ELU)
    assert "ConvPool" in result.grad_fn.next_functions[0][0].name()
    expected = with_gradients(exact, ELU(POOL(exact(exact_images))), exact_images)
    assert_close(with_gradients(conv, result, images), expected, atol=1e-4, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:The tensor attributes")  # Those of torch's own LSTM.
def test_an_exported_network_holds_the_plain_form():
    network = CnnLstm(Layout(4, 10, 26), 2, window_s=1, lstm_sizes=(4,)).eval()
    mask, (first, second) = torch.ones(1, 4, dtype=torch.bool), torch.randn(2, 1, 4, 20, 26)
    exported = torch.export.export(network, (first, mask)).module()
    assert_close(exported(second, mask), network(second, mask))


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
    actual = hmm(frames).double(), hmm.viterbi_score(frames).double()
    assert_close(actual, expected, rtol=2e-6, atol=1e-5, equal_nan=True)


def test_a_compiled_hmm_keeps_to_the_lengths():
    hmm, frames, lengths = random_model(2, 2, 3, 2), torch.randn(40, 5, 2), torch.full([40], 3)
    expected = hmm(frames[:, :3])
    hmm.compiled = True
    assert_close(hmm(frames, lengths), expected)


@pytest.mark.parametrize("command", ["no-such-compiler", "false"])
def test_without_a_working_compiler_the_plain_forms_run(monkeypatch, command):
    monkeypatch.setenv("CC", command)
    for module in (hmm_scores, compiler):
        monkeypatch.setattr(module, "build", compiler.build.__wrapped__)
    monkeypatch.setattr(hmm_scores, "_is_built", hmm_scores._is_built.__wrapped__)
    conv, images = nn.Conv2d(1, 16, 3, padding=1), torch.randn(2, 1, 4, 4)
    assert torch.equal(conv_pool(images, conv, POOL, ELU), ELU(POOL(conv(images))))
    hmm, frames = random_model(2, 2, 3, 2), torch.randn(40, 5, 2)
    expected = hmm(frames)
    hmm.compiled = True
    with pytest.warns(match="runs uncompiled"):
        assert torch.equal(hmm(frames), expected)


@pytest.fixture
def without_kernels(monkeypatch):
    """Calls a function as on a machine without a compiler."""

    def call(function, *arguments):
        with monkeypatch.context() as patch:
            patch.setattr(compiler, "build", lambda name: None)
            return function(*arguments)

    return call


@needs_compiler
@pytest.mark.parametrize("name", sorted(x.stem for x in compiler.SOURCES.glob("*.c")))
def test_every_kernel_builds(name):
    assert compiler.build(name)


@needs_compiler
@pytest.mark.parametrize("extractor", [Bands(), SeizureFeatures()], ids=["bands", "signs"])
@pytest.mark.parametrize(("pairs", "seconds"), [(1, 1), (8, 2), (11, 17)])
def test_features_equal_their_plain_form(threads, without_kernels, extractor, pairs, seconds):
    time_s = (
        torch.arange((seconds + 2 * extractor.margin_s) * extractor.rate_hz) / extractor.rate_hz
    )
    spikes = torch.sin(torch.pi * time_s * (2 + 3 * torch.rand(pairs, 1))) ** 8
    signal = (torch.randn_like(spikes) + 5 * spikes) * 10 ** (3 * torch.rand(pairs, 1))
    signal[1:2] = 0
    if extractor.masks_bad_seconds:
        signal[2:3, 5 * extractor.rate_hz : 6 * extractor.rate_hz] = torch.nan
    actual, expected = extractor(signal), without_kernels(extractor, signal)
    assert not torch.equal(actual, expected)
    assert_close(actual, expected, atol=2e-4, rtol=1e-4)


@needs_compiler
@pytest.mark.parametrize(("rate_hz", "to_hz"), [(256, 250), (500, 250), (100, 250), (5000, 64)])
def test_resampling_equals_the_whole_product(threads, rate_hz, to_hz):
    resampler = Resampler(Fraction(rate_hz), to_hz)
    length = 7 * resampler.block_in + 2 * resampler.margin
    signals = torch.randn(3, length + 5)[:, 2:-3]
    actual = resampler(signals)
    assert_close(actual.double(), resampler.double()(signals.double()), atol=1e-5, rtol=0)


def test_summaries_worked_out_by_hand(without_kernels):
    nan = torch.nan
    values = torch.tensor([[[5, 1, 9, 3, 7, 2], [nan, 4, nan, 8, 1, nan], [nan] * 6]]).mT
    expected = torch.tensor([[[8, 4, 1], [8, 4, 1], [nan] * 3]]).mT
    for actual in (summarise(values), without_kernels(summarise, values)):
        assert_close(actual, expected, equal_nan=True)


@needs_compiler
def test_summaries_equal_their_plain_form_at_every_height(threads, without_kernels):
    for rows in [*range(1, 70), 132]:
        values = torch.randn(3, rows, 1 + rows % 20).round(decimals=1)
        values[1:][torch.rand_like(values[1:]) < 0.3] = torch.nan
        assert_close(summarise(values), without_kernels(summarise, values), equal_nan=True)


def two_trees():
    """A stump on the first value, and a tree that asks for the second and then for the first."""
    children = torch.tensor([[1, 2], [1, 1], [2, 2], [4, 5], [4, 4], [6, 7], [6, 6], [7, 7]])
    feature, threshold = torch.zeros(8, dtype=torch.int64), torch.zeros(8)
    feature[3], threshold[5] = 1, 2
    return torch.tensor([0, 3]), children, feature, threshold, 2


def test_rows_reach_the_leaves_worked_out_by_hand(threads, without_kernels):
    rows = torch.tensor([[0, 0], [1, 1], [3, 1], [torch.nan, 1]]).repeat(3, 1)
    for leaves in (walk(rows, *two_trees()), without_kernels(walk, rows, *two_trees())):
        assert leaves.tolist() == [[1, 4], [2, 6], [2, 7], [1, 6]] * 3


@pytest.mark.parametrize("table", range(3))
def test_a_damaged_tree_raises_and_reads_no_foreign_memory(table):
    tables = two_trees()
    tables[table][0] = 10**12
    with pytest.raises((IndexError, RuntimeError), match="out of"):
        walk(torch.zeros(1, 2), *tables)


@needs_compiler
def test_a_library_is_kept_until_its_source_changes(monkeypatch, tmp_path):
    monkeypatch.setattr(compiler, "SOURCES", tmp_path)
    monkeypatch.setattr(sys, "pycache_prefix", str(tmp_path / "bytecode"))
    (tmp_path / "own.c").write_text('#include "own.h"\nint answer(void) { return ANSWER; }')
    for answer in (1, 2):
        (tmp_path / "own.h").write_text(f"#define ANSWER {answer}")
        assert compiler.build.__wrapped__("own").answer() == answer
    monkeypatch.delattr(compiler.subprocess, "run")
    assert compiler.build.__wrapped__("own").answer() == 2


@needs_compiler
def test_a_kernel_runs_where_its_library_cannot_be_kept(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(sys, "pycache_prefix", str(tmp_path / "file"))
    assert compiler.build.__wrapped__("tree_walk")


@needs_compiler
def test_a_damaged_kernel_is_built_again(tmp_path, monkeypatch):
    cached, loaded = tmp_path / "ranks.so", []
    monkeypatch.setattr(compiler, "_cache_path", lambda *_: cached)
    with monkeypatch.context() as patch:
        patch.setattr(compiler.ctypes, "CDLL", lambda path: loaded.append(Path(path).read_bytes()))
        compiler.build.__wrapped__("ranks")
        size = cached.stat().st_size
        cached.write_bytes(damaged := cached.read_bytes()[: size // 3])
        compiler.build.__wrapped__("ranks")
    assert damaged not in loaded and cached.stat().st_size == size
    assert compiler.build.__wrapped__("ranks")._name == str(cached)
