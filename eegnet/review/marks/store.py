"""A folder's marks. marks.json holds them, and reviewed.csv is written from it."""

import logging
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import mode
from typing import NamedTuple, Self, get_args

from eegnet.reading import account
from eegnet.reading.remedies import as_override
from eegnet.recordings.header import AS_WRITTEN, Overrides
from eegnet.recordings.identity import RecordingIdentity, canonical_path
from eegnet.recordings.recording import Recording
from eegnet.review.marks.manifest import Manifest, format_manifest, patient_from_name
from eegnet.review.marks.migration import migrate_in_place, migrate_moved
from eegnet.review.marks.storage import (
    MarkedRecording,
    MarksFile,
    folder_mutex,
    read_marks,
    write_marks,
)
from eegnet.review.marks.timeline import Mark, Verdict, add_mark
from eegnet.support.errors import UserError, format_count, format_list
from eegnet.support.files import absolute_path, explain_write_errors, fingerprint, lock_folder
from eegnet.support.outputs import OutputFolder
from eegnet.support.progress import progress
from eegnet.support.shell import quote

# By the location of each recording's main file.
_Recordings = dict[Path, MarkedRecording]

log = logging.getLogger(__name__)


class Conflict(UserError):
    """The error for a change that was meant for marks which have been changed since."""


class MarkChange(NamedTuple):
    """The marks that a change added and removed. Swapping the two undoes it."""

    added: list[Mark]
    removed: list[Mark]


