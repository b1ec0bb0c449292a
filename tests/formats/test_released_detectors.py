"""The detectors of the release 757a99d, on three minutes of simulated EEG with a seizure."""

from pathlib import Path

import numpy as np
import pytest

from eegnet.detection import Detector

SAMPLES = Path(__file__).with_name("v2_detectors")


@pytest.mark.parametrize(
    ("name", "checkpoint"), [("pretrained", "pretrained"), ("adaptive", SAMPLES / "adaptive.ckpt")]
)
def test_a_detector_gives_the_probabilities_that_it_did(name, checkpoint):
    expected = np.loadtxt(SAMPLES / f"{name}_on_simulated.tsv", skiprows=1)[:, 1:]
    result = Detector(checkpoint)(SAMPLES / "simulated.edf")
    assert np.ptp(expected[:, 1]) > 0.1
    np.testing.assert_allclose(result.probabilities, expected, atol=2e-3)
