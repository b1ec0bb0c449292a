import itertools
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import numpy as np
import pytest
import torch
from hmm_peers import as_hmmlearn, random_model
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from torch.testing import assert_close

from eegnet.hmm import FitReport, GmmHmm, chain, fused, model

TOPOLOGIES = ["left_to_right", "full"]


def every_path(hmm, label, frames):
    """{path: log probability of the path and the frames}, from the definition."""
    start, transition, weight, mean, variance = (
        getattr(hmm, name)[label].numpy()
        for name in ("start", "transition", "weight", "mean", "variance")
    )
    densities = stats.norm.pdf(frames.numpy()[:, None, None], mean, np.sqrt(variance))
    emission = (densities.prod(-1) * weight).sum(-1)
    paths = {}
    for path in itertools.product(range(len(start)), repeat=len(frames)):
        steps = [transition[a, b] for a, b in itertools.pairwise(path)]
        probability = start[path[0]] * np.prod(steps) * emission[range(len(path)), path].prod()
        if probability:
            paths[path] = np.log(probability)
    return paths


@given(
    st.sampled_from(TOPOLOGIES),
    st.integers(1, 3),
    st.lists(st.integers(1, 4), min_size=1, max_size=3),
    st.integers(0, 999),
)
def test_agrees_with_enumerating_all_paths(topology, states, lengths, seed):
    hmm = random_model(2, 2, states, 2, topology, seed).double()
    frames, ends = torch.randn(len(lengths), 4, 2).double(), torch.tensor(lengths)
    for row, length in zip(frames, lengths, strict=True):
        row[length:] = torch.nan
    likelihood, posteriors = hmm(frames, ends), hmm.posteriors(frames, ends)
    best, best_path = hmm.viterbi(frames, ends)
    assert_close(hmm.viterbi_score(frames, ends), best)
    for (i, length), label in itertools.product(enumerate(lengths), range(2)):
        paths = every_path(hmm, label, frames[i, :length])
        total = special.logsumexp(list(paths.values()))
        assert likelihood[i, label] == pytest.approx(total)
        assert best[i, label] == pytest.approx(max(paths.values()))
        assert best_path[i, label].tolist() == [*max(paths, key=paths.get), *[-1] * (4 - length)]
        expected = np.zeros((4, states))
        for path, score in paths.items():
            expected[range(length), path] += np.exp(score - total)
        np.testing.assert_allclose(posteriors[i, label], expected, atol=1e-6)


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("length", [10, 6000])
def test_likelihoods_paths_and_posteriors_agree_with_hmmlearn(topology, length):
    pytest.importorskip("hmmlearn")
    hmm = random_model(26, 2, 3, 8, topology)
    frames = torch.randn(length, 26)
    peer, values = as_hmmlearn(hmm, 1), frames.double().numpy()
    assert hmm(frames)[1] == pytest.approx(peer.score(values), rel=1e-5)
    np.testing.assert_allclose(hmm.posteriors(frames)[1], peer.predict_proba(values), atol=5e-3)
    score, path = hmm.double().viterbi(frames)
    assert score[1] == pytest.approx(peer.decode(values)[0])
    assert path[1].tolist() == peer.predict(values).tolist()


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_one_update_agrees_with_hmmlearn(topology):
    pytest.importorskip("hmmlearn")
    hmm = random_model(3, 2, 3, 2, topology).double()
    frames, lengths = torch.randn(90, 12, 3).double(), torch.randint(1, 13, (90,))
    labels = torch.arange(90) % 3 - 1
    peer, old_mean = as_hmmlearn(hmm, 1), hmm.mean[1].numpy().copy()
    own = [row[:n] for row, n in zip(frames[labels == 1], lengths[labels == 1], strict=True)]
    peer.fit(torch.cat(own).numpy(), list(map(len, own)))
    hmm.update(hmm.statistics(frames, labels, lengths))
    # hmmlearn takes the variance about the old mean; the exact M step takes it about the new.
    variance = (peer.covars_ - (peer.means_ - old_mean) ** 2).clip(min=hmm.variance_floor)
    expected = [peer.startprob_, peer.transmat_, peer.weights_, peer.means_, variance]
    for ours, theirs in zip(hmm.buffers(), expected, strict=True):
        np.testing.assert_allclose(ours[1], theirs, atol=1e-5)


@given(st.integers(1, 70), st.sampled_from(TOPOLOGIES), st.booleans())
def test_the_scan_equals_the_recursion(length, topology, best):
    steps = random_model(1, 2, 3, 1, topology)._chain()
    emission, paths = torch.randn(length, 3, 2, 2), chain.BEST_PATH if best else chain.ALL_PATHS
    with patch.object(chain, "_scan_is_faster", side_effect=[True, False]):
        scanned, plain = steps.forward(emission, paths), steps.forward(emission, paths)
    assert_close(scanned, plain, atol=1e-4, rtol=1e-5)


def test_blocks_batches_and_leading_axes_change_nothing(monkeypatch):
    hmm = random_model(3, 2, 3, 2).double()
    frames, lengths = torch.randn(5, 7, 6, 3), torch.randint(1, 7, (5, 7))
    labels = torch.arange(5)[:, None] % 2
    scores, whole = hmm(frames, lengths), hmm.statistics(frames, labels, lengths)
    monkeypatch.setattr(model, "_DENSITIES_CPU", 30)
    assert_close(hmm(frames, lengths), scores)
    assert_close(hmm(frames[3, 2, : lengths[3, 2]]), scores[3, 2])
    first, rest = (
        hmm.statistics(frames[s], labels[s], lengths[s]) for s in (slice(2), slice(2, 5))
    )
    assert_close(vars(first + rest), vars(whole))


