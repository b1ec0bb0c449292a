from fractions import Fraction

import numpy as np
import pytest
import torch
import torchaudio
from helpers import noise, write_edf

from eegnet.features.extraction import CPU, extract
from eegnet.features.lfcc import Lfcc
from eegnet.features.resampling import Resampler, resample_fft
from eegnet.features.samples import Samples, remove_drift
from eegnet.features.waveforms import Waveforms
from eegnet.recordings.recording import open_recording


def tone(hz, rate, seconds, start_s=0):
    return 100 * np.sin(2 * np.pi * hz * (start_s + np.arange(round(rate * seconds)) / rate))


def waveform(path, start_s, stop_s, segment=0):
    recording = open_recording(path)
    return (
        Waveforms.of(recording, recording.segments[segment], CPU).read(start_s, stop_s)[0].numpy()
    )


@pytest.mark.parametrize("rate", [128, 200, 250, 256, 487.5, 500, 2048])
def test_any_rate_gives_the_same_microvolts(tmp_path, rate):
    signals = {"T5": tone(7, rate, 6), "O1": tone(31, 512, 6)}
    path = write_edf(tmp_path / "a.edf", signals, {"T5": rate, "O1": 512}, record_s=2)
    expected = tone(7, 250, 3, start_s=1) - tone(31, 250, 3, start_s=1)
    np.testing.assert_allclose(waveform(path, 1, 4), expected, atol=0.3)


def test_an_awkward_rate_does_not_drift(tmp_path):
    signals = {"T5": tone(0.5, 250.01, 1000), "O1": tone(0, 250.01, 1000)}
    path = write_edf(tmp_path / "a.edf", signals, 250.01, record_s=100)
    np.testing.assert_allclose(waveform(path, 990, 992), tone(0.5, 250, 2, 990), atol=1)


def test_high_frequencies_do_not_alias_and_offsets_do_not_ring(tmp_path):
    signals = {"T5": tone(180, 512, 4) + 200_000, "O1": tone(0, 512, 4)}
    path = write_edf(tmp_path / "a.bdf", signals, 512, limit=262_144, bdf=True)
    np.testing.assert_allclose(waveform(path, 1, 3), 200_000, atol=0.3)


@pytest.mark.parametrize("rate", [200, 256, 500])
def test_the_product_equals_torchaudios_convolution(rate):
    resampler, signal = Resampler(Fraction(rate)), torch.randn(2, 4 * rate)
    expected = torchaudio.functional.resample(signal, rate, 250, 12, 0.99, "sinc_interp_kaiser", 6)
    padded = torch.nn.functional.pad(signal, (resampler.margin, resampler.margin))
    torch.testing.assert_close(resampler(padded), expected, atol=2e-3, rtol=0)


@pytest.mark.parametrize("rate", [21, 100, 250, 256])
def test_waveform_features_are_resampled_as_by_torchaudios_default(rate):
    signal = 50 * torch.randn(2, 8 * 250, generator=torch.Generator().manual_seed(0))
    expected = torchaudio.functional.resample(remove_drift(signal), 250, rate)[:, rate:-rate]
    torch.testing.assert_close(Samples(rate)(signal)[..., 0], expected, atol=2e-4, rtol=0)


@pytest.mark.parametrize("rate", [100, 125, 400])
def test_resampling_by_fft_keeps_a_tone_and_applies_the_gain(rate):
    signal = tone(7, 250, 2) + tone(31, 250, 2)
    resampled = resample_fft(signal, 2 * rate, rate, lambda hz: (hz < 20) * rate / 250)
    np.testing.assert_allclose(resampled, tone(7, rate, 2), atol=1e-9)


def test_a_second_after_a_gap_holds_that_seconds_signal(tmp_path):
    signal = np.concatenate([tone(3, 250, 2), tone(3, 250, 3, start_s=10.4)])
    signals = {"T5": signal, "O1": 0 * signal}
    path = write_edf(tmp_path / "a.edf", signals, onsets=[0, 1, 10.4, 11.4, 12.4])
    np.testing.assert_allclose(waveform(path, 11, 13, segment=1), tone(3, 250, 2, 11), atol=0.05)


@pytest.mark.parametrize(("rate", "seconds"), [(250, 1), (256, 9), (500, 9)])
def test_chunks_give_the_same_values_as_the_whole(tmp_path, rate, seconds):
    recording = open_recording(
        write_edf(tmp_path / "a.edf", noise(["T5", "O1"], seconds, rate), rate)
    )
    extractor = Lfcc()
    (whole,) = extract(recording, extractor)
    assert whole.shape == (1, 10 * seconds, 26)
    extractor.chunk_s = 2
    chunks = torch.cat(list(extract(recording, extractor)), dim=1)
    torch.testing.assert_close(chunks, whole, atol=1e-4, rtol=0)


def test_extraction_stays_on_its_device(tmp_path):
    recording = open_recording(write_edf(tmp_path / "a.edf", noise(["T5", "O1"], 2, 500), 500))
    assert next(extract(recording, Lfcc(), torch.device("meta"))).is_meta
