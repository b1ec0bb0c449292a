"""The account of what the readers used, and of what they passed over and why.

Every reader reports its files, rows, columns, annotations and channels here. `inspect` shows the
whole account, and the other commands warn of whatever in it could change a result.
"""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Literal, NamedTuple

from eegnet.support.errors import format_count, format_list
from eegnet.support.files import absolute_path

Kind = Literal["file", "row", "column", "note", "channel", "label", "setting", "subject", "cell"]
_MAX_LISTED = 5

log = logging.getLogger(__name__)


class _Reason(NamedTuple):
    """Why an item was skipped, and whether that could change a result."""

    text: str
    matters: bool


class Account:
    """A log of the files, rows, channels and settings that readers used or skipped.

    An item that any reader has used counts as used, and each is counted once.
    """

    def __init__(self) -> None:
        self._items: dict[tuple[Kind, str], tuple[str, int, _Reason | None]] = {}
        # By topic, and then by recording.
        self.cautions: dict[str, dict[str, str]] = defaultdict(dict)

    def enter(self, kind: Kind, item: object, count: int, reason: _Reason | None) -> None:
        """Record an item as skipped for a `reason`, or as used if that is None."""
        key = kind, str(absolute_path(item) if isinstance(item, Path) else item)
        if count and (key not in self._items or self._items[key][2]):
            self._items[key] = str(item), count, reason

    def summary(self) -> dict[str, Any]:
        """Count the used items by kind, and group the skipped ones by kind and reason."""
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

    def format_cautions(self) -> list[str]:
        """Format one warning per topic: its first message, then the other recordings' names."""
        lines = []
        for messages in self.cautions.values():
            first, *others = messages
            line = messages[first]
            if others:
                line += f"\n  Likewise {format_count(len(others), 'other recording')}: "
                line += format_list(others, _MAX_LISTED)
            lines.append(line)
        return lines


_active: ContextVar[Account | None] = ContextVar("account", default=None)


def used(kind: Kind, item: object, count: int = 1) -> None:
    """Record in the active account, if there is one, that a reader used an item.

    `count` lets one item stand for several, such as all the rows of a table.
    """
    if account := _active.get():
        account.enter(kind, item, count, None)


def passed_over(kind: Kind, item: object, why: str, matters: bool = True, count: int = 1) -> None:
    """Record in the active account, if there is one, that a reader skipped an item.

    Parameters
    ----------
    kind
        What the item is, such as "file" or "row".
    item
        Its path or name, as the user will see it.
    why
        A sentence that fits one item or many, and then any remedy.
    matters
        Whether it could change a result. A README or an ECG channel cannot, and gets no warning.
    count
        The number of things that the item stands for.
    """
    if account := _active.get():
        account.enter(kind, item, count, _Reason(why, matters))


def caution(topic: str, recording: object, message: str) -> None:
    """Warn of something about a recording that is used all the same.

    An open account gathers the recordings of one topic, so that a folder gets one warning for it.
    """
    if account := _active.get():
        account.cautions[topic][str(recording)] = message
    else:
        log.warning("%s", message)


@contextmanager
def open_account() -> Iterator[Account]:
    """Collect what readers use and skip inside the block in a new `Account`, with no warnings."""
    token = _active.set(account := Account())
    try:
        yield account
    finally:
        _active.reset(token)


@contextmanager
def warning() -> Iterator[None]:
    """Collect what readers skip inside the block, and log warnings about it at the end.

    They are logged even after an error, which they may well explain.
    """
    with open_account() as account:
        try:
            yield
        finally:
            for group in account.summary()["passed_over"]:
                if group["matters"]:
                    log.warning("%s", format_group(group))
            for line in account.format_cautions():
                log.warning("%s", line)


def format_group(group: dict[str, Any]) -> str:
    """Format a group of skipped items from `Account.summary` as a warning."""
    kind, count = group["kind"], group["count"]
    items = format_list(group["items"], len(group["items"]) if kind == "column" else _MAX_LISTED)
    reason = group["reason"]
    if count > 1:
        reason = re.sub("^Its ", "Each one's ", re.sub("^It ", "Each ", reason))
    # These two are not left out. It is what eegnet had to assume about them that needs a look.
    verb = "Check" if kind in ("subject", "cell") else "Passed over"
    return f"{verb} {format_count(count, kind)} ({items}). {reason}"
