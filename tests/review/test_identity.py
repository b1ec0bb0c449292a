"""Marks, saved detections and the check for leaks never take one recording for another."""

import errno
import json
import os
import shutil
import stat
from contextlib import nullcontext
from datetime import UTC, datetime
from pathlib import Path

import edfio
import numpy as np
import pybv
import pytest
from helpers import ROOT, noise, write_edf

from eegnet.commands.cli import main
from eegnet.detection import offline
from eegnet.recordings.event_files import read_events
from eegnet.recordings.identity import RecordingIdentity
from eegnet.recordings.recording import open_recording
from eegnet.review.marks import Mark, Marks, store
from eegnet.review.marks.exports import export
from eegnet.review.server import session
from eegnet.runs.provenance import split_seen_in
from eegnet.support.errors import UserError
from eegnet.systems.checkpoint import Checkpoint

NAMES = ["F7", "T3", "T5", "O1"]
SEIZURE = Mark(2, 6, "seizure")
RELEASED = ROOT / "tests/formats/v1_review"


def write_brainvision(path, seed=0, start=None):
    volts = np.random.default_rng(seed).normal(0, 30e-6, (4, 2000))
    names = {"ch_names": NAMES, "fname_base": path.stem, "folder_out": path.parent}
    pybv.write_brainvision(data=volts, sfreq=100, overwrite=True, meas_date=start, **names)
    return path


def mark(out, path, *new, patient=None):
    with Marks.open(out) as marks:
        marks.change(open_recording(path), new or [SEIZURE])
        if patient:
            marks.set_patient(open_recording(path), patient)


def reopened(out, *paths):
    with Marks.open(out) as marks:
        for path in paths:
            marks.follow(open_recording(path))
    return marks


def first(server):
    return server.ask("/state").json()["recordings"][0]


def test_marks_follow_the_samples_and_not_an_equal_header(tmp_path):
    alice = write_brainvision(tmp_path / "alice/eeg.vhdr", 0)
    bob = write_brainvision(tmp_path / "bob/eeg.vhdr", 1)
    assert alice.read_bytes() == bob.read_bytes()
    mark(tmp_path / "out", alice, patient="alice")
    alice = alice.parent.rename(tmp_path / "archive") / alice.name
    marks = reopened(tmp_path / "out", bob, alice)
    assert (marks.of(bob), marks.patient_of(bob)) == ((), None)
    assert (marks.of(alice), marks.patient_of(alice)) == ((SEIZURE,), "alice")


def test_two_recordings_that_swap_their_names_swap_their_marks(tmp_path):
    a, b = (write_edf(tmp_path / f"{x}.edf", noise(NAMES, 20, seed=x)) for x in (0, 1))
    mark(tmp_path, a)
    mark(tmp_path, b, Mark(0, 20, "read"))
    held = a.rename(tmp_path / "held")
    b.rename(a), held.rename(b)
    marks = reopened(tmp_path, a, b)
    assert (marks.of(b), len(marks.reviewed)) == ((SEIZURE,), 2)


@pytest.mark.parametrize("suffix", [".eeg", ".vmrk", ".vhdr"])
def test_a_change_of_any_file_outdates_the_marks_and_an_id_does_not_mend_that(suffix, tmp_path):
    path = write_brainvision(tmp_path / "a.vhdr")
    mark(tmp_path / "out", path)
    content = path.with_suffix(suffix).read_bytes()
    changed = content[:9000] + bytes(4) + content[9004:] if suffix == ".eeg" else content + b"\n"
    path.with_suffix(suffix).write_bytes(changed)
    with Marks.open(tmp_path / "out") as marks:
        marks.set_patient(open_recording(path), "P1")
        assert marks.is_outdated(path) and not marks.reviewed
    assert reopened(tmp_path / "out").is_outdated(path)
    mark(tmp_path / "out", path, Mark(8, 9, "unsure"))
    assert "P1,seiz,2,6" in (tmp_path / "out/reviewed.csv").read_text()


def test_one_sample_of_a_long_file_counts_and_a_mere_touch_does_not(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(NAMES, 1500))
    mark(tmp_path, path)
    os.utime(path, (0, 0))
    assert not reopened(tmp_path).is_outdated(path)
    with path.open("r+b") as file:
        file.seek(100_000)
        file.write(b"\x7f\x7f")
    os.utime(path, (0, 0))
    assert reopened(tmp_path).is_outdated(path)


def test_a_recording_named_by_its_samples_shows_its_marks(serve, tmp_path):
    server = serve(write_brainvision(tmp_path / "x.vhdr").with_suffix(".eeg"))
    server.ask("/marks", {"recording": 0, "revision": first(server)["revision"], "add": [SEIZURE]})
    assert len(first(server)["marks"]) == 1


