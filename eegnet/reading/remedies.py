"""Remedies in the words of whichever command or function will show them.

One reader serves `train`, which takes `data.unit=uV`, and `detect`, which takes `--unit uV`.
"""

import json
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from eegnet.support.shell import quote

Spelling = Callable[[str, Any], str]


def as_override(name: str, value: Any) -> str:
    """Format a data setting as a Hydra override, such as `data.unit=uV`."""

    def plain(text: str) -> str:
        """Quote a text unless Hydra can read it bare."""
        is_plain = re.fullmatch(r"[A-Za-z0-9]+(-[A-Za-z0-9]+)?", text)
        return text if is_plain else json.dumps(text, ensure_ascii=False)

    if isinstance(value, dict):
        value = "{" + ",".join(f"{plain(old)}:{plain(new)}" for old, new in value.items()) + "}"
    elif isinstance(value, list):
        value = f"[{','.join(map(plain, value))}]"
    return quote(f"data.{name}={str(value).lower() if value is True else value}")


def as_flag(name: str, value: Any) -> str:
    """Format a data setting as command-line flags, such as `--unit uV`."""
    if isinstance(value, dict):
        value = [f"{old}={new}" for old, new in value.items()]
    elif name in ("classes", "pairs"):
        value = ",".join(value)
    flag = "--" + name.replace("_", "-").replace("texts", "text")
    if value is True:
        return flag
    return " ".join(f"{flag} {quote(x)}" for x in ([value] if isinstance(value, str) else value))


def as_argument(name: str, value: Any) -> str:
    """Format a data setting as a Python keyword argument, such as `unit='uV'`."""
    return f"{name}={value!r}"


def as_item(name: str, value: Any) -> str:
    """Format a data setting as an item of a Python dictionary, such as `'data.unit': 'uV'`."""
    return f"'data.{name}': {value!r}"


_Style = tuple[Spelling, Collection[str] | None]
_style: ContextVar[_Style | None] = ContextVar("remedy_style", default=None)


@contextmanager
def remedy_style(spelling: Spelling, names: Collection[str] | None = None) -> Iterator[None]:
    """Set how remedies format settings inside the block, and which `names` they may offer.

    With `names` None, they may offer every setting of `data`.

    The outermost caller has its way, so a command keeps its flags through the function it calls.
    """
    token = _style.set(_style.get() or (spelling, names))
    try:
        yield
    finally:
        _style.reset(token)


def offer(sentence: str, **setting: Any) -> str:
    """Format a remedy that suggests one setting, in the current command's syntax.

    Parameters
    ----------
    sentence
        The advice, with `{}` where the setting goes.
    **setting
        The one setting of `data` to suggest, such as `unit="uV"`.

    Returns
    -------
    str
        The sentence after a space, or "" if the current command has no such setting.
    """
    spelling, names = _style.get() or (as_override, None)
    ((name, value),) = setting.items()
    if names is not None and name not in names:
        return ""
    return " " + sentence.replace("{}", spelling(name, value))
