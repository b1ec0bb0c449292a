import numpy as np
import pytest
import torch
from scipy import signal, stats

from eegnet.features.seizure_features import BANDS_HZ, LEVELS, SeizureFeatures
from eegnet.recordings.quality import DEAD, GOOD, SATURATED, classify_seconds

TIME = np.arange(20 * 64) / 64


def signs_of(waveform):
    values = SeizureFeatures()(torch.tensor(waveform, dtype=torch.float32)[None])[0].numpy()
    return dict(zip(SeizureFeatures.names, values.T, strict=True))


def noise():
    return signal.lfilter([1], [1, -0.7], np.random.default_rng(0).normal(0, 10, len(TIME)))


def test_a_sine_by_hand():
    signs = signs_of(50 * np.sin(2 * np.pi * 6.5 * TIME) + 4000)
    assert len(signs["is_flat"]) == 10 and not signs["is_flat"].any()
    assert np.exp(signs["level_5_8"]) == pytest.approx(50 / 2**0.5, rel=0.01)
    assert np.exp(signs["level_13_20"]).max() < 0.1
    # It travels four amplitudes in each period, and there are 64 samples a second.
    assert np.exp(signs["line_length"]) == pytest.approx(4 * 50 * 6.5 / 64, rel=0.03)
    assert np.exp(signs["mean_log_hz"]) == pytest.approx(6.5, rel=0.01)
    assert np.exp(signs["kurtosis"]) - 0.1 == pytest.approx(1.5, rel=0.02)
    assert signs["steadiness"] == pytest.approx(1, abs=1e-3) and signs["periodicity"].min() > 0.9


def test_levels_and_moments_agree_with_scipy():
    signs = signs_of(noise())
    middle = slice(round(8.5 * 64), round(12.5 * 64))
    hz, power = signal.periodogram(noise()[middle], 64, "hann")
    for name, (low, high) in list(zip(LEVELS, BANDS_HZ, strict=False))[1:-1]:
        expected = np.log(power[(hz >= low) & (hz < high)].sum() / 4) / 2
        assert signs[name][5] == pytest.approx(expected, abs=0.02)
    # Narrowing uses up the first second.
    wave = (
        SeizureFeatures().narrowed(torch.tensor(noise()).float()).numpy()[round(8.5 * 64) :][:128]
    )
    kurtosis = stats.moment(wave, 4, center=0) / stats.moment(wave, 2, center=0) ** 2
    assert signs["kurtosis"][5] == pytest.approx(np.log(kurtosis + 0.1), abs=1e-3)


def test_a_gain_moves_the_levels_alone():
    plain, loud = signs_of(noise()), signs_of(3 * noise())
    for name in SeizureFeatures.names:
        assert loud[name] - plain[name] == pytest.approx(np.log(3) * (name in LEVELS), abs=1e-3)


def test_stuck_seconds_are_flat_and_spoil_no_other():
    waveform = noise()
    waveform[10 * 64 : 11 * 64] = np.nan
    signs = signs_of(waveform)
    assert np.flatnonzero(signs["is_flat"]).tolist() == [3, 4, 5, 6, 7]
    assert np.isfinite(list(signs.values())).all()


def test_the_state_of_a_second():
    wave = 100 * np.sin(2 * np.pi * 3 * np.arange(250) / 250)
    seconds = np.stack([wave, wave / 1000 + 7, wave.clip(-60, 60), wave.round()])
    assert classify_seconds(seconds).tolist() == [GOOD, DEAD, SATURATED, GOOD]
