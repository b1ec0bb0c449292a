"""Keeping a record of the files that eegnet writes, so that it replaces and removes no others.

A folder of outputs has a hidden folder `.eegnet`, with a small record for each file: its name and
the SHA-256 of its content. A file counts as eegnet's own only while it matches its record.

Two kinds of file are probably ours, but have no checksum to show it: those of a version that kept
no records, and those that were being written when a process was killed. They are *unverified*.
They make way for new outputs too, but are renamed to `NAME.old` and never deleted.
"""

import filecmp
import json
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

from eegnet.support.errors import UserError
from eegnet.support.files import (
    explain_write_errors,
    fingerprint,
    full_digest,
    remove,
    write_json,
    write_text,
)

FORMAT_VERSION = 1
PRIVATE = ".eegnet"

log = logging.getLogger(__name__)


class ForeignFile(UserError):
    """An output's name is taken by a file that eegnet did not write, or that was changed."""


class _Record(NamedTuple):
    """What is known of one output. `sha256` is None while it is being written, and for a folder."""

    name: str
    sha256: str | None
    is_verified: bool
    is_folder: bool


class OutputFolder:
    """A folder that a command writes into. It holds no state, so any number may share a folder.

    Parameters
    ----------
    root
        The folder. Every path given to a method lies in it or below it.
    remedy
        What the user can do about a file that is in the way, besides moving it.
    """

    def __init__(self, root: Path, remedy: str = "give --out another folder") -> None:
        self.root, self._remedy = root, remedy
        self.private = root / PRIVATE

    @property
    def aside(self) -> "OutputFolder":
        """The hidden folder in which `replacing` keeps the earlier outputs meanwhile."""
        return OutputFolder(self.private / "replaced")

    def owns(self, path: Path) -> bool:
        """Return whether eegnet wrote this file, and nobody is known to have changed it since."""
        record = self._load_record(path)
        if record is None or path.is_symlink():
            return False
        if record.is_folder:
            return path.is_dir()
        return path.is_file() and record.sha256 in (None, full_digest(path))

    def is_free(self, path: Path) -> bool:
        """Return whether an output may be written here: the name is unused, or the file is ours."""
        return not os.path.lexists(path) or self.owns(path)

    def require_free(self, *paths: Path) -> None:
        """Raise `ForeignFile` if any of these names is taken by someone else's file."""
        for path in paths:
            if self.is_free(path):
                continue
            was_ours = self.has_record(path)
            cause = "has changed since eegnet wrote it" if was_ours else "is not eegnet's"
            raise ForeignFile(
                f"{path}: exists, and {cause}, so it is left as it is. Move it, or {self._remedy}."
            )

    def recorded(self) -> list[Path]:
        """List the outputs that have a record and still exist, whether or not they have changed."""
        records = filter(None, map(_read_record, self.private.glob("[0-9a-f]" * 20)))
        names = [Path(record.name) for record in records if not record.is_folder]
        paths = [self.root / name for name in names if not (name.anchor or ".." in name.parts)]
        return sorted(path for path in paths if path.exists())

    @contextmanager
    def writing(self, *paths: Path) -> Iterator[None]:
        """Let the block write or replace these files, and record what it leaves there."""
        self.require_free(*paths)
        kept = {path: self._keep_if_unverified(path) for path in paths}
        try:
            with self._recording(paths):
                yield
        finally:
            for path, old in kept.items():
                if old and path.is_file() and filecmp.cmp(path, old, shallow=False):
                    old.unlink()
                elif old:
                    _warn_of_kept_files(self.root.absolute())

    def write_text(self, path: Path, text: str) -> None:
        """Write a text output, and record it."""
        with self.writing(path):
            write_text(path, text)

    def write_json(self, name: str, content: object) -> None:
        """Write an output of this name as JSON."""
        with self.writing(self.root / name):
            write_json(self.root / name, content)

    @contextmanager
    def appending(self, path: Path) -> Iterator[None]:
        """Let the block add to a file, such as a log, and record what it leaves there."""
        self.require_free(path)
        with self._recording([path]):
            yield

    def remove(self, path: Path) -> None:
        """Remove an output. Any other file of that name stays."""
        if not self.owns(path):
            return
        with explain_write_errors(path):
            if self._keep_if_unverified(path):
                _warn_of_kept_files(self.root.absolute())
            path.unlink(missing_ok=True)
            self._delete_record(path)

    def adopt(self, path: Path, is_verified: bool = False) -> None:
        """Record a file that an earlier version wrote. One that has a record keeps it."""
        if path.is_file() and not path.is_symlink() and not self.has_record(path):
            self._save_record(path, full_digest(path), is_verified)

    def has_record(self, path: Path) -> bool:
        """Return whether a file of this name was ever recorded, whatever has become of it."""
        return self._load_record(path) is not None

    def claim_folder(self, folder: Path) -> None:
        """Record a folder for working files, which change too often to be recorded singly."""
        self._save_record(folder, None, is_verified=True, is_folder=True)

    def release_folder(self, folder: Path) -> None:
        """Delete the record of a folder of working files, and whatever of it is empty."""
        for directory, _, _ in os.walk(folder, topdown=False):
            with suppress(OSError):
                Path(directory).rmdir()
        self._delete_record(folder)

    @contextmanager
    def replacing(self, paths: Iterable[Path]) -> Iterator[None]:
        """Move outputs aside for the block. Delete them if it succeeds, and restore them if not."""
        for path in filter(self.owns, paths):
            self._move(path, self.aside)
        try:
            yield
        except BaseException:
            self.restore()
            raise
        if self.aside.root.exists():
            # Renamed first, so that after a kill no part of it is put back over the new outputs.
            self._discard()
            self.aside.root.rename(self.private / "discarded")
            self._discard()

    def restore(self) -> None:
        """Put back the outputs that `replacing` moved aside, even if its process was killed."""
        for path in self.aside.recorded():
            original = self.root / self.aside._relative_name(path)
            self.remove(original)
            self.require_free(original)
            self.aside._move(path, self)
        remove(self.aside.root)

    def _discard(self) -> None:
        """Delete the outputs that were replaced, keeping unverified ones as `NAME.old`."""
        discarded = OutputFolder(self.private / "discarded")
        for path in discarded.recorded():
            original = self.root / discarded._relative_name(path)
            if discarded._is_unverified(path):
                original.parent.mkdir(parents=True, exist_ok=True)
                path.rename(_old_name(original))
                _warn_of_kept_files(self.root.absolute())
            self._remove_empty_parents(original)
        remove(discarded.root)

    def _remove_empty_parents(self, path: Path) -> None:
        """Remove the empty folders between a path and the root."""
        with suppress(OSError):
            for parent in path.relative_to(self.root).parents[:-1]:
                (self.root / parent).rmdir()

    @contextmanager
    def _recording(self, paths: Iterable[Path]) -> Iterator[None]:
        """Mark files as being written during the block, and record their checksums after it."""
        for path in paths:
            self._save_record(path, None, is_verified=False)
        try:
            yield
        finally:
            # Without its last record a file is unverified, which loses nothing.
            for path in paths:
                with suppress(UserError, OSError):
                    if path.is_file():
                        self._save_record(path, full_digest(path), is_verified=True)
                    else:
                        self._delete_record(path)

    def _is_unverified(self, path: Path) -> bool:
        """Return whether a non-empty file has a record but no checksum that proves it ours."""
        record = self._load_record(path)
        if record is None or record.is_verified or not path.is_file():
            return False
        return path.stat().st_size > 0

    def _keep_if_unverified(self, path: Path) -> Path | None:
        """Rename an unverified output to `NAME.old`, and return that path, or else None."""
        if not self._is_unverified(path):
            return None
        with explain_write_errors(path):
            return path.rename(_old_name(path))

    def _move(self, path: Path, other: "OutputFolder") -> None:
        """Move an output to the same name in another folder, with its record."""
        record = self._load_record(path)
        target = other.root / self._relative_name(path)
        assert record is not None
        other._save_record(target, record.sha256, record.is_verified)
        with explain_write_errors(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            path.rename(target)
        self._delete_record(path)

    def _relative_name(self, path: Path) -> str:
        """Return a path relative to the root, with forward slashes."""
        return path.relative_to(self.root).as_posix()

    def _record_path(self, path: Path) -> Path:
        """Return the file that holds an output's record."""
        # A hash, so that a search for outputs by their endings finds no record.
        return self.private / fingerprint(self._relative_name(path))

    def _load_record(self, path: Path) -> _Record | None:
        """Read an output's record, or return None if it has no valid one."""
        return _read_record(self._record_path(path))

    def _save_record(
        self, path: Path, sha256: str | None, is_verified: bool, is_folder: bool = False
    ) -> None:
        """Write an output's record, and refuse to overwrite a damaged or newer record."""
        file = self._record_path(path)
        # A power cut can leave a record empty.
        if file.is_file() and file.stat().st_size and not self.has_record(path):
            raise ForeignFile(
                f"{file}: should be the record of {path}, but is damaged or of a newer eegnet. "
                f"Move both, or {self._remedy}."
            )
        record = _Record(self._relative_name(path), sha256, is_verified, is_folder)
        with explain_write_errors(path):
            file.parent.mkdir(parents=True, exist_ok=True)
        write_json(file, {"format_version": FORMAT_VERSION, **record._asdict()})

    def _delete_record(self, path: Path) -> None:
        """Delete an output's record, if it has a valid one."""
        if self.has_record(path):
            self._record_path(path).unlink(missing_ok=True)


def first_free_name(outputs: OutputFolder, path: Path) -> Path:
    """Return `path` or, if someone else's file has that name, the first free `NAME-2.SUFFIX`."""
    names = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(filter(outputs.is_free, names))


def _read_record(path: Path) -> _Record | None:
    """Parse a record's file, or return None if it is missing, damaged or of another version."""
    try:
        content = json.loads(path.read_bytes())
        return _Record(**content) if content.pop("format_version") == FORMAT_VERSION else None
    except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return None


def _old_name(path: Path) -> Path:
    """Return the first unused name of `NAME.old`, `NAME.old2` and so on."""
    names = (Path(f"{path}.old{n if n > 1 else ''}") for n in count(1))
    return next(name for name in names if not os.path.lexists(name))


@cache  # Once for each folder.
def _warn_of_kept_files(root: Path) -> None:
    """Warn that unverified outputs in a folder were renamed to end in `.old`."""
    log.warning(
        "%s holds outputs of an earlier eegnet or of a job that was killed, and they may have been "
        "edited since. Those that made way now end in .old, and can be deleted.",
        root,
    )
