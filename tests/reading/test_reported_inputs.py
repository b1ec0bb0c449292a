"""Inputs shaped like those in public bug reports. Each lies in `faults/`, with its story."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

import eegnet
from eegnet.commands.cli import main
from eegnet.recordings.recording import read_header

pytestmark = pytest.mark.usefixtures("case")


@pytest.fixture
def case(request, real_data, tmp_path, monkeypatch):
    """Work in a copy of the folder that the test is named after."""
    name = request.node.originalname.removeprefix("test_").replace("_", "-")
    shutil.copytree(real_data / "faults" / name, tmp_path / "x", copy_function=shutil.copyfile)
    for path in (tmp_path / "x", *(tmp_path / "x").rglob("*")):
        path.chmod(0o755)
    monkeypatch.chdir(tmp_path / "x")


@pytest.fixture
def detect(trained):
    return lambda *arguments: main(["detect", f"{trained}/model.ckpt", *arguments, "--out=out"])


def named(found):
    return " ".join(str(x) for x in found["account"]["passed_over"] if x["matters"])


def seizures(found):
    return found["labels"]["seiz"]["events"], found["labels"]["seiz"]["seconds"]


def patients(folder):
    splits = json.loads((folder / "splits.json").read_text())
    return {split: sorted(x["patient"] for x in each) for split, each in splits.items()}


def test_bank_labels():
    found = eegnet.inspect("a.edf")
    assert found["pairs"] == [] and "banks" in found["problems"][0]["reason"]
    assert eegnet.inspect("a.edf", rename={"A1": "C3", "B7": "P3"})["pairs"] == ["C3-P3"]


def test_bids_bad_channel(detect, capsys):
    found = eegnet.inspect("ds")
    assert {"F7-T3", "T3-T5"} <= found["missing_pairs"].keys() and "marks it as bad" in named(found)
    assert "T5-O1" not in found["missing_pairs"]
    detect("ds")
    assert re.search("masked: .*F7-T3, T3-T5", capsys.readouterr().err)


def test_bids_other_format(detect, capsys):
    found = eegnet.inspect("ds")
    assert (found["recordings"], found["splits"]["test"]["recordings"]) == (4, 1)
    assert not named(found) and not found["problems"]
    detect("ds")
    assert len(list(Path("out").glob("*_events.tsv"))) == 4
    next(Path("ds/sub-02").rglob("*.edf")).unlink()
    assert "sub-02_task-x_events.tsv" in named(eegnet.inspect("ds"))


def test_bids_trial_type():
    assert seizures(eegnet.inspect("ds")) == (1, 6)


def test_channel_annotation():
    found = eegnet.inspect("m.csv")
    assert seizures(found) == (2, 6) and not named(found)


def test_detect_remedy(detect, refusal, capsys):
    remedy = refusal(detect, "a.edf").partition(", add ")[2]
    detect("a.edf", *shlex.split(remedy))
    assert "17 of 22" in capsys.readouterr().out


def test_folder_named_dev(run):
    assert eegnet.inspect("dev/project/corpus")["splits"] == {}
    folder = run("train", "model=any_montage", "data=tusz", "data.root=dev/project/corpus")
    assert list(map(len, patients(folder).values())) == [2, 1, 0]


@pytest.mark.parametrize("texts", ['["crise épileptique"]', "[Crise  Épileptique]"])
def test_latin1_annotation(run, trained, texts):
    data = ["data=manifest", "data.root=m.csv", f"data.seizure_texts={texts}"]
    scores = run("evaluate", f"checkpoint={trained}/model.ckpt", *data) / "scores.json"
    assert [x["seizures"] for x in json.loads(scores.read_text())["references"]] == [[[5, 8]]] * 2
    assert named(eegnet.inspect("m.csv")).count("at 5 s") == 2


def test_manifest_end_column():
    assert seizures(eegnet.inspect("end.csv")) == seizures(eegnet.inspect("duration.csv")) == (1, 3)


def test_nihon_kohden_notes():
    assert eegnet.inspect("a.edf")["annotations"] == 1
    assert read_header(Path("a.edf")).read_annotations()[0].onset_s == pytest.approx(1.14)


def test_no_signals_message(refusal):
    assert "annotations alone" in eegnet.inspect("notes.edf")["problems"][0]["reason"]
    assert "record duration is 0" in refusal(main, ["inspect", "zero.edf"])


def test_numbered_files():
    found = eegnet.inspect("study")
    assert (found["layout"], found["recordings"], found["problems"]) == ("unlabelled", 2, [])
    assert "manifest.csv" in named(found)


def test_other_format_message():
    found = eegnet.inspect("ds")
    assert (found["recordings"], found["problems"]) == (1, []) and found["hours"] > 0
    assert "T5-O1" not in found["missing_pairs"]


def test_participants_ids(run):
    folder = run("train", "model=any_montage", "data=bids", "data.root=ds")
    assert patients(folder) == {
        "train": ["sub-02", "sub-03"],
        "val": ["sub-04"],
        "test": ["sub-01"],
    }


@pytest.mark.parametrize(
    "rename",
    ['{"Fp1(Ref)":T5,"F7(Ref)":O1}', "{Fp1(Ref):T5,F7(Ref):O1}", r"{Fp1\(Ref\):T5,F7\(Ref\):O1}"],
)
def test_rename_brackets(run, trained, rename):
    assert "FP1-F7" not in eegnet.inspect("m.csv")["missing_pairs"]
    data = ["data=manifest", "data.root=m.csv", f"data.rename={rename}"]
    splits = run("evaluate", f"checkpoint={trained}/model.ckpt", *data) / "splits.json"
    assert "FP1-F7" in json.loads(splits.read_text())["test"][0]["missing_pairs"]


def test_stale_csv_bi(detect):
    detect("a.edf", "--csv-bi", "--edf", "--threshold=1e-9")
    assert eegnet.score("ref", "out")["ovlp"]["hits"] == 1
    detect("a.edf", "--threshold=1", "--page-mb=0")
    assert eegnet.score("ref", "out")["ovlp"]["sensitivity"] == 0
    assert {x.name for x in Path("out").glob("[!.]*")} == {"a_events.tsv", "a_probabilities.tsv"}


def test_leave_the_file_out(refusal):
    found = eegnet.inspect("sleep.csv", classes=["W", "N2"])
    assert found["hours"] == pytest.approx(0.067, abs=0.001) and not found["problems"]
    assert found["own_pairs"] == ["FPZ-CZ", "PZ-OZ"] and not found["missing_pairs"]
    main(["detect", "pretrained", "night1.edf", "--out=out"])
    assert Path("out/night1.html").exists()
    command = ["detect", "pretrained", "net.edf", "--out=out", "--page-mb=0"]
    message = refusal(main, command)
    assert "--cap GSN-HydroCel-128" in message and "--rename E1=" in message
    main([*command, "--cap", "GSN-HydroCel-128"])
    assert Path("out/net_events.tsv").exists()
