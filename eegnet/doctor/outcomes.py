"""How a check ended, in words that can be posted in public."""

import getpass
import io
import logging
import platform
import re
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from eegnet.support.errors import MissingExtra

# In quotes it may hold spaces.
_PATH = re.compile(r"""(?<=['"])[^'"\s]*[/\\][^'"]*(?=['"])|[^\s'"]*[/\\][^\s'"]+""")
_MOST_CHARACTERS = 300


class Outcome(NamedTuple):
    subject: str
    check: str
    verdict: Literal["ok", "FAILED", "skipped"]
    detail: str

    def __str__(self) -> str:
        return f"{self.verdict:8}{self.subject:20}{self.check:11}{self.detail}".rstrip()


class Mismatch(Exception):
    """The device ran, but its results are wrong."""


def attempt(subject: str, check: str, work: Callable[[], str | None]) -> Outcome:
    """`work` may return a remark."""
    try:
        with silenced():
            return Outcome(subject, check, "ok", work() or "")
    except Exception as error:
        return failure(subject, check, error)


def failure(subject: str, check: str, error: Exception) -> Outcome:
    text = anonymous(str(error).strip().partition("\n")[0])[:_MOST_CHARACTERS]
    if isinstance(error, MissingExtra | Mismatch):
        return Outcome(subject, check, "FAILED" if isinstance(error, Mismatch) else "skipped", text)
    frames = traceback.walk_tb(error.__traceback__)
    places = [f"{frame.f_globals.get('__name__')}:{line}" for frame, line in frames]
    own = [f" in {place}" for place in places if place.startswith("eegnet.")]
    return Outcome(subject, check, "FAILED", f"{type(error).__name__}{''.join(own[-1:])}: {text}")


def anonymous(text: str) -> str:
    """Without paths, and without the names of the user and the machine."""
    folders, names = [sys.prefix, tempfile.gettempdir()], [platform.node()]
    for found, ask in ((folders, Path.home), (folders, Path.cwd), (names, getpass.getuser)):
        # A container's user may have neither a name nor a home.
        with suppress(OSError, KeyError, RuntimeError):
            found.append(str(ask()))
    for folder in sorted(folders, key=len, reverse=True):
        text = text.replace(folder, folder.replace(" ", "_"))
    text = _PATH.sub("<path>", text)
    for name in filter(None, names):
        text = re.sub(rf"\b{re.escape(name)}\b", "<name>", text, flags=re.IGNORECASE)
    return text


@contextmanager
def silenced() -> Iterator[None]:
    """Libraries' warnings name their files, and ours are about a run that nobody asked for."""
    level = logging.root.manager.disable
    logging.disable()
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()),
        ):
            yield
    finally:
        logging.disable(level)
