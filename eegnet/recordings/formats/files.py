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

    @classmethod
    def of(
        cls, main: Path, samples: Iterable[Path | None], others: Iterable[Path | None] = ()
    ) -> "RecordingFiles":
        """Collect those of the given files that exist, each once."""
        held = tuple(dict.fromkeys(path for path in samples if path and path.is_file()))
        rest = dict.fromkeys(path for path in (main, *others) if path and path.is_file())
        return cls(main, held, tuple(path for path in rest if path not in held))


def beside(path: Path, name: str) -> Path | None:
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
    """Find the file that has the name of `path` and the first of these suffixes."""
    found = (beside(path, path.stem + suffix) for suffix in suffixes)
    return next(filter(None, found), None)


def named_or_own(path: Path, name: str, *suffixes: str) -> Path | None:
    """Find the file that the header at `path` names, or else the one with the header's own name.

    Renaming a recording's files leaves the old names inside its header.
    """
    with suppress(OSError, ValueError):
        if name and (relative := path.parent / name).is_file():
            return relative
    return beside(path, name) or sibling(path, *suffixes)


def check_naming(path: Path, field: str, name: str, found: Path | None, suffix: str) -> list[str]:
    """Say where the file that `named_or_own` found is not both the named one and the own one.

    A name that leads nowhere is never quoted, since files are renamed to hide the patient's.
    """
    if found is None:
        raise UserError(
            f"{path}: a file that it names is not beside it ({field}), and neither is "
            f"{path.stem}{suffix}. Copy all the recording's files."
        )
    require_content(found)
    if name and PureWindowsPath(name).name.lower() != found.name.lower():
        return [f"its {field} names a file that is not there, so {found.name} is read"]
    own = sibling(path, found.suffix)
    if own and own.exists() and not own.samefile(found):
        return [
            f"its {field} names {found.name}, which is read, and {own.name} is unread; "
            "if the files were renamed, correct that name"
        ]
    return []
