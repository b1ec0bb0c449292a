"""Files that give no pair of the montage, as those of a sleep study."""

import json
import shlex

import numpy as np
import pytest
from helpers import noise, probabilities_of, write_edf, write_manifest

import eegnet
from eegnet.commands.cli import main
from eegnet.recordings.electrodes import parse_labels
from eegnet.recordings.montage import TCP, derive_pairs, distinct_pairs, own_pairs

NIGHT = ["EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal"]


def derive(labels, pairs=TCP):
    return derive_pairs(tuple(parse_labels(labels)[0]), tuple(pairs))


@pytest.fixture(scope="module")
def pretrained():
    return eegnet.Detector("pretrained")


@pytest.mark.parametrize(
    ("labels", "pairs"),
    [
        (NIGHT, "FPZ-CZ PZ-OZ"),
        (["C4-M1", "C3-M2", "E1-M2", "M1-M2", "ECG"], "C4-M1 C3-M2"),
        (["C3:A2", "C4:A1", "A1:C4"], "C3-A2 C4-A1"),
        (["C3", "C4", "O2", "M2", "M1"], "C3-M2 C4-M1 O2-M1"),
        (["C3-REF", "C4-REF", "A2-REF"], "C3-A2 C4-A2"),
        (["TP9", "AF7", "AF8"], "TP9-AF7 AF7-AF8"),
        (["Fp1", "F7", "Oz"], "FP1-F7"),
        (["C3", "ECG"], ""),
    ],
)
def test_own_pairs(labels, pairs):
    found = own_pairs(parse_labels(labels)[0])
    assert found == tuple(pairs.split()) == tuple(derive(labels, found))


def test_an_ear_and_a_mastoid_make_one_pair():
    assert distinct_pairs(["C4-M1", "C3-M2", "C4-A1"]) == ("C4-A1", "C3-A2")
    assert derive(["C4-A1"], ["C4-M1"]) == {"C4-M1": {0: 1}}


def test_inspect_says_which_were_taken_unless_pairs_are_listed(tmp_path, capsys):
    path = write_edf(tmp_path / "a.edf", noise(NIGHT, 4))
    found = eegnet.inspect(path)
    assert found["pairs"] == found["own_pairs"] == ["FPZ-CZ", "PZ-OZ"] and not found["problems"]
    main(["inspect", str(tmp_path)])
    assert "Pairs taken from the files: FPZ-CZ PZ-OZ" in capsys.readouterr().out
    main(["inspect", str(path), "--pairs", "Pz-Oz"])
    assert "Gives 1 pairs PZ-OZ" in capsys.readouterr().out
    main(["inspect", str(path), "--pairs", "T5-O1"])
    assert "give --pairs FPZ-CZ,PZ-OZ" in capsys.readouterr().out


def test_own_pairs_are_classified_like_any_others_from_a_file_an_array_and_a_stream(
    pretrained, tmp_path, caplog
):
    signals = noise(NIGHT, 40)
    samples = np.array(list(signals.values()))
    expected = pretrained(samples, ["Fp1-F7", "T5-O1", "EOG"], 250, "uV").probabilities
    found = pretrained(samples, NIGHT, 250, "uV").probabilities
    assert "its own are taken: FPZ-CZ, PZ-OZ" in caplog.text
    np.testing.assert_allclose(found, expected, atol=1e-6)
    from_file = pretrained(write_edf(tmp_path / "a.edf", signals)).probabilities
    np.testing.assert_allclose(from_file, expected, atol=0.02)
    stream = pretrained.stream(NIGHT, 250, "uV")
    parts = [stream.push(samples).probabilities, stream.finish().probabilities]
    np.testing.assert_allclose(np.concatenate(parts), expected, atol=1e-4)


def test_a_model_of_fixed_pairs_says_which_models_can(trained, tmp_path, refusal):
    path = write_edf(tmp_path / "a.edf", noise(NIGHT, 4))
    message = refusal(main, ["detect", f"{trained}/model.ckpt", str(path), f"--out={tmp_path}/o"])
    assert "It has FPZ-CZ, PZ-OZ" in message and "any_montage" in message
    assert "Leave the file out" not in message and "pairs=" not in message


def test_training_evaluation_and_detection_find_the_pairs(run, tmp_path):
    montages = {"a": ["C4-M1"], "b": ["C4:A1"], "c": ["C4-M1"]}
    for seed, (name, labels) in enumerate(montages.items()):
        write_edf(tmp_path / f"{name}.edf", noise(labels, 20, seed=seed))
    splits = {"a": "train", "b": "val", "c": "test"}
    rows = [f"{x}.edf,{x},{splits[x]},{span}" for x in splits for span in ("W,0,10", "N2,10,20")]
    data = ["data=manifest", f"data.root={write_manifest(tmp_path, rows)}"]
    folder = run("train", "model=any_montage", "model.trees.trees=5", "data.classes=[W,N2]", *data)
    detector = eegnet.Detector(folder / "model.ckpt")
    assert detector.pairs == ("C4-A1",)

    # Each file is scored as detection reads it, whatever pairs the others have.
    write_edf(tmp_path / "a.edf", noise(["Pz-Oz", "Fpz-Cz"], 20))
    write_edf(tmp_path / "b.edf", noise(["Fpz-Cz", "Pz-Oz", "O1-M2"], 20, seed=1))
    scored = run("evaluate", f"checkpoint={folder}/model.ckpt", "data.split=all", *data)
    assert len(json.loads((scored / "splits.json").read_text())["test"]) == 3
    for name in splits:
        written = probabilities_of(scored)[f"{name}_probabilities.tsv"][:, -2:]
        detected = detector(tmp_path / f"{name}.edf").probabilities
        np.testing.assert_allclose(written, detected, atol=1e-3)


@pytest.mark.parametrize("labels", [["EEG forehead"], ["ECG", "EEG forehead"], ["C3"], ["a", "b"]])
def test_the_offered_renaming_gives_a_pair(tmp_path, capsys, labels):
    path = str(write_edf(tmp_path / "a.edf", noise(labels, 4)))
    main(["inspect", path])
    remedy = capsys.readouterr().out.rpartition(", like ")[2]
    assert "ECG" not in remedy
    main(["inspect", path, *shlex.split(remedy)])
    assert "Gives 1 pairs FP1-F7" in capsys.readouterr().out


def test_a_refusal_after_renaming_quotes_the_new_label(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(["EEG forehead"], 4))
    (problem,) = eegnet.inspect(path, rename={"EEG forehead": "FP1"})["problems"]
    assert '"EEG forehead" renamed "FP1"' in problem["reason"]
    assert "{'EEG forehead': 'FP1-F7'}" in problem["reason"]
