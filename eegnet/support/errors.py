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
        """Build the error that says which pip `extra` installs the missing dependency `what`."""
        return cls(f"{what} is not installed. In eegnet's folder, run: pip install '.[{extra}]'")


class Problem(NamedTuple):
    """Why one file cannot be used."""

    path: Path
    reason: str


def try_each(
    read: Callable[[T], R], items: Iterable[T], path_of: Callable[[T], Any] = lambda item: item
) -> tuple[list[R], list[Problem]]:
    """Apply `read` to every item, and return the results and a `Problem` per `UserError`.

    `path_of` gives the file to name for an item that fails.
    """
    results, problems = [], []
    for item in items:
        try:
            results.append(read(item))
        except UserError as error:
            problems.append(Problem(path_of(item), str(error)))
    return results, problems


def raise_problems(problems: Sequence[Problem], remedy: str = "") -> None:
    """Raise one `UserError` that lists all the problems, if there are any."""
    reasons = list(dict.fromkeys(problem.reason for problem in problems))
    if len(reasons) > 1:
        reasons.insert(0, f"{len(reasons)} problems were found:")
    if reasons:
        raise UserError("\n  ".join(reasons) + (f"\n{remedy}" if remedy else ""))


def map_or_raise(read: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Apply `read` to every item, and raise one `UserError` that lists all the failures."""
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
    """Return "Did you mean ...? " with the choice nearest to `word`, or "" if none is near."""
    spelled = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(word).lower(), spelled, 1, cutoff)
    return f"Did you mean {prefix}{spelled[nearest[0]]}? " if nearest else ""


def choose_from(word: object, choices: Iterable[str], prefix: str = "") -> str:
    """Return a remedy for an invalid `word`, which suggests the nearest choice and lists all."""
    names = list(choices)
    return f"{did_you_mean(word, names, prefix)}Choose from: {', '.join(names)}."


@contextmanager
def os_errors_as_user_errors() -> Iterator[None]:
    """Turn an `OSError` about a path inside the block into a `UserError`."""
    try:
        yield
    except OSError as error:
        if error.filename is None:
            raise
        raise UserError(f"{error.filename}: {error.strerror}. Check that path.") from None


def format_count(count: int, noun: str) -> str:
    """Format a count with its noun, as in "1 file" or "1,200 files"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
