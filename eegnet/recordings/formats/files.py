"""The files that make up one recording."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from eegnet.support.errors import UserError
from eegnet.support.files import require_content


@dataclass(frozen=True)
class RecordingFiles:
    """The files of one recording.

    `main` is the file or folder by which the recording is known. `samples` are the files that hold
    its samples, and `others` are all the rest, such as a header and its markers. Every file in
    these two exists, and `main` is in one of them unless it is a folder or is missing.
    """

    main: Path
    samples: tuple[Path, ...]
    others: tuple[Path, ...]

    @property
    def paths(self) -> tuple[Path, ...]:
        """All the files, with those that hold samples first."""
        return (*self.samples, *self.others)

    @classmethod
    def of(
        cls, main: Path, samples: Iterable[Path | None], others: Iterable[Path | None] = ()
    ) -> "RecordingFiles":
        """Collect those of the given files that exist, each once."""
        sample_files = tuple(dict.fromkeys(path for path in samples if path and path.is_file()))
        rest = dict.fromkeys(path for path in (main, *others) if path and path.is_file())
        return cls(main, sample_files, tuple(path for path in rest if path not in sample_files))


def find_beside(path: Path, name: str) -> Path | None:
    """Find the file of this name in the folder of `path`, in any letter case.

    A folder in front of the name is ignored, since it is one on the machine that recorded.
    """
    name = PureWindowsPath(name).name
    if not name or "\0" in name:
        return None
    try:
        if (exact := path.with_name(name)).is_symlink() or exact.exists():
            return exact
        # A folder may hold thousands of files, so no Path is made for each.
        matches = [x for x in os.listdir(path.parent) if x.lower() == name.lower()]  # noqa: PTH208
        return path.with_name(min(matches)) if matches else None
    except (OSError, ValueError):
        return None


def sibling(path: Path, *suffixes: str) -> Path | None:
    """Find the file with the stem of `path` and the first of these suffixes that exists."""
    candidates = (find_beside(path, path.stem + suffix) for suffix in suffixes)
    return next(filter(None, candidates), None)


def find_named(path: Path, name: str, *suffixes: str) -> Path | None:
    """Find the file that the header at `path` names, or else the one with the header's own name.

    Renaming a recording's files leaves the old names inside its header.
    """
    with suppress(OSError, ValueError):
        if name and (relative := path.parent / name).is_file():
            return relative
    return find_beside(path, name) or sibling(path, *suffixes)


def require_named(path: Path, field: str, name: str, *suffixes: str) -> tuple[Path, list[str]]:
    """Find the file that a header's `field` names, as `find_named` does, or refuse the recording.

    Repair messages are returned with it, where the named file and the one with the header's stem
    differ. A name that leads nowhere is never quoted, since files are renamed to hide the
    patient's.
    """
    file = find_named(path, name, *suffixes)
    if file is None:
        raise UserError(
            f"{path}: a file that it names is not beside it ({field}), and neither is "
            f"{path.stem}{suffixes[0]}. Copy all the recording's files."
        )
    require_content(file)
    if name and PureWindowsPath(name).name.lower() != file.name.lower():
        return file, [f"its {field} names a file that is not there, so {file.name} is read"]
    same_stem = sibling(path, file.suffix)
    if same_stem and same_stem.exists() and not same_stem.samefile(file):
        return file, [
            f"its {field} names {file.name}, which is read, and {same_stem.name} is unread; "
            "if the files were renamed, correct that name"
        ]
    return file, []
