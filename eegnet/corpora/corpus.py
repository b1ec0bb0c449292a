"""What every corpus reader gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eegnet.reading.tables import Row
from eegnet.recordings.sleep_stages import STAGES
from eegnet.recordings.spans import BACKGROUND, IGNORE, SEIZURE, Span
from eegnet.support.errors import Problem, format_list

SPLITS = ("train", "val", "test")

_SPLIT_SYNONYMS = {
    "training": "train",
    "validation": "val",
    "valid": "val",
    "dev": "val",
    "dev_test": "val",
    "testing": "test",
    "eval": "test",
    "evaluation": "test",
}


@dataclass(frozen=True)
class LabelSet:
    """A corpus's classes, and the name of the task that they are for.

    Time that no span covers has the class `unlisted`. With None, it is neither learned nor scored.
    """

    task: str
    classes: tuple[str, ...]
    unlisted: str | None = None

    def ignores(self, span: Span) -> bool:
        """A class of the user's own that is called `ignore` is a class like any other."""
        return span.label == IGNORE and IGNORE not in self.classes

    def __str__(self) -> str:
        return f"{self.task} ({format_list(self.classes)})"


SEIZURES = LabelSet("seizures", (BACKGROUND, SEIZURE), unlisted=BACKGROUND)
EVENTS = LabelSet("events", ("spsw", "pled", "gped", "eyem", "artf", BACKGROUND))
ABNORMAL = LabelSet("abnormal", ("normal", "abnormal"))
SLEEP = LabelSet("spans", STAGES)


@dataclass(frozen=True)
class Entry:
    """One labelled file. `split` and `fold` are the corpus's own, where it has them."""

    path: Path
    patient: str
    spans: tuple[Span, ...]
    split: str | None = None
    fold: int | None = None
    # Whether its labels are the notes of its own file.
    from_annotations: bool = False
    # The name of its corpus, in a mixture.
    source: str = ""


@dataclass(frozen=True)
class Corpus:
    """`problems` are recordings with unreadable labels. `absent` are labelled, but not here."""

    root: Path
    label_set: LabelSet
    entries: Sequence[Entry]
    problems: Sequence[Problem] = ()
    absent: Sequence[Path] = ()


def split_named(word: str) -> str | None:
    split = _SPLIT_SYNONYMS.get(word.lower(), word.lower())
    return split if split in SPLITS else None


def split_of(row: Row, column: str = "split") -> str | None:
    """The row's split, if it is filled in."""
    cell = row.optional(column)
    if cell is None:
        return None
    split = split_named(cell)
    if split is None:
        raise row.error(f'"{cell}" is not a split. Write train, val or test.')
    return split


def fold_of(row: Row) -> int | None:
    """The row's `fold` column, if it is filled in."""
    if row.optional("fold") is None:
        return None
    fold = row.number("fold")
    if fold < 0 or not fold.is_integer():
        raise row.error(f'"{row.text("fold")}" is not a fold. Number the folds 0, 1, 2 and so on.')
    return int(fold)
