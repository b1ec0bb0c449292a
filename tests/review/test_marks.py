"""Marks on disk, the labels that follow from them, and the queue."""

import os

import mne
import numpy as np
import pytest
from helpers import noise, write_edf

from eegnet.commands.cli import main
from eegnet.corpora.layouts.manifest import read_manifest
from eegnet.decoding.decoder import Decoder
from eegnet.detection.result import Result
from eegnet.recordings.event_files import Event, read_events
from eegnet.recordings.recording import open_recording
from eegnet.review.marks import Mark, Marks, store
from eegnet.review.queue import list_candidates
from eegnet.support.errors import UserError

MADE = [Mark(0, 30, "read"), Mark(10, 20, "seizure"), Mark(18, 25, "unsure")]


@pytest.fixture
def recording(tmp_path):
    return open_recording(write_edf(tmp_path / 'a, "b".edf', noise(["T3", "T5"], 60)))


def spans_of(spans):
    return [(x.start_s, x.stop_s, x.label) for x in spans]


def test_only_what_was_read_or_rejected_is_background(recording, tmp_path):
    with Marks.open(tmp_path / "out") as marks:
        marks.change(recording, [*MADE, Mark(40, 45, "rejected")])
    rows = [x.rsplit(",", 3)[1:] for x in marks.manifest.read_text().splitlines()[1:]]
    assert [f"{label} {stop}" for label, _, stop in rows] == [
        *("bckg 10", "seiz 18", "ignore 25", "bckg 30", "ignore 40", "bckg 45", "ignore 60")
    ]
    (entry,) = read_manifest(marks.manifest).entries
    assert entry.path == recording.path
    assert {(10, 18, "seiz"), (45, 60, "ignore")} <= set(spans_of(entry.spans))


def test_an_undo_restores_what_a_mark_had_covered(recording, tmp_path):
    with Marks.open(tmp_path) as marks:
        marks.change(recording, MADE)
        before = marks.of(recording.path)
        added, removed = marks.change(recording, [Mark(12, 50, "rejected")])
        marks.change(recording, removed, added, is_undo=True)
        assert marks.of(recording.path) == before
        with pytest.raises(store.Conflict):
            marks.change(recording, removed, added, is_undo=True)


def test_a_change_that_the_disk_refuses_is_not_shown(recording, tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    with Marks.open(tmp_path) as marks, monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        with pytest.raises(UserError, match="space"):
            marks.change(recording, MADE)
        assert marks.of(recording.path) == ()


def test_a_patient_typed_into_the_manifest_is_kept(recording, tmp_path):
    with Marks.open(tmp_path) as marks:
        marks.change(recording, MADE)
        marks.set_patient(recording, "first")
    edited = marks.manifest.read_text().replace(",first,", ",Zoë,")
    marks.manifest.write_text(edited, "utf-8-sig", newline="\r\n")
    with Marks.open(tmp_path) as marks:
        assert marks.patient_of(recording.path) == "Zoë"
    assert (tmp_path / "reviewed.edited-1.csv").read_text("utf-8-sig") == edited


def test_marks_follow_a_moved_file_and_leave_a_changed_one(recording, tmp_path):
    with Marks.open(tmp_path) as marks:
        marks.change(recording, MADE)
        moved = open_recording(recording.path.rename(tmp_path / "moved.edf"))
        marks.follow(moved)
    assert "moved.edf" in marks.manifest.read_text()
    write_edf(moved.path, noise(["T3", "T5"], 60, seed=1))
    with Marks.open(tmp_path) as marks:
        assert len(marks.of(moved.path)) == 3 and "moved.edf" not in marks.manifest.read_text()


def test_damaged_marks_are_never_replaced(tmp_path):
    (tmp_path / "marks.json").write_text('{"format_version": 1, "recor')
    with pytest.raises(UserError, match="damaged"), Marks.open(tmp_path):
        pass
    assert (tmp_path / "marks.json").read_text().endswith("recor")


def test_exports_keep_the_incomplete_apart(model, tmp_path):
    paths = [write_edf(tmp_path / f"{x}.edf", noise(["T3", "T5"], 60)) for x in "ab"]
    with Marks.open(tmp_path / "out") as marks:
        marks.change(open_recording(paths[0]), [Mark(0, 60, "read"), Mark(10, 20.5, "seizure")])
        marks.change(open_recording(paths[1]), MADE)
    flags = [f"--out={tmp_path / 'out'}", f"--export={tmp_path / 'E'}"]
    main(["review", str(model), *map(str, paths), *flags])
    for name in ("a.csv_bi", "a_events.tsv"):
        spans = spans_of(read_events(tmp_path / "E/complete" / name).spans)
        assert [x for x in spans if x[2] != "bckg"] == [(10, 20.5, "seiz")]
    annotations = mne.read_annotations(tmp_path / "E/incomplete/b_annotations.edf")
    rows = [(x["onset"], x["duration"], x["description"]) for x in annotations]
    assert rows == [(10, 8, "seizure"), (18, 7, "unsure"), (30, 30, "unread")]
    assert "ignore" in (tmp_path / "E/incomplete/b_events.tsv").read_text()


def test_near_misses_follow_the_detections_and_are_peaks_of_their_own():
    seconds = np.arange(900)
    hills = [(100, 0.7, 40), (300, 0.9, 10), (500, 0.3, 5), (600, 0.45, 5), (800, 0.1, 5)]
    level = sum(top * np.exp(-(((seconds - at) / width) ** 2)) for at, top, width in hills)
    events = [Event(77, 124, 0.6), Event(293, 308, 0.8)]
    result = Result(("bckg", "seiz"), 0, np.stack([1 - level, level], 1), events)
    found = list_candidates(result, Decoder(threshold=0.5, smoothing_s=1))
    middles = [(round((x.start_s + x.stop_s) / 2, -1), x.is_detected) for x in found]
    assert middles == [(300, True), (100, True), (600, False), (500, False)]
