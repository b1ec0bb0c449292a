import mne
import numpy as np
import pytest
from helpers import (
    noise,
    write_edf,
)

from eegnet.commands.cli import main
from eegnet.recordings.event_files import read_events

ELECTRODES = ["F7", "T3", "T5", "O1", "T6", "O2"]


@pytest.fixture
def detect(every_model, tmp_path):
    def detect(*arguments, model="hmm", out=tmp_path / "out"):
        main(["detect", f"{every_model[model]}/model.ckpt", *map(str, arguments), f"--out={out}"])
        return out

    return detect


def test_a_bad_file_is_listed_and_stops_no_other(detect, refusal, tmp_path, caplog):
    write_edf(tmp_path / "in/short.edf", noise(ELECTRODES, 2), patient="Secret_Name")
    write_edf(tmp_path / "in/deep/short.edf", noise(ELECTRODES[:3], 4), patient="Secret_Name")
    (tmp_path / "in/broken.edf").write_text("no EEG")
    message = refusal(detect, tmp_path / "in")
    assert "broken.edf" in message and "2 other recordings were read" in message
    out = tmp_path / "out"
    assert len(np.loadtxt(out / "short_probabilities.tsv", skiprows=1)) == 2
    assert len(np.loadtxt(out / "deep/short_probabilities.tsv", skiprows=1)) == 4
    index = (out / "index.html").read_text()
    assert "broken.edf" in index and 'href="./deep/short.html"' in index
    assert not any(b"Secret" in path.read_bytes() for path in out.rglob("*") if path.is_file())


def test_missing_pairs_are_named(detect, tmp_path, capsys):
    detect(write_edf(tmp_path / "a.edf", noise(ELECTRODES[:3], 4)))
    assert "masked: T5-O1, T6-O2" in capsys.readouterr().err


def test_a_folder_of_one_montage_gets_no_warning_for_each_file(detect, tmp_path, capsys):
    for name, count in zip("abcd", (3, 3, 3, 4), strict=True):
        write_edf(tmp_path / f"in/{name}.edf", noise(ELECTRODES[:count], 4))
    detect(tmp_path / "in", "--page-mb=0")
    warnings = capsys.readouterr().err
    assert warnings.count(" lacks ") == 1 and "Likewise 3 other recordings" in warnings


def test_every_form_of_events_agrees_and_a_gap_parts_them(detect, tmp_path):
    onsets = [*range(10), *range(30, 40)]
    path = write_edf(tmp_path / "a.edf", noise(ELECTRODES, 20), onsets=onsets)
    out = detect(path, "--threshold=1e-9", "--csv-bi", "--edf")
    expected = [(0, 10), (30, 40)]
    for name in ("a_events.tsv", "a.csv_bi"):
        spans = read_events(out / name).spans
        assert [(x.start_s, x.stop_s) for x in spans if x.label == "seiz"] == expected
    annotations = mne.read_annotations(out / "a_annotations.edf")
    assert [(x["onset"], x["onset"] + x["duration"]) for x in annotations] == expected
    assert "15\tn/a\tn/a" in (out / "a_probabilities.tsv").read_text()


def test_labels_beside_a_recording_are_never_replaced(detect, refusal, tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(ELECTRODES, 4))
    (tmp_path / "a_events.tsv").write_text("mine")
    assert "another folder" in refusal(lambda: detect(path, out=tmp_path))
    assert (tmp_path / "a_events.tsv").read_text() == "mine"


def test_a_second_run_into_the_recordings_folder_passes_over_its_own_outputs(detect, tmp_path):
    write_edf(tmp_path / "a.edf", noise(ELECTRODES, 4))
    for _ in range(2):
        detect(tmp_path, "--edf", "--page-mb=0", out=tmp_path)
    names = {"a.edf", "a_annotations.edf", "a_events.tsv", "a_probabilities.tsv"}
    assert {path.name for path in tmp_path.iterdir()} == {*names, ".a.detection", ".eegnet"}


@pytest.mark.parametrize(
    ("model", "flag", "words"),
    [
        ("hmm", "--threshold=2", "no probability"),
        ("hmm", "--device=nowhere", "Use cpu"),
        ("hmm", "--reference=absent.tsv", "Check --reference"),
        ("three_pass", "--threshold=0.5", "Leave the threshold out"),
        ("abnormal_knn", "--csv-bi", "Leave --csv-bi out"),
    ],
)
def test_mistakes_are_explained(detect, refusal, tmp_path, model, flag, words):
    path = write_edf(tmp_path / "a.edf", noise(ELECTRODES, 4))
    assert words in refusal(lambda: detect(path, flag, model=model))


def test_the_szcore_contract(every_model, refusal, tmp_path, monkeypatch):
    write_edf(tmp_path / "data/sub/a.edf", noise([f"{x}-Avg" for x in ELECTRODES], 2, 256), 256)
    folders = [f"--data={tmp_path}/data", f"--output={tmp_path}/output"]
    command = ["szcore", f"{every_model['hmm_sda']}/model.ckpt", *folders]
    monkeypatch.setenv("OUTPUT", "sub/a.tsv")
    assert "INPUT is not set" in refusal(main, command)
    monkeypatch.setenv("INPUT", "sub/a.edf")
    main([*command, "--threshold=1"])
    (path,) = tmp_path.glob("output/**/*.tsv")
    header, row = (line.split("\t") for line in path.read_text().splitlines())
    cells = dict(zip(header, row, strict=True))
    assert path == tmp_path / "output/sub/a.tsv"
    assert (cells["eventType"], float(cells["recordingDuration"])) == ("bckg", 2)


def test_a_model_from_siena_runs_on_other_montages(real_data, run, tmp_path):
    siena = ["data=bids", f"data.root={real_data}/siena-clips", "data.fold=0"]
    trained = run("train", "model=hmm", "model.hmm.max_hours=0.1", *siena)
    files = ["chbmit/chb01_03_Seizure.edf", "szcore/unipolar.edf"]
    paths = [real_data / "formats" / name for name in files]
    main(["detect", f"{trained}/model.ckpt", *map(str, paths), f"--out={tmp_path}"])
    for path in paths:
        rows = np.loadtxt(tmp_path / f"{path.stem}_probabilities.tsv", skiprows=1)
        assert np.ptp(rows[:, 2]) > 0
        np.testing.assert_allclose(rows[:, 1:].sum(1), 1, atol=1e-5)
