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
_MAX_CHARACTERS = 300


class Outcome(NamedTuple):
    """The result of one check of a stage or of features, which prints as a row of a table."""

    subject: str
    check: str
    verdict: Literal["ok", "FAILED", "skipped"]
    detail: str

    def __str__(self) -> str:
        return f"{self.verdict:8}{self.subject:20}{self.check:11}{self.detail}".rstrip()


class Mismatch(Exception):
    """The device ran, but its results are wrong."""


def run_check(subject: str, check: str, work: Callable[[], str | None]) -> Outcome:
    """Run one check with its output silenced, and return its outcome, even if it raises.

    `work` may return a remark, which becomes the outcome's detail.
    """
    try:
        with silence_output():
            return Outcome(subject, check, "ok", work() or "")
    except Exception as error:
        return outcome_of_error(subject, check, error)


def outcome_of_error(subject: str, check: str, error: Exception) -> Outcome:
    """Turn an exception into a failed outcome, or a skipped one if an extra is missing.

    The detail is anonymised. For an unexpected error, it names the innermost line within eegnet.
    """
    text = anonymise(str(error).strip().partition("\n")[0])[:_MAX_CHARACTERS]
    if isinstance(error, MissingExtra):
        return Outcome(subject, check, "skipped", text)
    if isinstance(error, Mismatch):
        return Outcome(subject, check, "FAILED", text)
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        module = str(frame.f_globals.get("__name__"))
        if module.startswith("eegnet."):
            place = f" in {module}:{line}"
    return Outcome(subject, check, "FAILED", f"{type(error).__name__}{place}: {text}")


def anonymise(text: str) -> str:
    """Replace file paths, and the names of the user and the machine, by placeholders."""
    folders, names = [sys.prefix, tempfile.gettempdir()], [platform.node()]
    for collected, get in ((folders, Path.home), (folders, Path.cwd), (names, getpass.getuser)):
        # A container's user may have neither a name nor a home.
        with suppress(OSError, KeyError, RuntimeError):
            collected.append(str(get()))
    for folder in sorted(folders, key=len, reverse=True):
        text = text.replace(folder, folder.replace(" ", "_"))
    text = _PATH.sub("<path>", text)
    for name in filter(None, names):
        text = re.sub(rf"\b{re.escape(name)}\b", "<name>", text, flags=re.IGNORECASE)
    return text


@contextmanager
def silence_output() -> Iterator[None]:
    """Suppress logs, warnings and printed output while the context is open.

    Libraries' warnings name their files, and ours are about a run that nobody asked for.
    """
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
