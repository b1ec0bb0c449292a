"""Finding files, and writing them so that no reader sees half of one."""

import hashlib
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from eegnet.errors import UserError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a temporary name for a file or folder, and rename it to `path` on success."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise UserError(
            f"{path}: cannot be written ({cause}). Choose a place that is writable and has room."
        ) from error
    finally:
        _remove(partial)


@contextmanager
def replacing(folder: Path, names: Collection[str]) -> Iterator[None]:
    """Set these entries of a folder aside. They are deleted on success, and put back on failure."""
    aside = Path(tempfile.mkdtemp(prefix=".replaced-", dir=folder))
    for name in names:
        if (folder / name).exists():
            (folder / name).rename(aside / name)
    try:
        yield
    except BaseException:
        for name in names:
            _remove(folder / name)
            if (aside / name).exists():
                (aside / name).rename(folder / name)
        aside.rmdir()
        raise
    shutil.rmtree(aside)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    elif path.exists():
        path.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def write_json(path: Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def fingerprint(*values: object) -> str:
    """A short name that is stable across processes and changes with any of the values."""
    text = json.dumps(values, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def find_files(root: Path, suffixes: Collection[str]) -> list[Path]:
    """List the files under `root` whose suffix, in any letter case, is one of `suffixes`.

    Linked folders are followed, once each. Hidden names, such as macOS's `._*`, are passed over.
    """

    def refuse(error: OSError) -> None:
        raise UserError(f"{error.filename}: {error.strerror}. Check the folder's permissions.")

    found = []
    visited = set()
    for folder, subfolders, names in os.walk(root, onerror=refuse, followlinks=True):
        real = os.path.realpath(folder)
        if real in visited:
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        paths = (Path(folder, name) for name in names if not name.startswith("."))
        found += [path for path in paths if path.suffix.lower() in suffixes]
    return sorted(found)
