"""The account of what the readers used, and of what they passed over and why.

Every reader reports its files, rows, columns, notes and channels here. `inspect` shows the whole
account, and the other commands warn of whatever in it could change a result.
"""

import logging
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Literal, NamedTuple

from eegnet.support.errors import format_count, format_list

Kind = Literal["file", "row", "column", "note", "channel", "label", "setting", "subject", "cell"]
_MOST_NAMED = 5

log = logging.getLogger(__name__)


class _Reason(NamedTuple):
    text: str
    matters: bool


class Account:
    """An item that any reader has used counts as used, and each is counted once."""

    def __init__(self) -> None:
        self._items: dict[tuple[Kind, str], tuple[str, int, _Reason | None]] = {}
        # By topic, and then by recording.
        self.cautions: dict[str, dict[str, str]] = defaultdict(dict)

    def enter(self, kind: Kind, item: object, count: int, reason: _Reason | None) -> None:
        key = kind, os.path.abspath(item) if isinstance(item, Path) else str(item)  # noqa: PTH100
        if count and (key not in self._items or self._items[key][2]):
            self._items[key] = str(item), count, reason

    def summary(self) -> dict[str, Any]:
        used: Counter[str] = Counter()
        groups = defaultdict(list)
        for (kind, _), (item, count, reason) in self._items.items():
            if reason:
                groups[kind, reason].append((item, count))
            else:
                used[f"{kind}s"] += count
        passed_over = [
            {
                "kind": kind,
                "count": sum(count for _, count in items),
                "reason": reason.text,
                "matters": reason.matters,
                "items": [item for item, _ in items],
            }
            for (kind, reason), items in groups.items()
        ]
        return {"used": dict(used), "passed_over": sorted(passed_over, key=lambda x: -x["matters"])}

    def cautions_in_words(self) -> list[str]:
        """Give each topic's first message, with the names of the other recordings after it."""
        lines = []
        for messages in self.cautions.values():
            first, *others = messages
            line = messages[first]
            if others:
                line += f"\n  Likewise {format_count(len(others), 'other recording')}: "
                line += format_list(others, _MOST_NAMED)
            lines.append(line)
        return lines


_open: ContextVar[Account | None] = ContextVar("account", default=None)


def used(kind: Kind, item: object, count: int = 1) -> None:
    """`count` lets one item stand for several, such as all the rows of a table."""
    if account := _open.get():
        account.enter(kind, item, count, None)


def passed_over(kind: Kind, item: object, why: str, matters: bool = True, count: int = 1) -> None:
    """`why` is a sentence that fits one item or many, and then any remedy.

    What does not matter, such as a README or an ECG channel, gets no warning.
    """
    if account := _open.get():
        account.enter(kind, item, count, _Reason(why, matters))


def caution(topic: str, recording: object, message: str) -> None:
    """Warn of something about a recording that is used all the same.

    An open account gathers the recordings of one topic, so that a folder gets one warning for it.
    """
    if account := _open.get():
        account.cautions[topic][str(recording)] = message
    else:
        log.warning("%s", message)


@contextmanager
def keeping() -> Iterator[Account]:
    token = _open.set(account := Account())
    try:
        yield account
    finally:
        _open.reset(token)


@contextmanager
def warning() -> Iterator[None]:
    """Keep an account and warn from it, even after an error, which it may well explain."""
    with keeping() as account:
        try:
            yield
        finally:
            for group in account.summary()["passed_over"]:
                if group["matters"]:
                    log.warning("%s", format_group(group))
            for line in account.cautions_in_words():
                log.warning("%s", line)


def format_group(group: dict[str, Any]) -> str:
    kind, count = group["kind"], group["count"]
    items = format_list(group["items"], len(group["items"]) if kind == "column" else _MOST_NAMED)
    reason = group["reason"]
    if count > 1:
        reason = re.sub("^Its ", "Each one's ", re.sub("^It ", "Each ", reason))
    # These two are not left out. It is what eegnet had to assume about them that needs a look.
    verb = "Check" if kind in ("subject", "cell") else "Passed over"
    return f"{verb} {format_count(count, kind)} ({items}). {reason}"
