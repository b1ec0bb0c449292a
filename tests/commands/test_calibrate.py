import json
import shutil
from dataclasses import replace

import edfio
import numpy as np
import pytest
from helpers import ROOT, metrics_of, noise, write_edf

import eegnet
from eegnet.commands.cli import main
from eegnet.comparison.saved_scores import load_run
from eegnet.detection.consecutive import is_continued_by
from eegnet.recordings.recording import open_recording
from eegnet.systems.checkpoint import Checkpoint

OLD, RATE = ROOT / "tests/formats/v2/hmm.ckpt", "--false-alarms-per-day"
ELECTRODES = ["F7", "T3", "T5"]


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """Two minutes, which support 1,080 false alarms a day."""
    monkeypatch.chdir(tmp_path)
    for n in range(3):
        write_edf(tmp_path / f"in/{n}.edf", noise(ELECTRODES, 40, seed=n), patient="Secret_Name")


def calibrate(*more, checkpoint=OLD):
    main(["calibrate", str(checkpoint), "in", f"{RATE}=1080", "--out=new.ckpt", *more])


def test_the_new_checkpoint_does_what_is_reported(tmp_path, capsys):
    calibrate("--json")
    result, new = json.loads(capsys.readouterr().out), Checkpoint.load(tmp_path / "new.ckpt")
    assert new.calibration == {"false_alarms_per_day": 1080, "hours": 120 / 3600}
    assert new.decoding.threshold == result["after"]["threshold"] > result["loudest"][0]["level"]
    for side, path in (("before", OLD), ("after", "new.ckpt")):
        events = [eegnet.Detector(path)(file).events for file in tmp_path.glob("in/*")]
        assert sum(map(len, events)) == result[side]["false_alarms"]
    assert {tmp_path / x["page"] for x in result["loudest"]} == set(tmp_path.glob("new_loudest/*"))
    assert not any(b"Secret" in x.read_bytes() for x in tmp_path.glob("new*/*"))

    calibrate("--overwrite", "--page-mb=0")
    assert "cost in sensitivity is unknown" in capsys.readouterr().out
    assert not any(tmp_path.glob("new_loudest/*"))


def test_a_run_keeps_its_seizures_and_knows_its_recordings(trained, run, tmp_path, capsys, caplog):
    learned = json.loads((trained / "splits.json").read_text())["train"][0]["path"]
    settings = {"false_alarms_per_day": 1080, "out": "new.ckpt", "page_mb": 0}
    result = eegnet.calibrate(trained / "model.ckpt", ["in", learned], **settings)
    assert f"was trained on {learned}" in caplog.text
    hits, misses = (metrics_of(trained)[f"val/alarms/{x}"] for x in ("hits", "misses"))
    assert (result["before"]["validation_hits"], result["validation_seizures"]) == (
        hits,
        hits + misses,
    )

    (tmp_path / "m.csv").write_text("path,patient,label,start_s,stop_s\nin/0.edf,a,bckg,0,40\n")
    run("evaluate", "checkpoint=new.ckpt", "data=manifest", "data.root=m.csv", "data.split=all")
    assert "scores flatter it" in capsys.readouterr().err


def test_bad_files_copies_and_annotated_seizures_are_named(tmp_path, capsys):
    (tmp_path / "in/broken.edf").write_text("no EEG")
    shutil.copy("in/0.edf", "in/copy.edf")
    signals = [
        edfio.EdfSignal(x, 250, label=name, physical_dimension="uV")
        for name, x in noise(ELECTRODES, 9).items()
    ]
    annotation = edfio.EdfAnnotation(5, None, "Secret has a seizure")
    edfio.Edf(signals, annotations=[annotation]).write("in/noted.edf")
    with pytest.raises(SystemExit, match="2"):
        calibrate("--page-mb=0")
    output = capsys.readouterr().err
    assert "noted.edf: a note tells of a seizure, at 0:00:05" in output and "Secret" not in output
    assert "the copy in/copy.edf" in output and "error: in/broken.edf" in output
    assert Checkpoint.load(tmp_path / "new.ckpt").calibration["hours"] == 129 / 3600


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        *(([f"{RATE}={x}"], "is no rate to aim for") for x in ("0", "-1", "nan", "inf", "1e9")),
        ([f"{RATE}=24"], "at least 1.5 hours"),
        ([f"{RATE}=1079"], "ask for 1080 a day"),
        (["--out=in"], "is a folder"),
        (["--out=in/0.edf", "--overwrite"], "is an input"),
        (["--out=old.ckpt", "--overwrite"], "is an input"),
        (["--out=other.ckpt"], "add --overwrite"),
        (["--out=other.ckpt/new.ckpt"], "cannot be written"),
    ],
)
def test_mistakes_are_refused_before_any_detection(flags, words, refusal, monkeypatch):
    monkeypatch.delattr("eegnet.runs.calibrate.detect_recording")
    for name in ("old.ckpt", "other.ckpt"):
        shutil.copy(OLD, name)
    assert words in refusal(lambda: calibrate(*flags, checkpoint="old.ckpt"))


