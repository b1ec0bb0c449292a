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

from eegnet.detection.offline import Opener, detect
from eegnet.detection.sources import Eeg
from eegnet.features.extraction import CPU
from eegnet.reading import account
from eegnet.recordings.header import Overrides
from eegnet.recordings.montage import montage_of
from eegnet.recordings.quality import faults_in_words
from eegnet.recordings.recording import Recording, open_recording
from eegnet.reports.predictions import write_events, write_probabilities
from eegnet.review.earlier import EVENTS, clear
from eegnet.review.folder import stems_of, widened
from eegnet.review.marks import Mark, Marks
from eegnet.review.marks.store import Change, Conflict
from eegnet.review.page import result_data
from eegnet.review.queue import Candidate, candidates
from eegnet.review.saved import save_result, save_trends, saved_result, saved_trends
from eegnet.review.server.screens import Screens
from eegnet.review.trends import trends_of
from eegnet.support.errors import UserError, counted, explaining_paths
from eegnet.support.files import fingerprint
from eegnet.systems.checkpoint import Checkpoint

# A day in columns of 4 s.
_MOST_COLUMNS = 21_600
_MOST_NOTES, _NOTE_LETTERS = 20_000, 200

log = logging.getLogger(__name__)


class _Stopped(Exception):
    pass


@dataclass
class Case:
    """One recording. `version` is the desk's at its last change, so pages fetch only what is new.

    `candidates` is None until it has been through detection.
    """

    path: Path
    stem: Path
    name: str
    version: int = 1
    progress: float = 0
    has_trends: bool = False
    candidates: list[Candidate] | None = None
    masked: str = ""
    problem: str = ""
    recording: Recording | None = field(default=None, repr=False)

    @property
    def is_waiting(self) -> bool:
        return self.candidates is None and not self.problem


