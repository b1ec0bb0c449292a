"""The recordings under review, and the detection that goes on while they are read."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any

from eegnet.detection.inputs import output_names
from eegnet.detection.offline import Detection, RecordingOpener, detect_recording
from eegnet.detection.outputs import RecordingOutputs
from eegnet.detection.result import Result
from eegnet.detection.sources import SegmentedEeg
from eegnet.features.extraction import CPU
from eegnet.reading import account
from eegnet.recordings.header import Overrides
from eegnet.recordings.montage import closest_montage
from eegnet.recordings.quality import format_bad_spans
from eegnet.recordings.recording import Recording
from eegnet.review.marks import Mark, Marks
from eegnet.review.marks.store import Conflict, MarkChange
from eegnet.review.page import result_data, with_display_pairs
from eegnet.review.queue import Candidate, list_candidates
from eegnet.review.server.screens import Screens
from eegnet.review.trends import compute_trends
from eegnet.support.errors import UserError, format_count, os_errors_as_user_errors
from eegnet.support.files import fingerprint
from eegnet.systems.checkpoint import Checkpoint

# A day in columns of 4 s.
_MAX_TREND_COLUMNS = 21_600
_RETRY_DELAY_S = 1
_MAX_ANNOTATIONS = 20_000
_MAX_TEXT_LENGTH = 200

log = logging.getLogger(__name__)


class _Stopped(Exception):
    """The signal by which the detection thread leaves its work when the session ends."""


@dataclass
class SessionRecording:
    """The state of one recording in a review session.

    Attributes
    ----------
    version : int
        The session's version at this recording's last change, so pages fetch only what is new.
    retries : int
        How many more times detection may start over because the file was still changing.
    progress : float
        The share of its trends and detection that is done.
    candidates : list of Candidate or None
        Its detections and near misses, or None until it has been through detection.
    masked, problem : str
        The channels that the model masked, and why the file cannot be read, in words.
    result, trends
        These are held only if they could not be written to the folder.
    marks_state : dict
        What the page was last told of the recording's marks and patient.
    """

    path: Path
    outputs: RecordingOutputs
    name: str
    version: int = 1
    retries: int = 3
    progress: float = 0
    has_trends: bool = False
    candidates: list[Candidate] | None = None
    masked: str = ""
    problem: str = ""
    recording: Recording | None = field(default=None, repr=False)
    result: Result | None = field(default=None, repr=False)
    trends: dict[str, Any] | None = field(default=None, repr=False)
    marks_state: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def is_waiting(self) -> bool:
        """Whether the recording has yet to go through detection, and has not failed."""
        return self.candidates is None and not self.problem


class ReviewSession:
    """The recordings of one review, with their detections and marks, as the page asks for them.

    Only the queue is held in memory. EEG, probabilities and trends are read when asked for.
    Methods name a recording by its index in `entries`.

    Parameters
    ----------
    checkpoint : Checkpoint
        The seizure model.
    files : sequence of Path
        The main file of each recording.
    marks : Marks
        The open marks, whose folder also takes the detections.
    overrides : Overrides
        The user's corrections to the channels' labels and unit.
    """

    def __init__(
        self, checkpoint: Checkpoint, files: Sequence[Path], marks: Marks, overrides: Overrides
    ) -> None:
        self.checkpoint, self.marks = checkpoint, marks
        self.entries: list[SessionRecording] = []
        for file, stem in output_names(files).items():
            name = stem.with_name(file.name).as_posix()
            self.entries.append(SessionRecording(file, RecordingOutputs(marks.folder, stem), name))
        self._viewed = self.entries[0]
        self._opener = RecordingOpener(checkpoint.system, overrides)
        self._versions = count(2)
        self._marks_generation = -1
        self._lock = threading.RLock()
        self._stop, self._has_work = threading.Event(), threading.Event()
        # The stamp is part of the key, so that a file that has changed is read anew.
        self._screens = lru_cache(maxsize=4)(lambda index, stamp: Screens(self._recording(index)))

    @contextmanager
    def detecting(self) -> Iterator[None]:
        """Run detection in a background thread for as long as the block lasts."""
        worker = threading.Thread(target=copy_context().run, args=[self._run_worker], daemon=True)
        worker.start()
        try:
            yield
        finally:
            self._stop.set()
            self._has_work.set()
            worker.join()

    def state(self, since: int) -> dict[str, Any]:
        """Return detection's progress, and the recordings that changed after version `since`."""
        with self._lock:
            self._sync_marks()
            waiting = [entry.progress for entry in self.entries if entry.is_waiting]
            changed = [index for index, entry in enumerate(self.entries) if entry.version > since]
            return {
                "version": max(entry.version for entry in self.entries),
                "manifestProblem": self.marks.manifest_problem,
                "waiting": len(waiting),
                "progress": 1 - (len(waiting) - sum(waiting)) / len(self.entries),
                "recordings": [self._summary(index) for index in changed],
            }

    def layout(self, index: int) -> dict[str, Any]:
        """Return a recording's length, segments and montages, and put it next for detection."""
        self._viewed = self.entries[index]
        recording = self._recording(index)
        montage = closest_montage(self.checkpoint.system.pairs)
        # Readers are used to the double banana, so TCP comes first only where it was chosen.
        if montage == "tcp" and not self.checkpoint.montage:
            montage = "double_banana"
        return {
            "opensIn": montage,
            "duration": recording.duration_s,
            "stamp": recording.identity.stamp,
            "stretches": [[part.seconds.start, part.seconds.stop] for part in recording.segments],
            "startClock": recording.header.start_clock_s,
            "montages": self._screens_of(index).describe_montages(),
        }

    def screen(self, index: int, montage: str, seconds: range) -> bytes:
        """Return seconds of a montage as float32 µV, then a state byte per trace and second."""
        rows, states = self._screens_of(index).read(montage, seconds)
        return rows.astype("<f4").tobytes() + states.tobytes()

    def overview(self, index: int) -> dict[str, Any]:
        """Return a recording's packed probabilities and trends, each None until it is ready."""
        entry, recording = self.entries[index], self._recording(index)
        result = entry.result or entry.outputs.saved_result(self.checkpoint, recording)
        displayed = with_display_pairs(recording, self.checkpoint.system)
        return {
            "result": result and result_data(result),
            "trends": entry.trends or entry.outputs.saved_trends(displayed),
        }

    def read_annotations(self, index: int) -> list[tuple[float, float, str]]:
        """Return the onset, duration and text of each annotation in a recording's file.

        They may name the patient, so they go to the page and nowhere else.
        """
        annotations = self._recording(index).header.read_annotations() or []
        rows = {(a.onset_s, a.duration_s or 0, a.text[:_MAX_TEXT_LENGTH]) for a in annotations}
        return sorted(rows)[:_MAX_ANNOTATIONS]

    def change(
        self, index: int, revision: str, add: Sequence[Mark], remove: Sequence[Mark], is_undo: bool
    ) -> MarkChange:
        """Add and remove marks of a recording, and return those that came and went.

        `revision` is the fingerprint of the marks that the reader saw. `Conflict` is raised if the
        marks or the file have changed since.
        """
        displayed = self.entries[index].recording
        recording = self._recording(index)
        if displayed and displayed.identity != recording.identity:
            raise Conflict("The recording's file has changed. Look again.")
        with self._lock:
            self.marks.refresh()
            if revision != fingerprint(self.marks.of(self.entries[index].path)):
                raise Conflict("Another tab has changed this recording's marks. Look again.")
            return self.marks.change(recording, add, remove, is_undo=is_undo)

    def set_patient(self, index: int, patient: str) -> None:
        """Store the id of a recording's patient with its marks."""
        self.marks.set_patient(self._recording(index), patient)

    def _sync_marks(self) -> None:
        """Bring each recording's `marks_state` up to date with marks.json.

        A moved file or another process can change the marks of any recording.
        """
        with suppress(UserError):  # The next change of a mark will report it.
            self.marks.refresh()
        if self._marks_generation == (generation := self.marks.generation):
            return
        self._marks_generation = generation
        for entry in self.entries:
            marks = self.marks.of(entry.path)
            marks_state = {
                "patient": self.marks.patient_of(entry.path),
                "isOutdated": self.marks.is_outdated(entry.path),
                "marks": [mark._asdict() for mark in marks],
                "revision": fingerprint(marks),
            }
            if marks_state != entry.marks_state:
                with self._changing(entry):
                    entry.marks_state = marks_state

    def _summary(self, index: int) -> dict[str, Any]:
        """Return what the page lists of a recording: its name, status, candidates and marks."""
        entry = self.entries[index]
        return {
            "index": index,
            "name": entry.name,
            "duration": entry.recording and entry.recording.duration_s,
            "stamp": entry.recording and entry.recording.identity.stamp,
            "problem": entry.problem,
            "masked": entry.masked,
            "hasTrends": entry.has_trends,
            "candidates": entry.candidates and [item._asdict() for item in entry.candidates],
            **entry.marks_state,
        }

    @contextmanager
    def _changing(self, entry: SessionRecording) -> Iterator[None]:
        """Hold the lock while the block changes a recording's state, then raise its version."""
        with self._lock:
            yield
            entry.version = next(self._versions)

    def _screens_of(self, index: int) -> Screens:
        """Return the cached reader of screens of EEG for a recording."""
        return self._screens(index, self._recording(index).identity.stamp)

    def _recording(self, index: int) -> Recording:
        """Return the opened recording at an index, and open it anew if its file has changed."""
        entry = self.entries[index]
        if entry.recording and entry.recording.identity.is_current():
            return entry.recording
        return self._open(entry)

    def _open(self, entry: SessionRecording) -> Recording:
        """Open a recording's file, and queue it for detection again if the file has changed."""
        recording = self._opener.open(entry.path)
        self.marks.follow(recording)
        with self._changing(entry):
            if entry.recording and entry.recording.identity != recording.identity:
                # What was found in the file as it was says nothing of it now.
                entry.candidates = entry.result = entry.trends = None
                entry.has_trends, entry.progress, entry.problem = False, 0, ""
                self._has_work.set()
            entry.recording = recording
        return recording

    def _run_worker(self) -> None:
        """Detect in the waiting recordings, and sleep until there are more, until told to stop."""
        with suppress(_Stopped):
            while not self._stop.is_set():
                self.detect_waiting()
                self._has_work.wait()
                self._has_work.clear()

    @account.warning()
    def detect_waiting(self) -> None:
        """Detect in every recording that is waiting, beginning with the one that is open."""
        if not self._next_waiting():
            return
        while entry := self._next_waiting():
            self._try_processing(entry)
        events = sum(item.is_detected for entry in self.entries for item in entry.candidates or ())
        done = sum(not entry.problem for entry in self.entries)
        log.info("Found %s in %s.", format_count(events, "event"), format_count(done, "recording"))

    def _next_waiting(self) -> SessionRecording | None:
        """Return the recording to detect in next, preferring the one that the reader has open."""
        return next((entry for entry in [self._viewed, *self.entries] if entry.is_waiting), None)

    def _try_processing(self, entry: SessionRecording) -> None:
        """Run trends and detection on a recording, and record any failure as its problem.

        A bad file stops no other, and must not leave the page waiting for it.
        """
        try:
            with os_errors_as_user_errors():
                self._process(entry)
        except _Stopped:
            raise
        except Exception as error:
            if entry.recording and not entry.recording.identity.is_current() and entry.retries:
                # It was still being copied. A file that is still being recorded never settles.
                entry.retries -= 1
                self._stop.wait(_RETRY_DELAY_S)
                return
            problem = str(error) if isinstance(error, UserError) else f"{entry.path}: {error!r}"
            log.warning("%s", problem)
            with self._changing(entry):
                entry.problem = problem

    def _process(self, entry: SessionRecording) -> None:
        """Compute a recording's trends and detection, or read them from the cache, and queue it."""
        checkpoint, outputs = self.checkpoint, entry.outputs
        # Opened even if the page has done so, so that this thread's account hears what was used.
        recording = self._open(entry)
        self._opener.check(recording)

        def on_progress(seconds: int) -> None:
            """Count seconds of either pass over the recording, and stop if the session ends."""
            if self._stop.is_set():
                raise _Stopped
            entry.progress += seconds / (2 * recording.recorded_s)

        displayed = with_display_pairs(recording, checkpoint.system)
        on_progress(0)
        if not outputs.saved_trends(displayed):
            eeg = SegmentedEeg.from_recording(displayed, CPU)
            trends = compute_trends(eeg, _MAX_TREND_COLUMNS, on_progress).packed()
            recording.identity.require_unchanged()
            with suppress(UserError):
                outputs.save_trends(displayed, trends)
            entry.trends = None if outputs.saved_trends(displayed) else trends
        with self._changing(entry):
            entry.has_trends, entry.progress = True, 0.5
        if not (result := outputs.saved_result(checkpoint, recording)):
            detection = detect_recording(checkpoint, recording, on_progress)
            self._write_detection(outputs, detection)
            result = detection.result
            entry.result = None if outputs.saved_result(checkpoint, recording) else result
        candidates = list_candidates(result, checkpoint.decoding.decoder)
        with self._changing(entry):
            recording.identity.require_unchanged()
            entry.candidates, entry.masked = candidates, format_bad_spans(result.masked)

    def _write_detection(self, outputs: RecordingOutputs, detection: Detection) -> None:
        """Write a detection in each format that the folder has it in, and only warn on failure."""
        csv_bi, edf = map(outputs.folder.owns, (outputs.csv_bi, outputs.annotations))
        try:
            outputs.write_result(detection, csv_bi, edf)
        except UserError as error:
            log.warning("%s The review goes on without saving this detection.", error)
        if outputs.folder.owns(outputs.page):
            message = f"{outputs.page} stays as eegnet detect wrote it, and may show other events."
            account.caution("earlier pages", outputs.page, message)
