import numpy as np
import pytest
import torch
import torchaudio
from scipy import signal, stats

from eegnet.features.bands import Bands

TIMES = np.arange(30 * 250) / 250


def features_of(samples):
    frames = Bands()(torch.tensor(samples, dtype=torch.float32)[None])[0]
    return dict(zip(Bands.names, frames.T.numpy(), strict=True))


def sine(hz, microvolts=40):
    return microvolts * np.sin(2 * np.pi * hz * TIMES)


def test_a_sine_by_hand():
    actual = features_of(sine(10) + 3000)
    expected = {
        "power_8_13": np.log(40**2 / 2),
        "power_1_4": np.log(0.01),
        # A Hann taper shares the power of a bin's own frequency as 1 : 4 : 1.
        "entropy": stats.entropy([1, 4, 1]),
        "peak_share": np.log(4 / 6 + 0.01),
        "amplitude": np.log(40 * 2 / np.pi),
        "line_length": np.log(4 * 40 * 10 / 100),
        "kurtosis": np.log(1.5 + 0.01),
        "skewness": 0,
        # At a lag of two periods, a tenth of the window has no partner.
        "periodicity": 0.9,
        "mean_log_hz": np.log(10),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(actual[name], np.full(24, value), atol=0.06, err_msg=name)


def test_band_powers_agree_with_scipy():
    samples = np.random.default_rng(0).normal(0, 30, len(TIMES))
    # The first frame is second 3, whose window runs from 2.5 s.
    hz, _, power = signal.spectrogram(samples[625:-625], 250, "hann", 500, 250)
    for low, high in ((4, 8), (8, 13), (13, 20), (20, 30)):
        expected = np.log(power[(hz >= low) & (hz < high)].sum(0) / 2)
        np.testing.assert_allclose(features_of(samples)[f"power_{low}_{high}"], expected, atol=0.05)


def test_powers_are_those_that_saved_trees_learned_from_up_to_rounding():
    samples = np.random.default_rng(0).normal(0, 30, len(TIMES))
    triangle = np.convolve(np.ones(250), np.ones(250)) / 250**2
    steady = (samples - np.convolve(samples, triangle, "same"))[250:-250]
    slow = torchaudio.functional.resample(torch.tensor(steady), 250, 100).numpy()
    hz, _, power = signal.spectrogram(slow[150:-150], 100, "hann", 200, 100, detrend=False)
    for low, high in ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30)):
        expected = np.log(power[(hz >= low) & (hz < high)].sum(0) / 2 + 0.01)
        actual = features_of(samples)[f"power_{low}_{high}"]
        np.testing.assert_allclose(actual, expected, atol=1e-5, rtol=0)


def test_every_window_is_centred_on_its_second():
    burst = sine(6) * np.exp(-(((TIMES - 15.5) / 0.6) ** 2))
    for name in ("power_4_8", "amplitude", "line_length"):
        before, centre, after = features_of(burst)[name][11:14]
        assert before == pytest.approx(after, abs=0.05) and centre > before + 0.3


@pytest.mark.parametrize("hz", [50, 60])
def test_mains_hum_changes_nothing(hz):
    noise = np.random.default_rng(0).normal(0, 30, len(TIMES))
    clean, hummed = features_of(noise), features_of(noise + sine(hz, 100))
    for name in Bands.names:
        np.testing.assert_allclose(hummed[name], clean[name], atol=0.1, err_msg=name)


@pytest.mark.parametrize("samples", [0 * TIMES, 0 * TIMES + 2500.3, sine(3, 1e6)])
def test_flat_and_huge_signals_stay_finite(samples):
    assert np.abs(list(features_of(samples).values())).max() < 100
    assert features_of(samples)["is_flat"].tolist() == [np.ptp(samples) == 0] * 24


@pytest.mark.parametrize(
    ("microvolts", "flat"),
    [
        ([40, 40, 15, 12, 900], [0, 0, 0, 1, 0]),
        ([0, 0, 0, 40, 40, 5], [1, 1, 1, 0, 0, 1]),
        # Of two, the greater may be an artifact.
        ([900, 10], [0, 0]),
    ],
)
def test_a_pair_far_fainter_than_the_others_is_flat(microvolts, flat):
    frames = Bands()(torch.tensor(np.stack([sine(10, size) for size in microvolts])).float())
    assert frames[:, 10, -1].tolist() == flat


def test_it_takes_no_median_which_deterministic_cuda_would_refuse():
    called = set()

    class RecordCalls(torch.overrides.TorchFunctionMode):
        def __torch_function__(self, function, types, args=(), kwargs=None):
            called.add(function.__name__)
            return function(*args, **kwargs or {})

    with RecordCalls():
        Bands()(torch.randn(3, 2500))
    assert called and not called & {"median", "nanmedian", "kthvalue"}
