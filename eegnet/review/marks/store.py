"""A folder's marks. marks.json holds them, and reviewed.csv is written from it."""

import logging
import os
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, Self, get_args

from eegnet.reading import account
from eegnet.reading.remedies import as_override
from eegnet.recordings.header import AS_WRITTEN, Overrides
from eegnet.recordings.identity import RecordingIdentity, canonical_path
from eegnet.recordings.recording import Recording
from eegnet.review.marks.manifest import Manifest, as_text, patient_named
from eegnet.review.marks.migration import migrate_in_place, migrate_moved
from eegnet.review.marks.storage import (
    MarkedRecording,
    MarksFile,
    folder_mutex,
    read_marks,
    write_marks,
)
from eegnet.review.marks.timeline import Mark, Verdict, add_mark
from eegnet.support.errors import UserError, format_list
from eegnet.support.files import explain_write_errors, fingerprint, lock_folder
from eegnet.support.outputs import OutputFolder
from eegnet.support.progress import progress
from eegnet.support.shell import quote

# By the location of each recording's main file.
_Recordings = dict[Path, MarkedRecording]

log = logging.getLogger(__name__)


class Conflict(UserError):
    """The marks are no longer those that a change was meant for."""


class MarkChange(NamedTuple):
    """The marks that came and went. To undo it, add the one and remove the other."""

    added: list[Mark]
    removed: list[Mark]


