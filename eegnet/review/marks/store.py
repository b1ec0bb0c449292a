"""A folder's marks. marks.json holds them, and reviewed.csv is written from it."""

import json
import logging
import os
import re
import shlex
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import NamedTuple, Self, get_args

from pydantic import BaseModel

from eegnet.reading.remedies import as_override
from eegnet.reading.text import read_text
from eegnet.recordings.header import AS_WRITTEN, Overrides
from eegnet.recordings.recording import Recording
from eegnet.review.marks.manifest import Reviewed, as_text, patient_named, with_edits
from eegnet.review.marks.timeline import Mark, Verdict, painted
from eegnet.support.errors import UserError
from eegnet.support.files import atomic, fingerprint, locked, sampled_digest, writing

FORMAT_VERSION = 1

log = logging.getLogger(__name__)


class Conflict(UserError):
    """The marks are no longer those that a change was meant for."""


class Change(NamedTuple):
    """What came and went. To undo it, add the one and remove the other."""

    added: list[Mark]
    removed: list[Mark]


class _File(BaseModel):
    """`manifest` is a fingerprint of the reviewed.csv that was written with it."""

    format_version: int = FORMAT_VERSION
    manifest: str = ""
    recordings: list[Reviewed] = []


class Marks:
    """Each change is on disk when its call returns. Several threads may share one."""

    def __init__(self, folder: Path, overrides: Overrides) -> None:
        self.manifest, self._path = folder / "reviewed.csv", folder / "marks.json"
        given = {"rename": dict(overrides.rename), "unit": overrides.unit}
        self._settings = tuple(as_override(name, value) for name, value in given.items() if value)
        self._lock = threading.RLock()
        stored = _read(self._path)
        self._written = stored.manifest
        self._recordings = {Path(x.path).resolve(): x for x in stored.recordings}
        # Those whose file is no longer the one that was marked.
        self._outdated: set[Path] = set()

    @classmethod
    @contextmanager
    def open(cls, folder: Path, overrides: Overrides = AS_WRITTEN) -> Iterator[Self]:
        """No other process can open the folder meanwhile."""
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            marks = cls(folder, overrides)
            marks._check_files()
            marks.save()
            yield marks
            marks.save()

    @property
    def reviewed(self) -> list[Reviewed]:
        """The recordings that reviewed.csv lists."""
        with self._lock:
            return [x for k, x in self._recordings.items() if x.marks and k not in self._outdated]

    def training_command(self, checkpoint: Path) -> str:
        """It reads the files as their reader saw them."""
        settings = [x.settings for x in self.reviewed] or [self._settings]
        start, root = _setting("finetune", checkpoint), _setting("data.root", self.manifest)
        words = ["eegnet train", start, "data=manifest", root, *max(settings, key=settings.count)]
        return " ".join(words)

    def of(self, path: Path) -> tuple[Mark, ...]:
        known = self._recordings.get(path.resolve())
        return known.marks if known else ()

    def patient_of(self, path: Path) -> str | None:
        """None if nobody has said, and the file's name does not."""
        known = self._recordings.get(path.resolve())
        return (known.placing.get("patient") if known else None) or patient_named(path)

    def is_outdated(self, path: Path) -> bool:
        return path.resolve() in self._outdated

    def change(
        self,
        recording: Recording,
        add: Sequence[Mark] = (),
        remove: Sequence[Mark] = (),
        *,
        is_undo: bool = False,
    ) -> Change:
        """Remove marks, and then lay others over what is there. An undo may cover nothing."""
        with self._lock:
            before = set(self.of(recording.path))
            marks = sorted(before - set(remove))
            is_covering = any(new.clashes(old) for new in add for old in marks if is_undo)
            if is_covering or not before.issuperset(remove):
                raise Conflict("Those marks have been changed since. Look at them again.")
            for mark in add:
                marks = painted(marks, _checked(mark, recording))
            self._update(recording, marks=tuple(marks))
            return Change(sorted(set(marks) - before), sorted(before - set(marks)))

    def set_patient(self, recording: Recording, patient: str) -> None:
        """An empty one brings back what the file's name says."""
        with self._lock:
            self._take_edits()
            known = self._recordings.get(recording.path.resolve())
            placing = {**(known.placing if known else {}), "patient": " ".join(patient.split())}
            self._update(recording, placing={k: cell for k, cell in placing.items() if cell})

    def follow(self, recording: Recording) -> None:
        """If a marked file has gone and this one has its content, the marks move here."""
        with self._lock:
            gone = [key for key in self._recordings if not key.exists()]
            if not gone or recording.path.resolve() in self._recordings:
                return
            self._take_edits()
            digest = _digest(recording.path)
            for key in [x for x in gone if self._recordings[x].digest == digest][:1]:
                self._recordings[recording.path.resolve()] = self._recordings.pop(key)
                self._update(recording)

    def save(self) -> None:
        """Bring reviewed.csv up to date, keeping the patients that were typed into it."""
        with self._lock:
            self._take_edits()
            self._write(self._recordings, self._outdated)

    def _update(self, recording: Recording, **changes: object) -> None:
        self._take_edits()
        key = recording.path.resolve()
        known = self._recordings.get(key)
        facts = {
            # Links stay, since the name of their target may say nothing.
            "path": os.path.abspath(recording.path),  # noqa: PTH100
            "digest": _digest(recording.path),
            "duration_s": recording.duration_s,
            "start_clock_s": recording.header.start_clock_s,
            "settings": self._settings,
        }
        updated = Reviewed.model_validate({**dict(known or ()), **facts, **changes})
        self._write({**self._recordings, key: updated}, self._outdated - {key})

    def _write(self, recordings: Mapping[Path, Reviewed], outdated: set[Path]) -> None:
        """Memory follows the disk, so that nothing is ever shown which a crash would lose."""
        text = as_text(x for key, x in recordings.items() if key not in outdated)
        _write_durably(self.manifest, text)
        self._written = fingerprint(read_text(self.manifest))
        stored = _File(manifest=self._written, recordings=list(recordings.values()))
        _write_durably(self._path, json.dumps(stored.model_dump()) + "\n")
        self._recordings, self._outdated = dict(recordings), outdated

    def _take_edits(self) -> None:
        """A reviewed.csv that is not as we left it holds someone's work, so it is kept."""
        if not self.manifest.exists():
            return
        try:
            if fingerprint(read_text(self.manifest)) == self._written:
                return
            self._recordings = with_edits(self._recordings, self.manifest)
            outcome = "Its patients, splits and folds are kept, but labels come from the marks."
        except UserError as error:
            outcome = f"Nothing could be taken from it: {error}"
        names = (self.manifest.with_name(f"reviewed.edited-{n}.csv") for n in count(1))
        copy = next(name for name in names if not name.exists())
        with writing(self.manifest):
            self.manifest.rename(copy)
        log.warning(
            "%s was edited, and your version is now %s. %s", self.manifest, copy.name, outcome
        )

    def _check_files(self) -> None:
        for key, each in self._recordings.items():
            if each.marks and key.exists() and _digest(key) != each.digest:
                self._outdated.add(key)
                log.warning(
                    "%s: has changed since it was marked, so reviewed.csv leaves it out. Check "
                    "its marks; changing any of them lists it again.",
                    each.path,
                )
        if len({x.settings for x in self.reviewed}) > 1:
            log.warning(
                "%s: its recordings were read with different --rename or --unit, and training "
                "takes one of each for a manifest. Review each kind in a folder of its own.",
                self.manifest,
            )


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
    return f"{key}={path}" if is_plain else shlex.quote(f'{key}="{path.as_posix()}"')


def _digest(path: Path) -> str:
    """Some formats keep a recording in a folder."""
    return sampled_digest(path) if path.is_file() else path.name


def _read(path: Path) -> _File:
    if not path.exists():
        return _File()
    try:
        content = json.loads(read_text(path))
        if (version := content["format_version"]) > FORMAT_VERSION:
            raise UserError(
                f"{path}: has format {version}, and this eegnet reads up to {FORMAT_VERSION}. "
                "Upgrade eegnet."
            )
        return _File.model_validate(content)
    except (ValueError, KeyError, TypeError):
        raise UserError(
            f"{path}: is damaged, or holds no marks of eegnet's. Restore it from a backup, or "
            "give --out another folder."
        ) from None


def _write_durably(path: Path, text: str) -> None:
    """So that it outlasts a power cut too."""
    with atomic(path) as partial, partial.open("wb") as file:
        file.write(text.encode(errors="backslashreplace"))
        file.flush()
        os.fsync(file.fileno())
    if os.name == "posix":
        with writing(path):
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
