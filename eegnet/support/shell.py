"""Quoting for commands that the user will paste into a shell."""

import re
import shlex
import sys

_PLATFORM = sys.platform
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def is_windows() -> bool:
    """Return whether printed commands are meant for cmd.exe, and not for a POSIX shell."""
    return _PLATFORM == "win32"


def quote(argument: object) -> str:
    """Quote one argument of a command for this platform's shell, if it needs quotes.

    On Windows they are double quotes, since cmd.exe passes single ones on to the program.
    """
    text = str(argument)
    if not is_windows():
        return shlex.quote(text)
    if _PLAIN_ON_WINDOWS.fullmatch(text):
        return text
    # Backslashes before a quote would escape it, so they are doubled.
    text = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text)
    # After \" cmd.exe would think that the quoted part has ended. After "" it does not.
    return '"' + text.replace('"', '""') + '"'
