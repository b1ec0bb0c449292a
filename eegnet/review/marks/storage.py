"""Reading and writing marks.json, which holds the marks of all the recordings of a review."""

import errno
import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel

from eegnet.reading.text import read_text
from eegnet.review.marks.timeline import Mark
from eegnet.support.errors import UserError
from eegnet.support.files import atomic

FORMAT_VERSION = 2
# About two million marks.
MAX_BYTES = 64 * 2**20

# A change takes milliseconds, so a lock that is held for this long was left by a killed process.
_ABANDONED_S = 5


class MarkedRecording(BaseModel, frozen=True, allow_inf_nan=False):
    """One recording's marks, and what the recording was when they were last changed.

    `digest`, `samples` and `stamp` are from its `RecordingIdentity`. In format 1, `samples` is None
    and `digest` covers the main file alone. `placing` has the patient, split and fold, as far as a
    person gave them. `settings` are those under which training reads the file as its reader saw it.
    """

    path: str
    digest: str
    samples: str | None = None
    stamp: str = ""
    duration_s: float
    start: datetime | None = None
    start_clock_s: int | None
    settings: tuple[str, ...]
    placing: Mapping[str, str] = {}
    marks: tuple[Mark, ...] = ()


class MarksFile(BaseModel):
    """The content of marks.json. `manifest` is a fingerprint of the reviewed.csv that it gives."""

    format_version: int = FORMAT_VERSION
    manifest: str = ""
    recordings: list[MarkedRecording] = []


def read_marks(path: Path) -> MarksFile:
    """Read marks.json in any released format, taking a missing file as one without marks."""
    if not os.path.lexists(path):
        return MarksFile()
    remedy = "Restore it from a backup, or give --out another folder."
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise UserError(f"{path}: is above the limit of {MAX_BYTES >> 20} MB for marks. {remedy}")
    try:
        content = json.loads(read_text(path))
        if (version := content["format_version"]) > FORMAT_VERSION:
            raise UserError(
                f"{path}: has format {version}, and this eegnet reads up to {FORMAT_VERSION}. "
                "Upgrade eegnet."
            )
        # Looking the recordings up refuses a file without them, which the default would pass.
        return MarksFile.model_validate({**content, "recordings": content["recordings"]})
    except (ValueError, KeyError, TypeError, RecursionError, MemoryError):
        raise UserError(f"{path}: is damaged, or holds no marks of eegnet's. {remedy}") from None


def write_marks(path: Path, content: MarksFile) -> None:
    """Write marks.json so that it outlasts a power cut, where the file system can promise that."""
    text = json.dumps(content.model_dump(), default=datetime.isoformat) + "\n"
    with atomic(path) as partial, partial.open("w", encoding="ascii") as file:
        file.write(text)
        file.flush()
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
                raise
    # Windows and some shares cannot sync a folder, and the marks are written all the same.
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def folder_mutex(lock: Path) -> Iterator[None]:
    """Keep other processes out of the block, even on a file system without locks.

    The mutex is the folder `lock`, since making a folder is atomic everywhere.
    """
    deadline = time.monotonic() + _ABANDONED_S
    while time.monotonic() < deadline:
        try:
            lock.mkdir(parents=True)
        except FileExistsError:
            time.sleep(0.01)
            continue
        except OSError:
            pass  # Writing the marks will report a folder that cannot be changed.
        break
    try:
        yield
    finally:
        with suppress(OSError):
            lock.rmdir()
