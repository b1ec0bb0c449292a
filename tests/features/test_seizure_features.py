import numpy as np
import pytest
import torch
from scipy import signal, stats

from eegnet.features.seizure_features import BANDS_HZ, LOG_AMPLITUDES, SeizureFeatures
from eegnet.recordings.quality import DEAD, GOOD, SATURATED, classify_seconds, is_dead

TIME = np.arange(20 * 64) / 64


def features_of(waveform):
    values = SeizureFeatures()(torch.tensor(waveform, dtype=torch.float32)[None])[0].numpy()
    return dict(zip(SeizureFeatures.names, values.T, strict=True))


def noise():
    return signal.lfilter([1], [1, -0.7], np.random.default_rng(0).normal(0, 10, len(TIME)))


def test_a_sine_by_hand():
    features = features_of(50 * np.sin(2 * np.pi * 6.5 * TIME) + 4000)
    assert len(features["is_flat"]) == 10 and not features["is_flat"].any()
    assert np.exp(features["level_5_8"]) == pytest.approx(50 / 2**0.5, rel=0.01)
    assert np.exp(features["level_13_20"]).max() < 0.1
    # It travels four amplitudes in each period, and there are 64 samples a second.
    assert np.exp(features["line_length"]) == pytest.approx(4 * 50 * 6.5 / 64, rel=0.03)
    assert np.exp(features["mean_log_hz"]) == pytest.approx(6.5, rel=0.01)
    assert np.exp(features["kurtosis"]) - 0.1 == pytest.approx(1.5, rel=0.02)
    assert (
        features["steadiness"] == pytest.approx(1, abs=1e-3) and features["periodicity"].min() > 0.9
    )


def test_amplitudes_and_moments_agree_with_scipy():
    features = features_of(noise())
    middle = slice(round(8.5 * 64), round(12.5 * 64))
    hz, power = signal.periodogram(noise()[middle], 64, "hann")
    for name, (low, high) in list(zip(LOG_AMPLITUDES, BANDS_HZ, strict=False))[1:-1]:
        expected = np.log(power[(hz >= low) & (hz < high)].sum() / 4) / 2
        assert features[name][5] == pytest.approx(expected, abs=0.02)
    # The band-pass uses up the first second.
    wave = (
        SeizureFeatures().band_pass(torch.tensor(noise()).float()).numpy()[round(8.5 * 64) :][:128]
    )
    kurtosis = stats.moment(wave, 4, center=0) / stats.moment(wave, 2, center=0) ** 2
    assert features["kurtosis"][5] == pytest.approx(np.log(kurtosis + 0.1), abs=1e-3)


def test_a_gain_moves_the_log_amplitudes_alone():
    plain, amplified = features_of(noise()), features_of(3 * noise())
    for name in SeizureFeatures.names:
        assert amplified[name] - plain[name] == pytest.approx(
            np.log(3) * (name in LOG_AMPLITUDES), abs=1e-3
        )


def test_masked_seconds_are_flat_and_spoil_no_other():
    waveform = noise()
    waveform[10 * 64 : 11 * 64] = np.nan
    features = features_of(waveform)
    assert np.flatnonzero(features["is_flat"]).tolist() == [3, 4, 5, 6, 7]
    assert np.isfinite(list(features.values())).all()


@pytest.mark.parametrize(
    ("measure", "threshold"),
    [("peak_to_peak", 0.5), ("mean_absolute", 1), ("power", 0.04), ("aeeg", 0.1)],
)
def test_the_thresholds_of_a_dead_channel_are_the_released_ones(measure, threshold):
    assert is_dead(threshold * np.array([0, 0.99, 1.01]), measure).tolist() == [True, True, False]


def test_seconds_are_classified_as_good_dead_or_saturated():
    wave = 100 * np.sin(2 * np.pi * 3 * np.arange(250) / 250)
    seconds = np.stack([wave, wave / 1000 + 7, wave.clip(-60, 60), wave.round()])
    assert classify_seconds(seconds).tolist() == [GOOD, DEAD, SATURATED, GOOD]
