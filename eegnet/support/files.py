"""Finding files, and writing them so that no reader sees half of one."""

import hashlib
import json
import os
import shutil
import sys
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eegnet.support.errors import UserError
from eegnet.support.shell import quote

_DIGEST_BLOCKS = 16
_DIGEST_BLOCK_BYTES = 65_536


@contextmanager
def explain_write_errors(path: Path) -> Iterator[None]:
    """Turn an `OSError` inside the block into a `UserError` about writing to `path`."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise UserError(
            f"{path}: cannot be written ({cause}). Choose a place that is writable and has room."
        ) from error


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path for a file or folder, and rename it to `path` on success."""
    partial = _partial_beside(path)
    try:
        with explain_write_errors(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial
            partial.replace(path)
    finally:
        remove(partial)


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Lock a folder for the block, or refuse it if another job holds the lock.

    Nothing is locked where the file system has no locks.
    """
    with (folder / ".lock").open("a") as file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise UserError(
                    f"{folder}: another job is running there. Wait, or choose another folder."
                ) from None
            except OSError:
                pass  # Some cluster file systems have no locks.
        yield


def remove(path: Path) -> None:
    """Delete a file or a folder, if it exists.

    A folder is renamed first, so that a kill leaves none half deleted under its own name.
    """
    if path.is_dir():
        shutil.rmtree(path.rename(_partial_beside(path)))
    elif path.exists():
        path.unlink(missing_ok=True)


def _partial_beside(path: Path) -> Path:
    """Return a unique, hidden temporary name in the folder of `path`."""
    return path.with_name(f".{uuid.uuid4().hex}.partial")


def write_text(path: Path, text: str | Iterator[str]) -> None:
    """Write a text, or the chunks of one, to a UTF-8 file atomically."""
    with (
        atomic(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file,
    ):
        file.writelines([text] if isinstance(text, str) else text)


def write_json(path: Path, content: object) -> None:
    """Write indented JSON atomically. NaN is refused."""
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def fingerprint(*values: object) -> str:
    """Hash values into 20 hexadecimal digits that are the same in every process."""
    text = json.dumps(values, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def full_digest(path: Path) -> str:
    """Compute the SHA-256 of a whole file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sampled_digest(path: Path, offset: int = 0) -> str:
    """Digest a file's size and a megabyte spread over it, both from byte `offset` on."""
    size = path.stat().st_size - offset
    digest = hashlib.sha256(b"%d" % size)
    spare = max(size - _DIGEST_BLOCK_BYTES, 0)
    with path.open("rb") as file:
        for block in range(_DIGEST_BLOCKS):
            file.seek(offset + spare * block // (_DIGEST_BLOCKS - 1))
            digest.update(file.read(_DIGEST_BLOCK_BYTES))
    return digest.hexdigest()[:20]


def require_content(path: Path) -> None:
    """Raise `UserError` if a file is only a placeholder for content that was never fetched.

    DataLad, git-annex and Git LFS leave a link or a stub where a file is yet to be fetched.
    """
    stub = b""
    with suppress(OSError), path.open("rb") as file:
        stub = file.read(32)
    if stub.startswith(b"version https://git-lfs"):
        raise UserError(f"{path}: its content was never fetched. In its folder, run: git lfs pull")
    if stub.startswith(b"/annex/objects/") or is_broken_link(path):
        raise UserError(
            f"{path}: is a link whose content was never fetched, or has moved. In a DataLad "
            f"dataset, run: datalad get {quote(path)}"
        )


def absolute_path(path: Path) -> Path:
    """Make a path absolute without following links, whose targets' names may say nothing."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def is_broken_link(path: Path) -> bool:
    return os.path.lexists(path) and not path.exists()


def find_files(
    root: Path, suffixes: Collection[str] = (), bundles: Collection[str] = ()
) -> list[Path]:
    """List the files under `root`: all, or those with one of `suffixes` in any letter case.

    Linked folders are followed, once each. Hidden names, such as macOS's `._*`, are passed over.
    A folder whose suffix is among `bundles` counts as one file.
    """

    def refuse(error: OSError) -> None:
        """Report a folder that cannot be listed as a `UserError`."""
        raise UserError(f"{error.filename}: {error.strerror}. Check the folder's permissions.")

    files = []
    visited = set()
    for folder, subfolders, names in os.walk(root, onerror=refuse, followlinks=True):
        real = os.path.realpath(folder)
        if real in visited:
            subfolders.clear()
            continue
        visited.add(real)
        names += [name for name in subfolders if Path(name).suffix.lower() in bundles]
        subfolders[:] = sorted(x for x in set(subfolders) - set(names) if not x.startswith("."))
        paths = (Path(folder, name) for name in names if not name.startswith("."))
        files += [path for path in paths if not suffixes or path.suffix.lower() in suffixes]
    return sorted(files)
