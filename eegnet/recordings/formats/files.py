"""The files that make up one recording."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath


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
        return min(
            (x for x in path.parent.iterdir() if x.name.lower() == name.lower()), default=None
        )
    except (OSError, ValueError):
        return None


def sibling(path: Path, *suffixes: str) -> Path | None:
    """Find the file that has the name of `path` and the first of these suffixes."""
    found = (beside(path, path.stem + suffix) for suffix in suffixes)
    return next(filter(None, found), None)