@pytest.fixture
def growing(tmp_path, monkeypatch):
    """A file whose copying ends during the first detection in it."""
    path = write_edf(tmp_path / "a.edf", noise(NAMES, 30))
    whole, detect = path.read_bytes(), offline.detect
    path.write_bytes(whole[: len(whole) // 2])

    def finishing(*arguments):
        if path.stat().st_size < len(whole):
            path.write_bytes(whole)
        return detect(*arguments)

    monkeypatch.setattr(offline, "detect", finishing)
    monkeypatch.setattr(session, "_RETRY_DELAY_S", 0)
    return path


def test_detect_refuses_a_file_that_grew_meanwhile(growing, model, refusal, tmp_path):
    command = ["detect", str(model), str(growing), f"--out={tmp_path}/out"]
    assert "changed while it was read" in refusal(main, command)
    assert not list(tmp_path.glob("out/a*"))


def test_a_review_detects_in_all_of_a_file_that_grew_meanwhile(growing, serve):
    shown = first(serve(growing))
    assert shown["duration"] == shown["candidates"][0]["stop_s"] == 30


def test_a_changed_header_is_detected_in_again(serve, tmp_path):
    path = write_brainvision(tmp_path / "a.vhdr")
    serve(path)
    before = (tmp_path / "out/a_probabilities.tsv").read_text()
    path.write_text(path.read_text("utf-8").replace(",0.1,", ",0.9,"), "utf-8")
    serve(path)
    assert (tmp_path / "out/a_probabilities.tsv").read_text() != before


def test_recordings_that_share_their_samples_are_refused(model, refusal, tmp_path, capsys):
    for seed, name in enumerate(["p01", "p02", "p03"]):
        write_brainvision(tmp_path / f"in/{name}.vhdr", seed)
    shutil.copy(tmp_path / "in/p01.vhdr", tmp_path / "in/p02.vhdr")
    message = refusal(main, ["detect", str(model), f"{tmp_path}/in", f"--out={tmp_path}/out"])
    assert "share one file of samples, p01.eeg" in message
    assert [x.name for x in tmp_path.glob("out/*_events.tsv")] == ["p03_events.tsv"]
    (tmp_path / "in/m.csv").write_text("path,patient,label\np01.vhdr,A,bckg\np02.vhdr,B,bckg\n")
    for place in ("in", "in/m.csv"):
        main(["inspect", f"{tmp_path}/{place}"])
        assert capsys.readouterr().out.count("share one file of samples") == 1


def test_a_model_knows_its_recordings_by_their_samples(model, tmp_path):
    learned = Path(json.loads(model.with_name("splits.json").read_text())["train"][0]["path"])
    seen, content = Checkpoint.load(model).seen, learned.read_bytes()
    anonymous, other = tmp_path / "anonymous.edf", tmp_path / "other.edf"
    anonymous.write_bytes(content[:8] + b"?" * 80 + content[88:])
    # As alike as two files of one length are whose ends are padded.
    other.write_bytes(content[:10_000] + bytes(len(content) - 30_000) + content[-20_000:])
    found = [split_seen_in(seen, RecordingIdentity.of(x)) for x in (anonymous, other)]
    assert found == ["train", None]


def test_without_locks_two_reviews_keep_each_others_marks(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "lock_folder", lambda _: nullcontext())
    a, b = (
        open_recording(write_edf(tmp_path / f"{x}.edf", noise(NAMES, 20, seed=x))) for x in (0, 1)
    )
    with Marks.open(tmp_path), Marks.open(tmp_path) as second, Marks.open(tmp_path) as third:
        second.change(a, [SEIZURE])
        third.change(a, [Mark(10, 12, "unsure")])
        second.change(b, [SEIZURE])
    marks = reopened(tmp_path)
    assert (len(marks.of(a.path)), len(marks.of(b.path))) == (2, 1)
    assert not list(tmp_path.glob("reviewed?*.csv"))


def test_a_manifest_that_is_held_open_blocks_no_mark(tmp_path, monkeypatch):
    def refuse(path, text):
        raise UserError(f"{path}: cannot be written.")

    recording = open_recording(write_edf(tmp_path / "a.edf", noise(NAMES, 20)))
    with Marks.open(tmp_path) as marks:
        with monkeypatch.context() as patch:
            patch.setattr("eegnet.support.outputs.write_text", refuse)
            marks.change(recording, [SEIZURE])
        assert "seizure" in (tmp_path / "marks.json").read_text()
        assert "reviewed.csv cannot be written" in marks.manifest_problem
    assert "seiz,2,6" in marks.manifest.read_text() and not marks.manifest_problem


def test_a_mark_that_the_disk_refuses_is_not_in_the_manifest(tmp_path, monkeypatch):
    def refuse(path, content):
        raise UserError(f"{path}: cannot be written.")

    recording = open_recording(write_edf(tmp_path / "a.edf", noise(NAMES, 20)))
    with Marks.open(tmp_path) as marks, monkeypatch.context() as patch:
        patch.setattr(store, "write_marks", refuse)
        with pytest.raises(UserError):
            marks.change(recording, [SEIZURE])
        assert "seiz" not in marks.manifest.read_text()


def test_a_share_need_not_sync_folders(tmp_path, monkeypatch):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    mark(tmp_path, path := write_edf(tmp_path / "a.edf", noise(NAMES, 20)))
    assert reopened(tmp_path).of(path) == (SEIZURE,)


def test_deeply_nested_marks_are_refused(tmp_path):
    (tmp_path / "marks.json").write_text("[" * 10**6)
    with pytest.raises(UserError, match="damaged"):
        reopened(tmp_path)


def test_exports_whose_names_collide_are_kept_apart(tmp_path):
    for seed, name in enumerate(["rec", "rec_eeg"]):
        path = write_edf(tmp_path / f"{name}.edf", noise(NAMES, 20, seed=seed))
        mark(tmp_path / "out", path, Mark(0, 20, "read"), Mark(seed, 6, "seizure"))
    export(reopened(tmp_path / "out").reviewed, tmp_path / "E")
    tables = sorted(tmp_path.glob("E/**/rec_events.tsv"))
    assert [read_events(x).spans[0].start_s for x in tables] == [0, 1]


def test_annotations_start_when_their_recording_does(model, tmp_path):
    start = datetime(2021, 3, 4, 23, 59, 58, 250_000)
    path = write_brainvision(tmp_path / "a.vhdr", start=start.replace(tzinfo=UTC))
    mark(tmp_path / "out", path, SEIZURE)
    export(reopened(tmp_path / "out").reviewed, tmp_path / "E")
    main(["detect", str(model), str(path), f"--out={tmp_path}/D", "--edf", "--page-mb=0"])
    for place in ("D", "E/incomplete"):
        written = edfio.read_edf(tmp_path / place / "a_annotations.edf")
        assert written.startdatetime == start
    assert [x.onset for x in written.annotations if x.text == "seizure"] == [2]


@pytest.fixture
def released(tmp_path):
    """A copy of the released review, with its absolute paths as if it had been made here."""
    shutil.copytree(RELEASED, tmp_path / "copy")
    for name in ("marks.json", "reviewed.csv"):
        path = tmp_path / "copy/out" / name
        path.write_text(path.read_text().replace("/data/v1_review", f"{tmp_path}/copy"))
    return tmp_path / "copy"


def assert_all_migrated(marks, recordings):
    first, second, paused = (recordings / x for x in ("first.edf", "second.vhdr", "paused.vhdr"))
    assert marks.of(first) == ((0, 20, "read"), (5, 8.5, "seizure"))
    assert marks.of(second) == ((2, 6, "seizure"), (10, 12, "unsure"), (14, 18, "rejected"))
    # The release had closed up a pause from 10 to 70 s.
    assert marks.of(paused) == ((0, 10, "read"), (72, 76, "seizure"))
    assert (marks.patient_of(first), marks.patient_of(second)) == ("P1", "P2")
    assert len(marks.reviewed) == 3 and marks.manifest.name == "reviewed.csv"
    assert f"{second},P2,seiz,2,6" in marks.manifest.read_text()


def test_released_marks_migrate(released):
    for _ in range(2):
        assert_all_migrated(reopened(released / "out"), released / "recordings")
    write_brainvision(released / "recordings/second.vhdr", 5)
    assert reopened(released / "out").is_outdated(released / "recordings/second.vhdr")


def test_released_marks_are_not_given_to_a_stranger_in_their_place(released):
    path = released / "recordings/second.vhdr"
    markers = path.with_suffix(".vmrk")
    markers.write_text(markers.read_text().replace("20200301220000", "20200302091500"))
    marks = reopened(released / "out", path)
    assert marks.is_outdated(path) and len(marks.of(path)) == 3 and len(marks.reviewed) == 2


def test_released_marks_follow_a_move_but_no_stranger_with_an_equal_header(tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    stranger = shutil.copytree(tmp_path / "recordings", tmp_path / "bob") / "second.vhdr"
    stranger.with_suffix(".eeg").write_bytes(np.random.default_rng(0).bytes(16_000))
    own = [tmp_path / "recordings" / x for x in ("first.edf", "second.vhdr", "paused.vhdr")]
    marks = reopened(tmp_path / "out", stranger, *own)
    assert marks.of(stranger) == () and not list(tmp_path.glob("out/*edited*"))
    assert_all_migrated(marks, tmp_path / "recordings")
