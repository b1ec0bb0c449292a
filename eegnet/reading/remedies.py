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
    def plain(text: str) -> str:
        is_plain = re.fullmatch(r"[A-Za-z0-9]+(-[A-Za-z0-9]+)?", text)
        return text if is_plain else json.dumps(text, ensure_ascii=False)

    if isinstance(value, dict):
        value = "{" + ",".join(f"{plain(old)}:{plain(new)}" for old, new in value.items()) + "}"
    elif isinstance(value, list):
        value = f"[{','.join(map(plain, value))}]"
    return quote(f"data.{name}={str(value).lower() if value is True else value}")


def as_flag(name: str, value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{old}={new}" for old, new in value.items()]
    elif name in ("classes", "pairs"):
        value = ",".join(value)
    flag = "--" + name.replace("_", "-").replace("texts", "text")
    if value is True:
        return flag
    return " ".join(f"{flag} {quote(x)}" for x in ([value] if isinstance(value, str) else value))


def as_argument(name: str, value: Any) -> str:
    return f"{name}={value!r}"


def as_item(name: str, value: Any) -> str:
    return f"'data.{name}': {value!r}"


_speaker: ContextVar[tuple[Spelling, Collection[str] | None] | None] = ContextVar(
    "speaker", default=None
)


@contextmanager
def remedy_style(spelling: Spelling, names: Collection[str] | None = None) -> Iterator[None]:
    """Meanwhile, remedies offer only these settings of `data`, or else all, in this spelling.

    The outermost caller has its way, so a command keeps its flags through the function it calls.
    """
    token = _speaker.set(_speaker.get() or (spelling, names))
    try:
        yield
    finally:
        _speaker.reset(token)


def offer(sentence: str, **setting: Any) -> str:
    """The sentence after a space, with the setting in place of its `{}`. Empty if there is none."""
    spelling, names = _speaker.get() or (as_override, None)
    ((name, value),) = setting.items()
    return (
        " " + sentence.replace("{}", spelling(name, value))
        if names is None or name in names
        else ""
    )
