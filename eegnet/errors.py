"""Mistakes that a user can mend."""

from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


class UserError(Exception):
    """Bad input. The message names the file or setting, the cause and the remedy."""


def collect(read: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Read every item, and report all the bad ones at once."""
    results, problems = [], []
    for item in items:
        try:
            results.append(read(item))
        except UserError as error:
            problems.append(str(error))
    if len(problems) > 1:
        problems.insert(0, f"{len(problems)} problems were found:")
    if problems:
        raise UserError("\n  ".join(problems))
    return results


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items for use in a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
