"""The trends of signals whose trends are known."""

import base64
import zlib

import numpy as np
import pytest
import scipy
from helpers import noise, write_edf

from eegnet.detection.sources import SegmentedEeg
from eegnet.features.extraction import CPU
from eegnet.recordings.recording import open_recording
from eegnet.review.trends import HZ, compute_trends, pair_hemisphere

LEFT, RIGHT = ["F7-T3", "T3-T5"], ["F8-T4", "T4-T6"]
TIME = np.arange(150 * 250) / 250


@pytest.fixture
def trends(tmp_path):
    def trends(signals, columns=15, **options):
        recording = open_recording(write_edf(tmp_path / "a.edf", signals, **options))
        return compute_trends(SegmentedEeg.from_recording(recording, CPU), columns, lambda _: None)

    return trends


def sine(hz, microvolts=50):
    return microvolts * np.sin(2 * np.pi * hz * TIME)


def test_a_sine_on_the_left_shows_on_the_left_alone(trends):
    quiet = {pair: values / 30 for pair, values in noise(RIGHT, 150).items()}
    result = trends({**dict.fromkeys(LEFT, sine(10)), **quiet})
    (left, right), (left_uv, right_uv) = result.power[:, 1:-1], result.amplitude[:, 1:-1]
    assert set(HZ[left.argmax(1)]) == {10}
    # A sine's power is half the square of its amplitude, and a bin is 0.5 Hz wide.
    np.testing.assert_allclose(left.sum(1) * 0.5, 50**2 / 2, rtol=0.02)
    np.testing.assert_allclose(left_uv, 100, rtol=0.02)
    assert right.max() < 0.1 and right_uv.max() < 3
    # On the page's scale 10 µV is a third of the height, and 100 µV two thirds.
    packed = zlib.decompress(base64.b64decode(result.packed()["amplitude"]))
    assert packed[10] == pytest.approx(254 * 2 / 3, abs=1)


def test_burst_suppression_is_a_wide_band_with_a_low_floor(trends):
    bursts = sine(6, 1.5) + sine(6, 60) * (TIME % 10 < 2)
    result = trends({**dict.fromkeys(LEFT, bursts), **dict.fromkeys(RIGHT, sine(6, 15))})
    np.testing.assert_allclose(result.amplitude[0, 1:-1], [[3, 123]] * 13, rtol=0.1)
    np.testing.assert_allclose(result.amplitude[1, 1:-1], 30, rtol=0.03)


def test_the_amplitude_leaves_out_drift_and_muscle(trends):
    result = trends({"F7-T3": sine(0.5), "F8-T4": sine(30)})
    assert result.amplitude[:, 1:-1].max() < 2


def test_the_spectrogram_agrees_with_welchs_method(trends):
    signals = noise(LEFT, 150)
    hz, power = scipy.signal.welch(np.stack([*signals.values()]), 250, nperseg=500)
    ours = trends(signals, columns=1).power[0, 0]
    np.testing.assert_allclose(ours[3:], power.mean(0)[np.isin(hz, HZ)][3:], rtol=0.1)


def test_gaps_and_a_missing_side_are_empty_and_a_flat_pair_lowers_nothing(trends):
    onsets = [*range(50), *range(100, 200)]
    result = trends({"F7-T3": sine(10), "T3-T5": 0 * TIME}, columns=20, onsets=onsets)
    assert np.flatnonzero(np.isnan(result.power[0, :, 0])).tolist() == [5, 6, 7, 8, 9]
    assert np.isnan(result.power[1]).all() and np.isnan(result.amplitude[1]).all()
    np.testing.assert_allclose(result.amplitude[0, 12], 100, rtol=0.02)


def test_a_reference_at_the_other_ear_leaves_a_pair_on_its_side():
    pairs = ["C3-A2", "C4-M1", "A1-T3", "FT10-A1", "FPZ-CZ", "C3-C4"]
    assert [pair_hemisphere(x) for x in pairs] == [
        "left",
        "right",
        "left",
        "right",
        "middle",
        "middle",
    ]
