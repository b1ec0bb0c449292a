"""Mistakes that a user can mend."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")
R = TypeVar("R")


class UserError(Exception):
    """Bad input. The message names the file or setting, the cause and the remedy."""


class MissingExtra(UserError):
    """An optional dependency is needed."""

    @classmethod
    def of(cls, what: str, extra: str) -> "MissingExtra":
        return cls(f"{what} is not installed. In eegnet's folder, run: pip install '.[{extra}]'")


class Problem(NamedTuple):
    """Why one file cannot be used."""

    path: Path
    reason: str


def try_each(
    read: Callable[[T], R], items: Iterable[T], path_of: Callable[[T], Any] = lambda item: item
) -> tuple[list[R], list[Problem]]:
    """Read every item, and set the bad ones aside."""
    results, problems = [], []
    for item in items:
        try:
            results.append(read(item))
        except UserError as error:
            problems.append(Problem(path_of(item), str(error)))
    return results, problems


def raise_problems(problems: Sequence[Problem], remedy: str = "") -> None:
    """Report all the problems at once, if there are any."""
    reasons = list(dict.fromkeys(problem.reason for problem in problems))
    if len(reasons) > 1:
        reasons.insert(0, f"{len(reasons)} problems were found:")
    if reasons:
        raise UserError("\n  ".join(reasons) + (remedy and f"\n{remedy}"))


def map_or_raise(read: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Read every item, and report all the bad ones at once."""
    results, problems = try_each(read, items)
    raise_problems(problems)
    return results


def format_list(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items for use in a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def did_you_mean(
    word: object, choices: Iterable[str], prefix: str = "", cutoff: float = 0.6
) -> str:
    """A question that names the nearest choice, with a space after it; empty if none is near."""
    spelled = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(word).lower(), spelled, 1, cutoff)
    return f"Did you mean {prefix}{spelled[nearest[0]]}? " if nearest else ""


def choose_from(word: object, choices: Iterable[str], prefix: str = "") -> str:
    """The remedy for a word that is none of the choices."""
    names = list(choices)
    return f"{did_you_mean(word, names, prefix)}Choose from: {', '.join(names)}."


@contextmanager
def os_errors_as_user_errors() -> Iterator[None]:
    """The system's complaint about a path is the user's to mend."""
    try:
        yield
    except OSError as error:
        if error.filename is None:
            raise
        raise UserError(f"{error.filename}: {error.strerror}. Check that path.") from None


def format_count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