class Marks:
    """The marks in one folder. Several threads may share them.

    Each change is applied to what marks.json holds at that moment, and is on disk when its call
    returns. A recording is named by its main file. `generation` rises whenever anything changes.
    """

    def __init__(self, folder: Path, overrides: Overrides) -> None:
        self.folder, self._path = OutputFolder(folder), folder / "marks.json"
        given = {"rename": dict(overrides.rename), "unit": overrides.unit, "cap": overrides.cap}
        self._settings = tuple(as_override(name, value) for name, value in given.items() if value)
        self._lock, self.generation = threading.RLock(), 0
        self._stored = MarksFile()
        self._recordings: _Recordings = {}
        # By a recording's path, the digest of what lay there when it was last looked at.
        self._found: dict[Path, str] = {}
        self.refresh()
        self._manifest = Manifest(self.folder, self._stored)

    @classmethod
    @contextmanager
    def open(cls, folder: Path, overrides: Overrides = AS_WRITTEN) -> Iterator[Self]:
        """Open a folder's marks, and keep other processes out where the file system can."""
        with explain_write_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
        with lock_folder(folder):
            marks = cls(folder, overrides)
            marks._check_files()
            yield marks
            marks.save()

    @property
    def manifest(self) -> Path:
        """The path of reviewed.csv."""
        return self._manifest.path

    @property
    def manifest_problem(self) -> str:
        """Why reviewed.csv is behind the marks; empty if it is not."""
        return self._manifest.problem

    @property
    def reviewed(self) -> list[MarkedRecording]:
        """The recordings that reviewed.csv lists."""
        return list(self._listed(self._recordings).values())

    def training_command(self, checkpoint: Path) -> str:
        """Give the command that fine-tunes on the marks, reading the files as their reader did."""
        settings = [x.settings for x in self.reviewed] or [self._settings]
        start, root = _setting("finetune", checkpoint), _setting("data.root", self.manifest)
        words = ["eegnet train", start, "data=manifest", root, *max(settings, key=settings.count)]
        return " ".join(words)

    def of(self, path: Path) -> tuple[Mark, ...]:
        """Give a recording's marks."""
        known = self._recordings.get(canonical_path(path))
        return known.marks if known else ()

    def patient_of(self, path: Path) -> str | None:
        """Give a recording's patient, or None if neither a person nor the file's name says."""
        known = self._recordings.get(canonical_path(path))
        return (known.placing.get("patient") if known else None) or patient_named(path)

    def is_outdated(self, path: Path) -> bool:
        """Whether the recording is no longer the one that its marks were made on."""
        known = self._recordings.get(key := canonical_path(path))
        return known is not None and self._differs(key, known)

    def change(
        self,
        recording: Recording,
        add: Sequence[Mark] = (),
        remove: Sequence[Mark] = (),
        *,
        is_undo: bool = False,
    ) -> MarkChange:
        """Remove marks, and then lay others over what is there. An undo may cover nothing.

        Outdated marks are then taken to be of the recording as it is now.
        """
        key, described = self._describe(recording)
        with self._editing() as recordings:
            known = recordings.get(key, described)
            before = set(known.marks)
            marks = sorted(before - set(remove))
            is_covering = is_undo and any(new.clashes(old) for new in add for old in marks)
            if is_covering or not before.issuperset(remove):
                raise Conflict("Those marks have been changed since. Look at them again.")
            for mark in add:
                marks = add_mark(marks, _checked(mark, recording))
            update = {"marks": tuple(marks), "placing": known.placing}
            recordings[key] = described.model_copy(update=update)
        return MarkChange(sorted(set(marks) - before), sorted(before - set(marks)))

    def set_patient(self, recording: Recording, patient: str) -> None:
        """Say whose recording it is. An empty id brings back what the file's name says."""
        key, described = self._describe(recording)
        with self._editing() as recordings:
            known = recordings.get(key, described)
            placing = {**known.placing, "patient": " ".join(patient.split())}
            placing = {name: cell for name, cell in placing.items() if cell}
            # An id says nothing of whether outdated marks still fit the EEG.
            kept = known if known.marks else described
            recordings[key] = kept.model_copy(update={"placing": placing})

    def follow(self, recording: Recording) -> None:
        """Check a recording against its marks, and bring its marks here if it has been moved."""
        key = canonical_path(recording.path)
        if known := self._recordings.get(key):
            self._look_at(key, known, recording.identity)
            if not self._differs(key, known):
                return
        for source, each in self._recordings.items():
            is_lost = source != key and (not source.exists() or self._differs(source, each))
            if is_lost and (moved := _moved_to(recording, each)):
                self._move(source, key, moved, recording.identity)
                return
        if known:
            self.save()

    def refresh(self) -> None:
        """Take in whatever another process has written to marks.json."""
        with self._lock:
            stored = read_marks(self._path)
            if stored == self._stored:
                return
            recordings = {canonical_path(Path(x.path)): x for x in stored.recordings}
            # No recording is ever taken out, so one that is missing has moved, or was lost.
            moved = {x.samples for key, x in recordings.items() if key not in self._recordings}
            kept = {k: x for k, x in self._recordings.items() if x.samples not in moved}
            for key, each in recordings.items():
                if key in self._recordings and self._recordings[key].digest != each.digest:
                    self._found.pop(key, None)
            self._stored, self._recordings = stored, kept | recordings
            self.generation += 1

    def save(self) -> None:
        """Bring reviewed.csv up to date, keeping the patients that were typed into it."""
        with self._editing():
            pass

    @contextmanager
    def _editing(self) -> Iterator[_Recordings]:
        """Give the recordings as they are on disk, and store what the block makes of them."""
        with self._lock, folder_mutex(self.folder.private / "marks.lock"):
            self.refresh()
            recordings = self._manifest.with_edits(self._recordings)
            yield recordings
            listed = self._listed(recordings)
            text = as_text(listed.values())
            stored = MarksFile(manifest=fingerprint(text), recordings=list(recordings.values()))
            if stored != self._stored:
                write_marks(self._path, stored)
            # Only now, so that nothing is ever shown which a crash would lose.
            self._stored, self._recordings = stored, recordings
            self.generation += 1
            self._manifest.write(listed)

    def _describe(self, recording: Recording) -> tuple[Path, MarkedRecording]:
        """Give a recording's key, and its entry without any marks."""
        identity, header = recording.identity, recording.header
        identity.require_unchanged()
        key = canonical_path(recording.path)
        self._found[key] = identity.content
        return key, MarkedRecording(
            path=_absolute(recording.path),
            digest=identity.content,
            samples=identity.samples,
            stamp=identity.stamp,
            duration_s=recording.duration_s,
            start=header.start,
            start_clock_s=header.start_clock_s,
            settings=self._settings,
        )

    def _move(
        self, source: Path, key: Path, moved: MarkedRecording, identity: RecordingIdentity
    ) -> None:
        self._found[key] = identity.content
        with self._editing() as recordings:
            if (left := recordings.pop(source, None)) is None:
                return
            # Marks of yet another recording, as when two files have swapped their names.
            if displaced := recordings.get(key):
                recordings[source] = displaced.model_copy(update={"path": left.path})
            update = {"path": _absolute(identity.files.main), "placing": left.placing}
            recordings[key] = moved.model_copy(update=update)

    def _look_at(self, key: Path, known: MarkedRecording, identity: RecordingIdentity) -> None:
        is_untouched = identity.stamp == known.stamp
        self._found[key] = known.digest if is_untouched else identity.content

    def _differs(self, key: Path, known: MarkedRecording) -> bool:
        return self._found.get(key, known.digest) != known.digest

    def _listed(self, recordings: Mapping[Path, MarkedRecording]) -> _Recordings:
        return {key: x for key, x in recordings.items() if x.marks and not self._differs(key, x)}

    def _check_files(self) -> None:
        """Migrate marks of an earlier format, and find those whose recording has changed."""
        migrated = {}
        present = [(key, each) for key, each in self._recordings.items() if key.exists()]
        for key, each in progress("Checking marked files", present, unit="files", leave=False):
            # One that cannot be read just now is reported when it is opened.
            with suppress(UserError, OSError), account.keeping():
                if each.samples is None:
                    each = migrated[key] = migrate_in_place(each, self._path.stat().st_mtime)
                self._look_at(key, each, RecordingIdentity.of(Path(each.path)))
            if each.marks and self._differs(key, each):
                log.warning(
                    "%s: has changed since it was marked, so reviewed.csv leaves it out. Check "
                    "its marks; changing any of them lists it again.",
                    each.path,
                )
        with self._editing() as recordings:
            for key, each in migrated.items():
                recordings[key] = each.model_copy(update={"placing": recordings[key].placing})
        if lost := [x.path for x in self.reviewed if not Path(x.path).exists()]:
            log.warning(
                "These marked recordings are not where they were: %s. Their marks are kept, and "
                "follow each one that is recognised in its new place.",
                format_list(lost),
            )
        if len({x.settings for x in self.reviewed}) > 1:
            log.warning(
                "%s: its recordings were read with different --rename, --cap or --unit, and "
                "training takes one of each for a manifest. Review each kind in a folder of its "
                "own.",
                self.manifest,
            )