def calibrate_on(*inputs, checkpoint=OLD):
    settings = {"out": "new.ckpt", "overwrite": True, "page_mb": 0}
    return eegnet.calibrate(checkpoint, inputs, false_alarms_per_day=1080, **settings)


@pytest.mark.parametrize("kind", ["flat", "saturated", "one signal"])
def test_dead_time_is_left_out_and_a_dead_file_refused(kind, tmp_path, capsys):
    wave = np.sin(np.arange(250 * 60) / 9)
    dead = {"flat": 0 * wave, "saturated": 9000 * wave, "one signal": 50 * wave}[kind]
    write_edf(tmp_path / "in/dead.edf", dict.fromkeys(ELECTRODES, dead))
    partly = {name: np.append(x, dead) for name, x in noise(ELECTRODES, 10, seed=9).items()}
    write_edf(tmp_path / "in/partly.edf", partly)
    with pytest.raises(SystemExit, match="2"):
        calibrate("--page-mb=0")
    out, err = capsys.readouterr()
    assert "dead.edf: is flat or saturated throughout" in err
    assert "Left out 0.0167 h of flat or saturated EEG" in out
    assert Checkpoint.load(tmp_path / "new.ckpt").calibration["hours"] == 130 / 3600


def test_dead_time_does_not_make_up_the_hours(tmp_path):
    partly = {name: np.pad(x, (0, 250 * 150)) for name, x in noise(ELECTRODES, 10).items()}
    write_edf(tmp_path / "partly.edf", partly)
    with pytest.raises(eegnet.UserError, match="in which the EEG is flat"):
        calibrate_on("partly.edf")


def test_evaluation_leaves_out_dead_time_and_compare_remembers_it(run, tmp_path):
    partly = {name: np.pad(x, (0, 250 * 36)) for name, x in noise(ELECTRODES, 18).items()}
    write_edf(tmp_path / "partly.edf", partly)
    (tmp_path / "m.csv").write_text("path,patient,label\npartly.edf,a,bckg\n")
    data = "data=manifest", "data.root=m.csv", "data.split=all"
    folder = run("evaluate", f"checkpoint={OLD}", *data)
    metrics = load_run(folder).scores.metrics()
    assert metrics["alarms/dead_hours"] == metrics_of(folder)["test/alarms/dead_hours"] == 0.01
    assert (metrics["alarms/hours"], metrics["hours"]) == (0.005, 0.015)


def test_it_says_how_many_people_it_assumed_but_no_name(capsys):
    calibrate("--page-mb=0")
    output = "".join(capsys.readouterr())
    assert "Assumed 1 person, going by the header" in output and "secret" not in output.lower()
    assert "Too few people for an interval" in output and "give a manifest" in output


def test_a_manifest_gives_the_people_and_its_seizures_are_left_out(tmp_path):
    write_edf(tmp_path / "more.edf", noise(ELECTRODES, 60, seed=9))
    rows = [f"in/{n}.edf,p{n % 2},bckg,," for n in range(3)] + ["more.edf,q,seiz,50,55"]
    (tmp_path / "m.csv").write_text("\n".join(["path,patient,label,start_s,stop_s", *rows]))
    result = calibrate_on("m.csv")
    assert (result["people"], result["people_from"]) == (3, {"listed": 4})
    assert (result["hours"], result["labelled_hours"]) == (140 / 3600, 40 / 3600)


def test_cutting_the_files_changes_no_calibration(tmp_path):
    """The shipped model remembers the past, so it scores a file's start differently."""
    for person in range(2):
        signals = noise(ELECTRODES, 120, seed=person)
        write_edf(tmp_path / f"whole/{person}/all.edf", signals)
        for part, start in enumerate((b"23.59.00", b"00.00.00")):
            path = tmp_path / f"cut/{person}/{9 + part}.edf"
            write_edf(path, {name: np.split(x, 2)[part] for name, x in signals.items()})
            content = path.read_bytes()
            path.write_bytes(content[:176] + start + content[184:])
    whole, cut = (calibrate_on(folder, checkpoint="pretrained") for folder in ("whole", "cut"))
    assert whole["people"] == cut["people"] == 2
    assert cut["after"]["threshold"] == whole["after"]["threshold"]

    first, second = (open_recording(tmp_path / f"cut/0/{x}.edf") for x in (9, 10))
    assert is_continued_by(first, second) and not is_continued_by(second, first)


def test_a_changed_model_names_itself_so(tmp_path):
    calibrate("--page-mb=0")
    old, new = Checkpoint.load(OLD), Checkpoint.load(tmp_path / "new.ckpt")
    assert (old.name, new.name) == ("hmm", "hmm (calibrated)")
    tuned = replace(new, config={**new.config, "finetune": "pretrained"})
    assert tuned.name == "hmm (fine-tuned, calibrated)"


def test_a_model_of_another_task_is_refused(refusal):
    other = ROOT / "tests/formats/v1_runs/abnormal/model.ckpt"
    assert "detects no seizures" in refusal(lambda: calibrate(checkpoint=other))