class Marks:
    """The marks of all the recordings in one review's folder.

    Get one from `Marks.open`. Each change is applied to what marks.json holds at that moment, and
    is on disk when its call returns. A recording is named by its main file. Several threads may
    share one object.

    Attributes
    ----------
    folder : OutputFolder
        The folder that holds marks.json and reviewed.csv.
    generation : int
        A counter that rises whenever anything changes.
    """

    def __init__(self, folder: Path, overrides: Overrides) -> None:
        self.folder, self._path = OutputFolder(folder), folder / "marks.json"
        settings = {"rename": dict(overrides.rename), "unit": overrides.unit, "cap": overrides.cap}
        self._settings = tuple(
            as_override(name, value) for name, value in settings.items() if value
        )
        self._lock = threading.RLock()
        self.generation = 0
        self._stored = MarksFile()
        self._recordings: _Recordings = {}
        # By a recording's path, the digest of what lay there when it was last looked at.
        self._seen_digests: dict[Path, str] = {}
        self.refresh()
        self._manifest = Manifest(self.folder, self._stored)

    @classmethod
    @contextmanager
    def open(cls, folder: Path, overrides: Overrides = AS_WRITTEN) -> Iterator[Self]:
        """Open a folder's marks, and keep other processes out where the file system can.

        Parameters
        ----------
        folder : Path
            The review's folder, which is created if need be.
        overrides : Overrides
            The corrections to labels and unit under which the recordings are read. They are
            stored with the marks, so that training reads the files in the same way.

        Yields
        ------
        Marks
            The marks, which are saved once more when the block ends.
        """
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
        """The reason why reviewed.csv is behind the marks, or an empty string if it is not."""
        return self._manifest.problem

    @property
    def reviewed(self) -> list[MarkedRecording]:
        """The recordings that reviewed.csv lists."""
        return list(self._listable(self._recordings).values())

    def training_command(self, checkpoint: Path) -> str:
        """Return the command that fine-tunes a checkpoint on the marks.

        It reads the files with the settings under which most of them were reviewed.
        """
        settings = [marked.settings for marked in self.reviewed] or [self._settings]
        start = _path_override("finetune", checkpoint)
        root = _path_override("data.root", self.manifest)
        return " ".join(["eegnet train", start, "data=manifest", root, *mode(settings)])

    def of(self, path: Path) -> tuple[Mark, ...]:
        """Return the marks of the recording at a path, in order of time."""
        known = self._recordings.get(canonical_path(path))
        return known.marks if known else ()

    def patient_of(self, path: Path) -> str | None:
        """Return a recording's patient, or None if neither a person nor the file's name says."""
        known = self._recordings.get(canonical_path(path))
        if known and known.placing.get("patient"):
            return known.placing["patient"]
        return patient_from_name(path)

    def is_outdated(self, path: Path) -> bool:
        """Return whether the recording at a path has changed since it was marked."""
        key = canonical_path(path)
        return key in self._recordings and self._has_changed(key, self._recordings[key])

    def change(
        self,
        recording: Recording,
        add: Sequence[Mark] = (),
        remove: Sequence[Mark] = (),
        *,
        is_undo: bool = False,
    ) -> MarkChange:
        """Remove some marks of a recording, lay others over what is left, and save them.

        Outdated marks are then taken to be of the recording as it is now.

        Parameters
        ----------
        recording : Recording
            The opened recording.
        add : sequence of Mark
            New marks, which are clipped to the recording and replace those that they cover.
        remove : sequence of Mark
            Marks to remove, exactly as they are stored.
        is_undo : bool
            Whether this reverses an earlier change. If so, the new marks may cover no other.

        Returns
        -------
        MarkChange
            The marks that came and went.

        Raises
        ------
        Conflict
            If a mark to remove is not there, or an undo would cover a mark.
        """
        key, blank = self._blank_entry(recording)
        with self._editing() as recordings:
            known = recordings.get(key, blank)
            before = set(known.marks)
            marks = sorted(before - set(remove))
            is_covering = is_undo and any(new.clashes(old) for new in add for old in marks)
            if is_covering or not before.issuperset(remove):
                raise Conflict("Those marks have been changed since. Look at them again.")
            for mark in add:
                marks = add_mark(marks, _clip_mark(mark, recording))
            update = {"marks": tuple(marks), "placing": known.placing}
            recordings[key] = blank.model_copy(update=update)
        return MarkChange(sorted(set(marks) - before), sorted(before - set(marks)))

    def set_patient(self, recording: Recording, patient: str) -> None:
        """Store a recording's patient id. An empty id brings back what the file's name says."""
        key, blank = self._blank_entry(recording)
        with self._editing() as recordings:
            known = recordings.get(key, blank)
            placing = {**known.placing, "patient": " ".join(patient.split())}
            placing = {name: cell for name, cell in placing.items() if cell}
            # An id says nothing of whether outdated marks still fit the EEG.
            kept = known if known.marks else blank
            recordings[key] = kept.model_copy(update={"placing": placing})

    def follow(self, recording: Recording) -> None:
        """Check whether a recording has changed since it was marked, or has been moved.

        If it is a marked recording under a new path, its marks move to that path.
        """
        key = canonical_path(recording.path)
        if known := self._recordings.get(key):
            self._note_digest(key, known, recording.identity)
            if not self._has_changed(key, known):
                return
        for source, marked in self._recordings.items():
            is_lost = source != key and (not source.exists() or self._has_changed(source, marked))
            if is_lost and (moved := _match_moved(recording, marked)):
                self._move(source, key, moved, recording.identity)
                return
        if known:
            self.save()

    def refresh(self) -> None:
        """Reload marks.json, to take in whatever another process has written to it."""
        with self._lock:
            stored = read_marks(self._path)
            if stored == self._stored:
                return
            recordings = {canonical_path(Path(new.path)): new for new in stored.recordings}
            # No recording is ever taken out, so one that is missing has moved, or was lost.
            moved = {new.samples for key, new in recordings.items() if key not in self._recordings}
            kept = {key: old for key, old in self._recordings.items() if old.samples not in moved}
            for key, new in recordings.items():
                if key in self._recordings and self._recordings[key].digest != new.digest:
                    self._seen_digests.pop(key, None)
            self._stored, self._recordings = stored, kept | recordings
            self.generation += 1

    def save(self) -> None:
        """Bring reviewed.csv up to date, keeping the patients that were typed into it."""
        with self._editing():
            pass

    @contextmanager
    def _editing(self) -> Iterator[_Recordings]:
        """Yield the entries under a lock, and save the block's changes to them to both files."""
        with self._lock, folder_mutex(self.folder.private / "marks.lock"):
            self.refresh()
            recordings = self._manifest.with_edits(self._recordings)
            yield recordings
            listed = self._listable(recordings)
            text = format_manifest(listed.values())
            stored = MarksFile(manifest=fingerprint(text), recordings=list(recordings.values()))
            if stored != self._stored:
                write_marks(self._path, stored)
            # Only now, so that nothing is ever shown which a crash would lose.
            self._stored, self._recordings = stored, recordings
            self.generation += 1
            self._manifest.write(listed, text)

    def _blank_entry(self, recording: Recording) -> tuple[Path, MarkedRecording]:
        """Return a recording's key, and a new entry that identifies it and has no marks."""
        identity, header = recording.identity, recording.header
        identity.require_unchanged()
        key = canonical_path(recording.path)
        self._seen_digests[key] = identity.content
        return key, MarkedRecording(
            path=str(absolute_path(recording.path)),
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
        """Store the entry that was under the key `source` under its recording's new key."""
        self._seen_digests[key] = identity.content
        with self._editing() as recordings:
            if (old_entry := recordings.pop(source, None)) is None:
                return
            # Marks of yet another recording, as when two files have swapped their names.
            if displaced := recordings.get(key):
                recordings[source] = displaced.model_copy(update={"path": old_entry.path})
            update = {"path": str(absolute_path(identity.files.main)), "placing": old_entry.placing}
            recordings[key] = moved.model_copy(update=update)

    def _note_digest(self, key: Path, known: MarkedRecording, identity: RecordingIdentity) -> None:
        """Note the digest of a marked file as it is now, reading it only if it was touched."""
        is_untouched = identity.stamp == known.stamp
        self._seen_digests[key] = known.digest if is_untouched else identity.content

    def _has_changed(self, key: Path, known: MarkedRecording) -> bool:
        """Return whether a file's digest, when last seen, differed from that in its entry."""
        return self._seen_digests.get(key, known.digest) != known.digest

    def _listable(self, recordings: Mapping[Path, MarkedRecording]) -> _Recordings:
        """Select the entries for reviewed.csv: those with marks, whose files have not changed."""
        return {
            key: marked
            for key, marked in recordings.items()
            if marked.marks and not self._has_changed(key, marked)
        }

    def _check_files(self) -> None:
        """Upgrade entries of an earlier format, and warn of changed or missing recordings."""
        migrated = {}
        present = [(key, marked) for key, marked in self._recordings.items() if key.exists()]
        for key, marked in progress("Checking marked files", present, unit="files", leave=False):
            # One that cannot be read just now is reported when it is opened.
            with suppress(UserError, OSError), account.open_account():
                if marked.samples is None:
                    marked = migrated[key] = migrate_in_place(marked, self._path.stat().st_mtime)
                self._note_digest(key, marked, RecordingIdentity.of(Path(marked.path)))
            if marked.marks and self._has_changed(key, marked):
                log.warning(
                    "%s: has changed since it was marked, so reviewed.csv leaves it out. Check "
                    "its marks; changing any of them lists it again.",
                    marked.path,
                )
        with self._editing() as recordings:
            for key, marked in migrated.items():
                recordings[key] = marked.model_copy(update={"placing": recordings[key].placing})
        if lost := [marked.path for marked in self.reviewed if not Path(marked.path).exists()]:
            log.warning(
                "These marked recordings are not where they were: %s. Their marks are kept, and "
                "follow each one that is recognised in its new place.",
                format_list(lost),
            )
        if len({marked.settings for marked in self.reviewed}) > 1:
            log.warning(
                "%s: its recordings were read with different --rename, --cap or --unit, and "
                "training takes one of each for a manifest. Review each kind in a folder of its "
                "own.",
                self.manifest,
            )


def describe_next_steps(marks: Marks, checkpoint: Path) -> str:
    """Return the advice that ends a review: what the manifest lists, and how to train on it."""
    if marks.manifest_problem:
        return f"{marks.manifest_problem} The marks are saved, and the next review writes it."
    lines = [f"{marks.manifest} lists {format_count(len(marks.reviewed), 'recording')}."]
    if unknown := sum(not marks.patient_of(Path(marked.path)) for marked in marks.reviewed):
        lines.append(
            f"The patient is unknown for {unknown:,} of them, so each such file counts as a "
            "patient. If some are of one person, give them one id in its patient column, or a "
            "model may be tested on a person whom it has learned."
        )
    return "\n".join([*lines, f"To learn from it:\n  {marks.training_command(checkpoint)}"])


def _match_moved(recording: Recording, lost: MarkedRecording) -> MarkedRecording | None:
    """Return a lost recording's entry if `recording` has the same samples, and else None."""
    if not lost.samples:
        return migrate_moved(lost, recording.identity, recording.header)
    return lost if lost.samples == recording.identity.samples else None


def _clip_mark(mark: Mark, recording: Recording) -> Mark:
    """Round a mark to 10 ms and clip it to the recording, or refuse it if it is invalid."""
    start_s = round(max(mark.start_s, 0), 2)
    stop_s = min(round(mark.stop_s, 2), recording.duration_s)
    if mark.stop_s >= recording.duration_s:
        stop_s = recording.duration_s
    if not (start_s < stop_s and mark.verdict in get_args(Verdict)):
        raise UserError(
            f"{recording.path}: {tuple(mark)} is no mark. Give a start and a later stop within "
            f"its {recording.duration_s:g} s, and one of {', '.join(get_args(Verdict))}."
        )
    return Mark(start_s, stop_s, mark.verdict)


def _path_override(key: str, path: Path) -> str:
    """Write `key=path` for a command line, quoted for Hydra and the shell where needed."""
    is_plain = re.fullmatch(r"[A-Za-z0-9_./-]+", str(path))
    return f"{key}={path}" if is_plain else quote(f'{key}="{path.as_posix()}"')
