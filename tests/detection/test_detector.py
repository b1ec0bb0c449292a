import logging
import tracemalloc

import mne
import numpy as np
import pytest
from helpers import (
    MODELS,
    noise,
    probabilities_of,
    scored_files,
)

from eegnet.commands.cli import main
from eegnet.detection import Detector, UserError

ELECTRODES = ["F7", "T3", "T5", "O1", "T6", "O2"]


def streamed(stream, samples, cuts):
    results = [*map(stream.push, np.split(samples, cuts, axis=1)), stream.finish()]
    onsets = np.cumsum([0, *(len(each.probabilities) for each in results)])
    assert [each.onset_s for each in results] == onsets[:-1].tolist()
    return np.concatenate([x.probabilities for x in results]), [
        e for x in results for e in x.events
    ]


@pytest.mark.parametrize("model", MODELS)
def test_command_and_stream_give_what_evaluation_gives(model, every_model, tmp_path):
    run = every_model[model]
    path = scored_files(run)[0]
    main(["detect", f"{run}/model.ckpt", str(path), "--out", str(tmp_path)])
    name = f"{path.stem}_probabilities.tsv"
    expected = probabilities_of(run)[name]
    np.testing.assert_allclose(np.loadtxt(tmp_path / name, skiprows=1), expected, atol=0.01)
    events = f"{path.stem}_events.tsv"
    assert (tmp_path / events).read_text() == (run / "predictions" / events).read_text()
    assert not list(run.rglob("*.npy"))
    assert (tmp_path / f"{path.stem}.html").exists()

    detector, raw = Detector(run / "model.ckpt"), mne.io.read_raw_edf(path, verbose="error")
    whole = detector(raw)
    np.testing.assert_allclose(whole.probabilities, expected[:, 1:], atol=0.01)
    if detector.delay_s is None:
        with pytest.raises(UserError, match="needs the whole recording"):
            detector.stream(raw.ch_names, raw.info["sfreq"], "V")
        return
    cuts = np.sort(np.random.default_rng(0).integers(raw.n_times, size=25))
    stream = detector.stream(raw.ch_names, raw.info["sfreq"], "V")
    probabilities, found = streamed(stream, raw.get_data(), [0, 1, *cuts])
    np.testing.assert_allclose(probabilities, expected[:, 1:], atol=0.01)
    assert [x[:2] for x in found] == [x[:2] for x in whole.events]


@pytest.fixture
def detector(every_model):
    return Detector(every_model["cnn_mlp"] / "model.ckpt")


def samples_of(seconds, rate=256):
    return np.stack(list(noise(ELECTRODES, seconds, rate).values()))


@pytest.mark.parametrize("rate", [200, 250, 256, 512])
def test_a_stream_keeps_its_stated_delay(detector, rate):
    stream, answered, lags = detector.stream(ELECTRODES, rate, "uV"), 0, []
    for second, chunk in enumerate(np.split(samples_of(20, rate), 20, axis=1), 1):
        answered += len(stream.push(chunk).probabilities)
        lags.append(second - answered)
    assert detector.delay_s - 1 <= max(lags) <= detector.delay_s


def test_a_stream_does_not_grow(every_model):
    stream = Detector(every_model["hmm"] / "model.ckpt").stream(ELECTRODES, 256, "uV")
    chunk, held = samples_of(30), []
    tracemalloc.start()
    for _ in range(40):
        stream.push(chunk)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[4] < chunk.nbytes / 4


def test_units_and_annotations(every_model):
    detector, samples = (
        Detector(every_model["hmm"] / "model.ckpt", threshold=1e-9),
        samples_of(12.5),
    )
    raw = mne.io.RawArray(samples * 1e-6, mne.create_info(ELECTRODES, 256, "eeg"), verbose="error")
    result = detector(samples / 1000, ELECTRODES, 256, "mV")
    np.testing.assert_allclose(detector(raw).probabilities, result.probabilities, atol=1e-3)
    (annotation,) = raw.set_annotations(result.to_annotations()).annotations
    assert (annotation["onset"], annotation["duration"], annotation["description"]) == (0, 12, "sz")


def test_a_bad_channel_of_a_raw_is_masked_and_named(detector, caplog):
    raw = mne.io.RawArray(samples_of(5) * 1e-6, mne.create_info(ELECTRODES, 256, "eeg"), verbose=0)
    raw.info["bads"] = ["O2"]
    with caplog.at_level(logging.WARNING):
        masked = detector(raw).probabilities
    assert "masked: T6-O2" in caplog.text
    without = detector(samples_of(5)[:5], ELECTRODES[:5], 256, "uV").probabilities
    np.testing.assert_allclose(masked, without, atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((samples_of(3),), "needs channels, rate_hz and unit"),
        ((samples_of(3).T, ELECTRODES, 256, "uV"), "shape"),
        ((samples_of(3), ELECTRODES, 256, "ohm"), "not a voltage"),
        ((samples_of(3), ELECTRODES, 0.004, "uV"), "samples a second"),
        ((samples_of(3), list("abcdef"), 256, "uV"), "none of the model's pairs"),
        ((samples_of(0.5), ELECTRODES, 256, "uV"), "no whole second"),
        ((samples_of(3) * np.nan, ELECTRODES, 256, "uV"), "is nan at"),
        (("absent.edf",), "absent.edf"),
    ],
)
def test_mistakes_are_explained(detector, arguments, words):
    with pytest.raises(UserError, match=words):
        detector(*arguments)


def test_a_refused_chunk_leaves_the_stream_as_it_was(detector):
    samples, stream = samples_of(12), detector.stream(ELECTRODES, 256, "uV")
    with pytest.raises(UserError):
        stream.push(samples * np.inf)
    expected = detector(samples, ELECTRODES, 256, "uV").probabilities
    np.testing.assert_allclose(streamed(stream, samples, [700])[0], expected, atol=1e-3)
    with pytest.raises(UserError, match="finished"):
        stream.push(samples)
