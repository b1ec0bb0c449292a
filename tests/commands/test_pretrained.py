import shutil

import pytest
from helpers import ROOT, noise, write_edf

import eegnet
from eegnet.commands.cli import main
from eegnet.config.composing import from_mapping
from eegnet.config.schema import TrainConfig
from eegnet.recordings.event_files import read_events

SHIPPED, OTHER = ROOT / "eegnet/systems/pretrained.ckpt", ROOT / "tests/formats/v2/cnn_lstm.ckpt"


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_edf(tmp_path / "a.edf", noise(["F7", "T3", "T5", "O1"], 40))


def test_the_word_serves_wherever_a_checkpoint_does(tmp_path, monkeypatch):
    (tmp_path / "pretrained").mkdir()
    assert eegnet.Detector("pretrained").pairs == eegnet.Detector(SHIPPED).pairs
    config = TrainConfig.of(from_mapping("train", {"finetune": "pretrained"}, tmp_path, None))
    assert (config.finetune, config.written["finetune"]) == (SHIPPED, "pretrained")

    (tmp_path / "m.csv").write_text("path,patient,label,start_s,stop_s\na.edf,a,seiz,9,20\n")
    settings = {"data": "manifest", "data.root": "m.csv", "data.split": "all", "plots": False}
    assert eegnet.evaluate("pretrained", settings).checkpoint == SHIPPED

    main(["detect", "pretrained", "a.edf"])
    assert (tmp_path / "detections/a.html").exists()

    monkeypatch.setenv("INPUT", "a.edf")
    monkeypatch.setenv("OUTPUT", "a.tsv")
    main(["szcore", "--data=.", "--output=."])
    assert (tmp_path / "a.tsv").exists()


def test_a_file_of_that_name_comes_first(caplog):
    shutil.copy(OTHER, "pretrained")
    assert len(eegnet.Detector("pretrained").pairs) == 4
    assert "Using your file" in caplog.text


def test_another_checkpoint_or_threshold_replaces_a_folders_results(tmp_path):
    def detect(checkpoint, threshold):
        main(["detect", str(checkpoint), "a.edf", "--out=D", "--page-mb=0", threshold])
        labels = [span.label for span in read_events(tmp_path / "D/a_events.tsv").spans]
        return "seiz" in labels, (tmp_path / "D/a_probabilities.tsv").read_text()

    _, shipped = detect("pretrained", "--threshold=0.5")
    found, other = detect(OTHER, "--threshold=1e-9")
    assert found and other != shipped
    assert detect(OTHER, "--threshold=1") == (False, other)
