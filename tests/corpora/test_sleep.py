"""Hypnograms, tables of stages and Sleep-EDF."""

import csv
from datetime import date, time

import edfio
import numpy as np
import pytest
from helpers import noise, write_edf
from hypothesis import given
from hypothesis import strategies as st

import eegnet
from eegnet.corpora.corpus import SEIZURES, SLEEP
from eegnet.corpora.labels import label_seconds
from eegnet.corpora.layouts.manifest import read_manifest
from eegnet.corpora.layouts.sleep_edf import read_sleep_edf
from eegnet.corpora.settings import detect_layout
from eegnet.detection.inputs import find_recordings
from eegnet.reading import account
from eegnet.recordings.spans import Span
from eegnet.support.errors import UserError, raise_problems

NIGHT = (Span(0, 60, "W"), Span(60, 90, "N1"), Span(90, 150, "N3"), Span(150, 180, "REM"))


def write_night(path, seconds=180, start=time(23, 59)):
    signals = [
        edfio.EdfSignal(values, 20, label=label, physical_dimension="uV")
        for label, values in noise(["EEG Fpz-Cz", "EEG Pz-Oz"], seconds, 20).items()
    ]
    path.parent.mkdir(exist_ok=True)
    recording = edfio.Recording(startdate=date(1989, 4, 24))
    edfio.Edf(signals, starttime=start, recording=recording).write(path)


def write_hypnogram(path, notes, start=time(23, 59), day=24):
    recording = edfio.Recording(startdate=day and date(1989, 4, day))
    annotations = [edfio.EdfAnnotation(*note) for note in notes]
    edfio.Edf([], annotations=annotations, starttime=start, recording=recording).write(path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sleep")
    write_night(folder / "a.edf")
    return folder


def read(folder, text, columns="", cells="", name="a.txt", **settings):
    """Return the spans that a label file gives, and the warnings."""
    if text is not None:
        (folder / name).write_text(text, encoding="utf-8")
    (folder / "m.csv").write_text(f"path,patient,label{columns}\na.edf,p,{name}{cells}")
    with account.open_account() as kept:
        corpus = read_manifest(folder / "m.csv", **settings)
    raise_problems(corpus.problems)
    return corpus.entries[0].spans, " ".join(
        str(x) for x in kept.summary()["passed_over"] if x["matters"]
    )


@pytest.mark.parametrize(
    "text",
    [
        "W\nW\nN1\nN3\nN3\nR\n",
        "W\n\nW\n\nN1\n\nN3\n\nN3\n\nR\n\n",
        '# scorer 2\nStage\n"wake"\nAwake\nS1\nS3\nS4\nrem',
        "Sleep stage W\nSleep_stage_W\nSleep stage 1\nStage 3\nNREM4\nSleep stage R",
        "W\nW\n1\n3\n4\nR",
        "epoch;stage\n1;W\n2;W\n3;N1\n4;N3\n5;N3\n6;R",
        ",Stage\n0,W\n1,W\n2,N1\n3,N3\n4,N3\n5,R",
        "onset\tduration\tstage\n0\t60\tW\n60\t30\tS1\n90\t30\tS3\n120\t30\tS4\n150\t30\tREM",
        "start,end,label\n150,180,R\n0,60,W\n60,90,N1\n90,150,N3",
        "Time [hh:mm:ss]\tSleep Stage\n23:59:00\tW\n00:00:00\tN1\n00:00:30\tN3\n00:01:30\tR",
    ],
)
def test_a_hypnogram_however_it_is_written(folder, text):
    assert read(folder, text) == (NIGHT, "")
    assert read_manifest(folder / "m.csv").label_set == SLEEP


@given(st.lists(st.sampled_from(SLEEP.classes), min_size=6, max_size=6))
def test_each_second_has_the_stage_of_its_line(folder, stages):
    read(folder, "\n".join(stages))
    (entry,) = read_manifest(folder / "m.csv").entries
    expected = np.repeat([SLEEP.classes.index(stage) for stage in stages], 30)
    assert label_seconds(entry, SLEEP, 180).tolist() == expected.tolist()


def test_numbers_mean_what_the_user_says_and_nothing_else(folder):
    text = "0\n0.0\n1\n3\n3\n4"
    with pytest.raises(UserError, match=r"line 1: nothing says what the codes 0, 1, 3, 4 mean"):
        read(folder, text)
    with pytest.raises(UserError, match=r"line 6: nothing says what the codes 4 mean"):
        read(folder, text, ",stage_codes", ",0=W 1=N1 3=N3")
    assert read(folder, text, ",stage_codes", ",0=W 1=N1 3=N3 4=REM") == (NIGHT, "")
    codes = {"0": "W", "1": "REM", "3": "N2", "4": "ignore"}
    spans, _ = read(folder, text, stage_codes=codes)
    assert [span.label for span in spans] == ["W", "REM", "N2", "ignore"]


def test_a_hypnogram_that_does_not_fit_is_named_until_its_epoch_is_given(folder):
    text = "W\n" * 6 + "N1\n" * 3 + "N3\n" * 6 + "R\n" * 3
    assert "540 s, for a recording of 180 s" in read(folder, text)[1]
    assert "60 s, for a recording of 180 s" in read(folder, "W\nN1")[1]
    assert read(folder, text, ",epoch_s", ",10") == read(folder, text, epoch_s=10) == (NIGHT, "")


@pytest.mark.parametrize(
    ("classes", "labels"),
    [
        (["Wake", "light", "deep", "rem"], ["Wake", "light", "deep", "ignore", "rem"]),
        (["W", "NREM", "R"], ["W", "NREM", "ignore", "R"]),
        (["awake", "asleep"], ["awake", "asleep", "ignore", "asleep"]),
        (["W", "S2", "S3", "S4", "REM"], ["W", "S2", "S3", "S4", "ignore", "REM"]),
    ],
)
def test_stages_go_to_the_classes_that_hold_them(folder, classes, labels):
    spans, _ = read(folder, "W\nN2\nN3\nSleep stage 4\nMT\nR", classes=classes)
    assert [span.label for span in spans] == labels


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("W\nN5\nN1", 'line 2: "N5" is not one of the classes'),
        ("W\nW\n\nN1\nN1\nN1", "line 3: is empty"),
        ("1 W\n2 W", "holds no label"),
        ("epoch,stage\n57,W\n58,W", "from 0 or from 1"),
        ("onset,duration,stage\n900,30,W", "none of its labels lies inside"),
    ],
)
def test_a_doubtful_hypnogram_is_refused(folder, text, message):
    with pytest.raises(UserError, match=message):
        read(folder, text)