def test_a_known_model_is_recovered_from_its_samples():
    pytest.importorskip("hmmlearn")
    truth = random_model(2, 1, 3, 2)
    truth.mean[0] = torch.tensor([[[0, 0], [0, 6]], [[8, 0], [8, 6]], [[16, 0], [16, 6]]]) - 4.0
    peer = as_hmmlearn(truth, 0)
    frames = torch.tensor(np.stack([peer.sample(15, seed)[0] for seed in range(600)]))
    hmm = GmmHmm(2, mixtures=2)
    report = hmm.fit(frames, iterations=200, tolerance=1e-6)
    assert report.converged and not report.fell
    order = hmm.mean[..., 1:].argsort(2).expand_as(hmm.mean)
    assert_close(hmm.mean.gather(2, order), truth.mean, atol=0.3, rtol=0)
    assert_close(hmm.variance.gather(2, order), truth.variance, atol=0, rtol=0.3)
    assert_close(hmm.transition, truth.transition, atol=0.05, rtol=0)


@given(st.sampled_from(TOPOLOGIES), st.integers(0, 999))
def test_the_likelihood_never_falls(topology, seed):
    torch.manual_seed(seed)
    frames = torch.randn(20, 6, 2).cumsum(1)
    report = GmmHmm(2, 2, 3, 2, topology).fit(frames, torch.arange(20) % 2, iterations=6)
    assert np.diff(report.history).min() > -1e-5
    assert report.history[-1] > report.history[0]


def test_flat_channels_unvisited_states_and_absent_classes_stay_finite():
    hmm = GmmHmm(4, classes=3, states=4)
    frames = torch.cat([torch.full((10, 2, 4), -9.0), torch.randn(10, 2, 4)])
    hmm.fit(frames, torch.arange(20) // 10)
    assert all(values.isfinite().all() for values in hmm.buffers())
    assert hmm.variance.min() == pytest.approx(hmm.variance_floor)
    assert_close(hmm.transition.sum(-1), torch.ones(3, 4))
    assert hmm(100 * torch.randn(5, 10, 4)).isfinite().all()


def test_nan_stops_the_fit_and_running_out_is_not_converging():
    assert not GmmHmm(2).fit(torch.randn(30, 10, 2), iterations=3).converged
    assert FitReport(1e-3, [-2.0, -3.0]).fell and not FitReport(1e-3, [-2.0, -3.0]).converged
    with pytest.raises(ValueError, match="NaN"):
        GmmHmm(2).fit(torch.full((3, 10, 2), torch.nan))


def test_mixed_precision_and_tf32_are_kept_out(monkeypatch, request):
    hmm, frames = random_model(26, 2, 3, 8), torch.randn(4, 10, 26)
    expected = hmm(frames)
    matmul = torch.backends.cuda.matmul
    request.addfinalizer(partial(setattr, matmul, "fp32_precision", matmul.fp32_precision))
    matmul.fp32_precision = "tf32"
    seen, states = set(), model.Emissions.log_densities

    def spy(*arguments):
        seen.add(matmul.fp32_precision)
        return states(*arguments)

    monkeypatch.setattr(model.Emissions, "log_densities", spy)
    with torch.autocast("cpu", torch.bfloat16):
        assert torch.equal(hmm(frames), expected)
    assert seen == {"ieee"}
    assert matmul.fp32_precision == "tf32"


def test_the_gpus_fused_sum_agrees_and_a_failed_compilation_falls_back(monkeypatch):
    hmm, frames = random_model(26, 2, 3, 8), torch.randn(50, 10, 26) * torch.rand(50, 1, 1) * 9
    plain, asked = (
        model.Emissions.of(hmm.weight, hmm.mean, hmm.variance, x) for x in (False, True)
    )
    expected = plain.log_densities(frames)
    for compiler in (lambda kernel, **_: kernel, None):
        fused.fused_mix.cache_clear()
        # Compiling takes half a minute, so that is left to the benchmark.
        monkeypatch.setattr(torch, "compile", compiler)
        with nullcontext() if compiler else pytest.warns(match="runs uncompiled"):
            assert_close(asked.log_densities(frames), expected, rtol=1e-6, atol=1e-4)
    fused.fused_mix.cache_clear()


def every_pass(hmm, frames, labels, lengths):
    hmm.update(hmm.statistics(frames, labels, lengths))
    passes = (hmm, hmm.viterbi_score, hmm.posteriors)
    return [*(each(frames, lengths) for each in passes), hmm.viterbi(frames, lengths)[0], hmm.mean]


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("length", [10, 100])
def test_no_pass_leaves_the_device(topology, length):
    """A meta tensor has no values, so any wait for the host or stray CPU tensor raises."""
    inputs = torch.randn(4, length, 3), torch.arange(4) % 2, torch.arange(4) + 1
    hmm = GmmHmm(3, 2, topology=topology).to("meta")
    assert all(result.is_meta for result in every_pass(hmm, *(x.to("meta") for x in inputs)))


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
@pytest.mark.parametrize("length", [10, 600])
def test_cuda_agrees_with_the_cpu_and_never_waits(length):
    inputs = torch.randn(64, length, 26), torch.arange(64) % 2, torch.randint(1, length, (64,))
    expected = every_pass(random_model(26, 2, 3, 8), *inputs)
    hmm, inputs = random_model(26, 2, 3, 8).cuda(), [x.cuda() for x in inputs]
    torch.cuda.set_sync_debug_mode("error")
    try:
        results = every_pass(hmm, *inputs)
    finally:
        torch.cuda.set_sync_debug_mode("default")
    assert_close(results, expected, atol=1e-2, rtol=1e-3, check_device=False)
