"""`data.montage`, from training to detection."""

import h5py
import numpy as np
import pytest
import torch
from helpers import ROOT, SMALL_CNN_LSTM, noise, probabilities_of, scored_files, write_edf

import eegnet
from eegnet.commands.cli import main
from eegnet.corpora.corpus import EVENTS, Entry
from eegnet.corpora.labels import label_pairs
from eegnet.features.waveforms import Waveforms
from eegnet.recordings.montage import MONTAGES
from eegnet.recordings.recording import open_recording
from eegnet.recordings.spans import Span
from eegnet.systems.checkpoint import Checkpoint

DATA = ["data.n_patients=5", "data.duration_s=30"]
SHORT = [*DATA, "trainer.limit_train_batches=2"]
AVERAGE, BANANA = MONTAGES["average"], MONTAGES["double_banana"]
SCALP = [pair.split("-")[0] for pair in AVERAGE]


@pytest.fixture(scope="module")
def averaged(run):
    return run("train", *SHORT, *SMALL_CNN_LSTM, "data.montage=average")


def test_evaluation_detection_and_streams_follow_the_checkpoint(averaged, run):
    checkpoint, (path,) = averaged / "model.ckpt", scored_files(averaged)
    assert Checkpoint.load(checkpoint).montage == "average"
    detector = eegnet.Detector(checkpoint)
    assert detector.pairs == AVERAGE
    (expected,) = probabilities_of(averaged).values()
    (again,) = probabilities_of(run("evaluate", f"checkpoint={checkpoint}", *DATA)).values()
    np.testing.assert_array_equal(again, expected)
    np.testing.assert_allclose(detector(path).probabilities, expected[:, 1:], atol=1e-4)

    samples = np.array(list(noise(SCALP, 12).values()))
    whole = detector(samples, SCALP, 250, "uV").probabilities
    # Another reference changes nothing.
    stream = detector.stream([f"{name}-PZ" for name in SCALP[:-1]], 250, "uV")
    parts = [stream.push(x) for x in np.array_split(samples[:-1] - samples[-1], 5, axis=1)]
    streamed = np.concatenate([x.probabilities for x in (*parts, stream.finish())])
    np.testing.assert_allclose(streamed, whole, atol=1e-4)


def test_what_cannot_give_an_average_says_why(averaged, tmp_path):
    path, detector = (
        write_edf(tmp_path / "a.edf", noise(BANANA, 3)),
        eegnet.Detector(averaged / "model.ckpt"),
    )
    why = "An average needs 8 .* only separate groups: FP1, .*P3; FP2, .*P4; FZ, CZ, PZ."
    with pytest.raises(eegnet.UserError, match=f"a.edf: .*{why}"):
        detector(path)
    with pytest.raises(eegnet.UserError, match=why):
        detector.stream(BANANA, 250, "uV")
    assert "An average needs" in eegnet.inspect(path, montage="average")["problems"][0]["reason"]
    main(["features", str(path), f"--out={tmp_path}/a.h5", "--montage=double_banana"])
    with h5py.File(tmp_path / "a.h5") as file:
        assert tuple(file.attrs["pairs"]) == BANANA


def test_a_dead_electrode_strikes_only_its_own_pair(tmp_path):
    signals = noise(SCALP, 3) | {"C3": np.zeros(750)}
    recording = open_recording(write_edf(tmp_path / "a.edf", signals), AVERAGE)
    values = Waveforms.of(recording, recording.segments[0], torch.device("cpu")).read_good(0, 3)
    assert [x for x, row in zip(AVERAGE, values, strict=True) if row.isnan().any()] == ["C3-AVG"]


def test_pages_grey_out_the_pairs_that_the_model_masks(tmp_path):
    signals = noise(SCALP, 3) | {name: np.zeros(750) for name in SCALP[:-4]}
    recording = open_recording(write_edf(tmp_path / "a.edf", signals), AVERAGE)
    waveforms = Waveforms.of(recording, recording.segments[0], torch.device("cpu"))
    # With most of the average dead, even a live electrode's pair is not to be trusted.
    assert waveforms.read_good(0, 3).isnan().all() and waveforms.pair_states(0, 3).all()


def test_a_fixed_model_keeps_its_montage(averaged, run, refusal):
    path = averaged / "model.ckpt"
    for command, key in (("evaluate", "checkpoint"), ("train", "finetune")):
        message = refusal(run, command, f"{key}={path}", *DATA, "data.montage=tcp")
        assert "can take no other pairs" in message
    tuned = Checkpoint.load(run("train", f"finetune={path}", *SHORT) / "model.ckpt")
    assert (tuned.montage, tuned.system.pairs) == ("average", AVERAGE)


def test_a_model_for_any_pairs_moves_to_another_montage(run):
    base = f"finetune={ROOT}/tests/formats/v1_runs/seizures/model.ckpt"
    tuned = Checkpoint.load(run("train", base, *DATA, "data.montage=double_banana") / "model.ckpt")
    assert (tuned.montage, tuned.system.pairs) == ("double_banana", BANANA)


def test_a_label_on_a_pair_counts_for_its_electrodes(tmp_path):
    entry = Entry(tmp_path, "a", (Span(label="spsw", start_s=0, stop_s=1, pair="F7-T3"),))
    labels = label_pairs(entry, EVENTS, ["T3-AVG", "T3-F7", "T5-AVG", "T3-T5"], 1)
    assert (labels[:, 0] == EVENTS.classes.index("spsw")).tolist() == [True, True, False, False]


def test_mistakes(run, refusal):
    assert "double_banana" in refusal(run, "train", "data.montage=doublebanana")
    assert "has no T5-O1" in refusal(run, "train", "data.montage=average", "model=abnormal_knn")