class Desk:
    """Only the queue is held in memory. EEG, probabilities and trends are read when asked for."""

    def __init__(
        self, checkpoint: Checkpoint, files: Sequence[Path], marks: Marks, overrides: Overrides
    ) -> None:
        self.checkpoint, self.marks, self._overrides = checkpoint, marks, overrides
        self.cases = [
            Case(file, marks.manifest.parent / stem, stem.with_name(file.name).as_posix())
            for file, stem in stems_of(files).items()
        ]
        self._wanted = self.cases[0]
        self._opener = Opener(checkpoint.system, overrides)
        self._versions, self._lock, self._stop = count(2), threading.RLock(), threading.Event()
        self._screens = lru_cache(maxsize=4)(lambda i: Screens(self._opened(self.cases[i])))

    @contextmanager
    def detecting(self) -> Iterator[None]:
        worker = threading.Thread(target=copy_context().run, args=[self._work], daemon=True)
        worker.start()
        try:
            yield
        finally:
            self._stop.set()
            worker.join()

    def state(self, since: int) -> dict[str, Any]:
        """The progress, and the recordings that have changed after that version."""
        with self._lock:
            waiting = [x.progress for x in self.cases if x.is_waiting]
            return {
                "version": max(case.version for case in self.cases),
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
        recording, own = self._opened(self._wanted), montage_of(self.checkpoint.system.pairs)
        return {
            # Readers are used to the double banana, so TCP comes first only where it was chosen.
            "opensIn": own if self.checkpoint.montage or own != "tcp" else "double_banana",
            "duration": recording.duration_s,
            "stretches": [[x.seconds.start, x.seconds.stop] for x in recording.segments],
            "startClock": recording.header.start_clock_s,
            "montages": self._screens(index).described(),
        }

    def screen(self, index: int, montage: str, seconds: range) -> bytes:
        rows, states = self._screens(index).read(montage, seconds)
        return rows.astype("<f4").tobytes() + states.tobytes()

    def overview(self, index: int) -> dict[str, Any]:
        """Either part is None until it is ready."""
        case = self.cases[index]
        recording = self._opened(case)
        result = saved_result(case.stem, self.checkpoint, recording)
        return {
            "result": result and result_data(result),
            "trends": saved_trends(case.stem, widened(recording, self.checkpoint.system)),
        }

    def notes(self, index: int) -> list[tuple[float, float, str]]:
        """They may name the patient, so they go to the page and nowhere else."""
        notes = self._opened(self.cases[index]).header.notes() or []
        shown = {(x.onset_s, x.duration_s or 0, x.text[:_NOTE_LETTERS]) for x in notes}
        return sorted(shown)[:_MOST_NOTES]

    def change(
        self, index: int, revision: str, add: Sequence[Mark], remove: Sequence[Mark], is_undo: bool
    ) -> Change:
        """`revision` names the marks that the reader saw."""
        case = self.cases[index]
        recording = self._opened(case)
        with self._changing(case):
            if revision != fingerprint(self.marks.of(case.path)):
                raise Conflict("Another tab has changed this recording's marks. Look again.")
            return self.marks.change(recording, add, remove, is_undo=is_undo)

    def set_patient(self, index: int, patient: str) -> None:
        case = self.cases[index]
        recording = self._opened(case)
        with self._changing(case):
            self.marks.set_patient(recording, patient)

    def _summary(self, index: int, case: Case) -> dict[str, Any]:
        marks = self.marks.of(case.path)
        return {
            "index": index,
            "name": case.name,
            "duration": case.recording and case.recording.duration_s,
            "patient": self.marks.patient_of(case.path),
            "problem": case.problem,
            "masked": case.masked,
            "hasTrends": case.has_trends,
            "isOutdated": self.marks.is_outdated(case.path),
            "candidates": case.candidates and [x._asdict() for x in case.candidates],
            "marks": [mark._asdict() for mark in marks],
            "revision": fingerprint(marks),
        }

    @contextmanager
    def _changing(self, case: Case) -> Iterator[None]:
        with self._lock:
            yield
            case.version = next(self._versions)

    def _opened(self, case: Case) -> Recording:
        return case.recording or self._open(case)

    def _open(self, case: Case) -> Recording:
        recording = open_recording(case.path, self.checkpoint.system.pairs, self._overrides)
        with self._changing(case):
            self.marks.follow(recording)
            case.recording = recording
        return recording

    @account.warning()
    def _work(self) -> None:
        with suppress(_Stopped):
            while case := next((x for x in [self._wanted, *self.cases] if x.is_waiting), None):
                self._attempt(case)
            found = sum(x.is_detected for case in self.cases for x in case.candidates or ())
            done = sum(not case.problem for case in self.cases)
            log.info("Found %s in %s.", counted(found, "event"), counted(done, "recording"))

    def _attempt(self, case: Case) -> None:
        """A bad file stops no other, and must not leave the page waiting for it."""
        try:
            with explaining_paths():
                self._prepare(case)
        except _Stopped:
            raise
        except Exception as error:
            problem = str(error) if isinstance(error, UserError) else f"{case.path}: {error!r}"
            log.warning("%s", problem)
            with self._changing(case):
                case.problem = problem

    def _prepare(self, case: Case) -> None:
        checkpoint, system = self.checkpoint, self.checkpoint.system
        # Even if the page has opened it, so that this thread's account hears what was used.
        recording = self._open(case)
        self._opener.check(recording)
        advance, shown = self._counter(case, 2 * recording.recorded_s), widened(recording, system)
        advance(0)
        if not saved_trends(case.stem, shown):
            trends = trends_of(Eeg.of_file(shown, CPU), _MOST_COLUMNS, advance)
            save_trends(case.stem, shown, trends.packed())
        with self._changing(case):
            case.has_trends, case.progress = True, 0.5
        if not (result := saved_result(case.stem, checkpoint, recording)):
            clear(case.stem, case.path, [EVENTS])
            result = detect(checkpoint, Eeg.of_file(recording, system.device), advance)
            write_probabilities(case.stem, result.classes, result.probabilities)
            write_events(case.stem, result.events, recording.duration_s, csv_bi=False)
            save_result(case.stem, checkpoint, recording, result)
        found = candidates(result, checkpoint.decoding.decoder)
        with self._changing(case):
            case.candidates, case.masked = found, faults_in_words(result.masked)

    def _counter(self, case: Case, total_s: int) -> Callable[[int], None]:
        def advance(seconds: int) -> None:
            if self._stop.is_set():
                raise _Stopped
            case.progress += seconds / total_s

        return advance