def _moved_to(recording: Recording, lost: MarkedRecording) -> MarkedRecording | None:
    """Give a lost recording's entry if `recording` has its samples, and else None."""
    if not lost.samples:
        return migrate_moved(lost, recording.identity, recording.header)
    return lost if lost.samples == recording.identity.samples else None


def _absolute(path: Path) -> str:
    # Links stay, since the name of their target may say nothing.
    return os.path.abspath(path)  # noqa: PTH100


def _checked(mark: Mark, recording: Recording) -> Mark:
    start_s, stop_s = (
        round(max(mark.start_s, 0), 2),
        min(round(mark.stop_s, 2), recording.duration_s),
    )
    if mark.stop_s >= recording.duration_s:
        stop_s = recording.duration_s
    if not (start_s < stop_s and mark.verdict in get_args(Verdict)):
        raise UserError(
            f"{recording.path}: {tuple(mark)} is no mark. Give a start and a later stop within "
            f"its {recording.duration_s:g} s, and one of {', '.join(get_args(Verdict))}."
        )
    return Mark(start_s, stop_s, mark.verdict)


def _setting(key: str, path: Path) -> str:
    """Quoted for Hydra and for the shell, where either needs it."""
    is_plain = re.fullmatch(r"[A-Za-z0-9_./-]+", str(path))
    return f"{key}={path}" if is_plain else quote(f'{key}="{path.as_posix()}"')