def test_a_label_file_of_two_recordings_is_named(tmp_path):
    write_night(tmp_path / "a.edf")
    write_night(tmp_path / "b.edf")
    _, warnings = read(tmp_path, "W\n" * 6, cells="\nb.edf,q,a.txt")
    assert "label file of several recordings" in warnings


def test_a_label_file_may_hold_seizures(folder):
    spans, _ = read(folder, "onset\tduration\teventType\n5\t3\tsz", name="a_events.tsv")
    assert spans == (Span(5, 8, "seiz"),)
    assert read_manifest(folder / "m.csv").label_set == SEIZURES


@pytest.mark.parametrize(
    ("start", "day", "onset_s", "is_named"),
    [
        (time(0, 0, 30), 25, 120, False),
        (time(23, 58, 50), 24, 20, False),
        (time(0, 0, 30), None, 120, False),
        (time(0), None, 30, True),
        (time(23, 59), 2, 30, True),
    ],
)
def test_an_edf_hypnogram_has_its_own_start(folder, start, day, onset_s, is_named):
    write_hypnogram(folder / "h.edf", [(30, 60, "Sleep stage 2")], start, day)
    spans, warnings = read(folder, None, name="h.edf")
    assert spans == (Span(onset_s, onset_s + 60, "N2"),)
    assert ("the start of" in warnings) == is_named and "1989" not in warnings


@pytest.fixture
def sleep_edf(tmp_path):
    stages = ["W", "W", "W", "3", "4", "M", "R", "W", "W", "W"]
    texts = ["Movement time" if x == "M" else f"Sleep stage {x}" for x in stages]
    notes = [(30 * index, 30, text) for index, text in enumerate(texts)]
    for name in ("cassette/SC4011E", "cassette/SC4012E", "cassette/SC4261F", "telemetry/ST7011J"):
        write_night(tmp_path / f"sleep-{name}0-PSG.edf", 300)
        padding = (300, 80_000, "Sleep stage ?")
        write_hypnogram(tmp_path / f"sleep-{name}C-Hypnogram.edf", [*notes, padding])
    return tmp_path


def test_sleep_edf_takes_stages_from_its_hypnograms(sleep_edf):
    assert detect_layout(sleep_edf) == detect_layout(sleep_edf / "sleep-telemetry") == "sleep_edf"
    with account.open_account() as kept:
        corpus = read_sleep_edf(sleep_edf)
    assert not corpus.problems and not kept.summary()["passed_over"]
    assert [entry.patient for entry in corpus.entries] == ["SC401", "SC401", "SC426", "ST701"]
    asleep = Span(90, 150, "N3"), Span(150, 180, "ignore"), Span(180, 210, "REM")
    assert corpus.entries[0].spans == (Span(0, 90, "W"), *asleep, Span(210, 300, "W"))
    trimmed = read_sleep_edf(sleep_edf, wake_margin_min=0.5).entries[0]
    assert trimmed.spans == (Span(60, 90, "W"), *asleep, Span(210, 240, "W"))


def test_a_night_without_its_hypnogram_is_a_problem(sleep_edf):
    (sleep_edf / "sleep-cassette/SC4012EC-Hypnogram.edf").unlink()
    (sleep_edf / "sleep-cassette/SC4261FC-Hypnogram.edf").write_bytes(b"broken")
    missing, broken = read_sleep_edf(sleep_edf).problems
    assert "has no SC4012E?-Hypnogram.edf" in missing.reason and "not an EDF" in broken.reason


def test_a_hypnogram_is_no_recording(tmp_path):
    recording = write_edf(tmp_path / "a.edf", noise(["T3", "T5"], 4))
    write_hypnogram(tmp_path / "stages.edf", [(0, 30, "Sleep stage W")])
    assert find_recordings([tmp_path]) == ([recording], [])
    found = eegnet.inspect(tmp_path)
    assert (found["recordings"], found["problems"]) == (1, [])


def test_real_tables_of_stages(real_data, tmp_path):
    root, lines, deep_s = real_data / "seizure-free/sleep", ["path,patient,label"], 0
    for path in root.rglob("*_eeg.edf"):
        table = root / "sourcedata" / path.name.replace("_eeg.edf", "_stages.tsv")
        lines.append(f"{path},{path.name[:8]},{table}")
        rows = csv.DictReader(table.read_text().splitlines(), delimiter="\t")
        deep_s += sum(int(row["duration"]) for row in rows if row["stage"] in ("S3", "S4"))
    (tmp_path / "m.csv").write_text("\n".join(lines))
    corpus = read_manifest(tmp_path / "m.csv")
    spans = [span for entry in corpus.entries for span in entry.spans if span.label == "N3"]
    assert not corpus.problems and sum(x.stop_s - x.start_s for x in spans) == deep_s > 0
