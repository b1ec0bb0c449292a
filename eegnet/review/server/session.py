"""The recordings under review, and the detection that goes on while they are read."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any

from eegnet.detection.inputs import output_names
from eegnet.detection.offline import RecordingOpener, detect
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
_MOST_COLUMNS = 21_600
_SETTLING_S = 1
_MOST_NOTES, _NOTE_LETTERS = 20_000, 200

log = logging.getLogger(__name__)


class _Stopped(Exception):
    pass


@dataclass
class SessionRecording:
    """One recording. `version` is the desk's at its last change, so pages fetch only what is new.

    `candidates` is None until it has been through detection. `result` and `trends` are held only
    if they could not be written. `marking` is what the page was last told of its marks.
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
    marking: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def is_waiting(self) -> bool:
        return self.candidates is None and not self.problem


class ReviewSession:
    """Only the queue is held in memory. EEG, probabilities and trends are read when asked for."""

    def __init__(
        self, checkpoint: Checkpoint, files: Sequence[Path], marks: Marks, overrides: Overrides
    ) -> None:
        self.checkpoint, self.marks = checkpoint, marks
        self.cases = [
            SessionRecording(
                file, RecordingOutputs(marks.folder, stem), stem.with_name(file.name).as_posix()
            )
            for file, stem in output_names(files).items()
        ]
        self._wanted = self.cases[0]
        self._opener = RecordingOpener(checkpoint.system, overrides)
        self._versions, self._lock, self._stop = count(2), threading.RLock(), threading.Event()
        self._has_told_of_pages = False
        self._has_work, self._marks_generation = threading.Event(), -1
        self._screens = lru_cache(maxsize=4)(lambda i, stamp: Screens(self._opened(self.cases[i])))

    @contextmanager
    def detecting(self) -> Iterator[None]:
        worker = threading.Thread(target=copy_context().run, args=[self._work], daemon=True)
        worker.start()
        try:
            yield
        finally:
            self._stop.set()
            self._has_work.set()
            worker.join()

    def state(self, since: int) -> dict[str, Any]:
        """The progress, and the recordings that have changed after that version."""
        with self._lock:
            self._take_marks()
            waiting = [x.progress for x in self.cases if x.is_waiting]
            return {
                "version": max(case.version for case in self.cases),
                "manifestProblem": self.marks.manifest_problem,
                "waiting": len(waiting),
                "progress": 1 - (len(waiting) - sum(waiting)) / len(self.cases),
                "recordings": [
                    self._summary(index, x)
                    for index, x in enumerate(self.cases)
                    if x.version > since
                ],
            }

    def layout(self, index: int) -> dict[str, Any]:
        """What it takes to draw a recording's EEG. Asking puts it next in line for detection."""
        self._wanted = self.cases[index]
        recording, own = self._opened(self._wanted), closest_montage(self.checkpoint.system.pairs)
        return {
            # Readers are used to the double banana, so TCP comes first only where it was chosen.
            "opensIn": own if self.checkpoint.montage or own != "tcp" else "double_banana",
            "duration": recording.duration_s,
            "stamp": recording.identity.stamp,
            "stretches": [[x.seconds.start, x.seconds.stop] for x in recording.segments],
            "startClock": recording.header.start_clock_s,
            "montages": self._screens_of(index).described(),
        }

    def screen(self, index: int, montage: str, seconds: range) -> bytes:
        rows, states = self._screens_of(index).read(montage, seconds)
        return rows.astype("<f4").tobytes() + states.tobytes()

    def overview(self, index: int) -> dict[str, Any]:
        """Either part is None until it is ready."""
        case = self.cases[index]
        recording = self._opened(case)
        result = case.result or case.outputs.saved_result(self.checkpoint, recording)
        shown = with_display_pairs(recording, self.checkpoint.system)
        return {
            "result": result and result_data(result),
            "trends": case.trends or case.outputs.saved_trends(shown),
        }

    def read_annotations(self, index: int) -> list[tuple[float, float, str]]:
        """They may name the patient, so they go to the page and nowhere else."""
        notes = self._opened(self.cases[index]).header.read_annotations() or []
        shown = {(x.onset_s, x.duration_s or 0, x.text[:_NOTE_LETTERS]) for x in notes}
        return sorted(shown)[:_MOST_NOTES]

    def change(
        self, index: int, revision: str, add: Sequence[Mark], remove: Sequence[Mark], is_undo: bool
    ) -> MarkChange:
        """`revision` names the marks that the reader saw."""
        case = self.cases[index]
        seen, recording = case.recording, self._opened(case)
        if seen and seen.identity != recording.identity:
            raise Conflict("The recording's file has changed. Look again.")
        with self._lock:
            self.marks.refresh()
            if revision != fingerprint(self.marks.of(case.path)):
                raise Conflict("Another tab has changed this recording's marks. Look again.")
            return self.marks.change(recording, add, remove, is_undo=is_undo)

    def set_patient(self, index: int, patient: str) -> None:
        self.marks.set_patient(self._opened(self.cases[index]), patient)

    def _take_marks(self) -> None:
        """Note the changes of any recording's marks, which a move or another process can make."""
        with suppress(UserError):  # The next change of a mark will report it.
            self.marks.refresh()
        if self._marks_generation == (generation := self.marks.generation):
            return
        self._marks_generation = generation
        for case in self.cases:
            marks = self.marks.of(case.path)
            marking = {
                "patient": self.marks.patient_of(case.path),
                "isOutdated": self.marks.is_outdated(case.path),
                "marks": [mark._asdict() for mark in marks],
                "revision": fingerprint(marks),
            }
            if marking != case.marking:
                with self._changing(case):
                    case.marking = marking

    def _summary(self, index: int, case: SessionRecording) -> dict[str, Any]:
        return {
            "index": index,
            "name": case.name,
            "duration": case.recording and case.recording.duration_s,
            "stamp": case.recording and case.recording.identity.stamp,
            "problem": case.problem,
            "masked": case.masked,
            "hasTrends": case.has_trends,
            "candidates": case.candidates and [x._asdict() for x in case.candidates],
            **case.marking,
        }

    @contextmanager
    def _changing(self, case: SessionRecording) -> Iterator[None]:
        with self._lock:
            yield
            case.version = next(self._versions)

    def _screens_of(self, index: int) -> Screens:
        return self._screens(index, self._opened(self.cases[index]).identity.stamp)

    def _opened(self, case: SessionRecording) -> Recording:
        if case.recording and case.recording.identity.is_current():
            return case.recording
        return self._open(case)

    def _open(self, case: SessionRecording) -> Recording:
        recording = self._opener.open(case.path)
        self.marks.follow(recording)
        with self._changing(case):
            if case.recording and case.recording.identity != recording.identity:
                # What was found in the file as it was says nothing of it now.
                case.candidates = case.result = case.trends = None
                case.has_trends, case.progress, case.problem = False, 0, ""
                self._has_work.set()
            case.recording = recording
        return recording

    def _work(self) -> None:
        with suppress(_Stopped):
            while not self._stop.is_set():
                self.detect_waiting()
                self._has_work.wait()
                self._has_work.clear()

    @account.warning()
    def detect_waiting(self) -> None:
        """Detect in every recording that is waiting, beginning with the one that is open."""
        if not any(case.is_waiting for case in self.cases):
            return
        while case := next((x for x in [self._wanted, *self.cases] if x.is_waiting), None):
            self._attempt(case)
        found = sum(x.is_detected for case in self.cases for x in case.candidates or ())
        done = sum(not case.problem for case in self.cases)
        log.info("Found %s in %s.", format_count(found, "event"), format_count(done, "recording"))

    def _attempt(self, case: SessionRecording) -> None:
        """A bad file stops no other, and must not leave the page waiting for it."""
        try:
            with os_errors_as_user_errors():
                self._prepare(case)
        except _Stopped:
            raise
        except Exception as error:
            if case.recording and not case.recording.identity.is_current() and case.retries:
                # It was still being copied. A file that is still being recorded never settles.
                case.retries -= 1
                self._stop.wait(_SETTLING_S)
                return
            problem = str(error) if isinstance(error, UserError) else f"{case.path}: {error!r}"
            log.warning("%s", problem)
            with self._changing(case):
                case.problem = problem

    def _prepare(self, case: SessionRecording) -> None:
        checkpoint, system = self.checkpoint, self.checkpoint.system
        # Even if the page has opened it, so that this thread's account hears what was used.
        recording = self._open(case)
        self._opener.check(recording)
        advance, shown = (
            self._counter(case, 2 * recording.recorded_s),
            with_display_pairs(recording, system),
        )
        advance(0)
        if not case.outputs.saved_trends(shown):
            trends = compute_trends(
                SegmentedEeg.of_file(shown, CPU), _MOST_COLUMNS, advance
            ).packed()
            recording.identity.require_unchanged()
            with suppress(UserError):
                case.outputs.save_trends(shown, trends)
            case.trends = None if case.outputs.saved_trends(shown) else trends
        with self._changing(case):
            case.has_trends, case.progress = True, 0.5
        if not (result := case.outputs.saved_result(checkpoint, recording)):
            result = detect(checkpoint, SegmentedEeg.of_file(recording, system.device), advance)
            recording.identity.require_unchanged()
            self._write(case.outputs, recording, result)
            case.result = None if case.outputs.saved_result(checkpoint, recording) else result
        found = list_candidates(result, checkpoint.decoding.decoder)
        with self._changing(case):
            recording.identity.require_unchanged()
            case.candidates, case.masked = found, format_bad_spans(result.masked)

    def _write(self, outputs: RecordingOutputs, recording: Recording, result: Result) -> None:
        """Write the detection in each form that the folder has it in. A failure stops nothing."""
        csv_bi, edf = map(outputs.folder.owns, (outputs.csv_bi, outputs.annotations))
        try:
            outputs.write_result(self.checkpoint, recording, result, csv_bi, edf)
        except UserError as error:
            log.warning("%s The review goes on without saving this detection.", error)
        if outputs.folder.owns(outputs.page) and not self._has_told_of_pages:
            self._has_told_of_pages = True
            log.warning(
                "The pages in %s stay as eegnet detect wrote them, and may show other detections.",
                outputs.folder.root,
            )

    def _counter(self, case: SessionRecording, total_s: int) -> Callable[[int], None]:
        def advance(seconds: int) -> None:
            if self._stop.is_set():
                raise _Stopped
            case.progress += seconds / total_s

        return advance
