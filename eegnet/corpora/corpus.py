"""The types that every corpus reader returns: a `Corpus`, its entries and its classes."""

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
        """Return whether a span marks time to leave out of training and scoring.

        Its label is then `ignore`, unless the user has a class of their own with that name.
        """
        return span.label == IGNORE and IGNORE not in self.classes

    def __str__(self) -> str:
        return f"{self.task} ({format_list(self.classes)})"


SEIZURES = LabelSet("seizures", (BACKGROUND, SEIZURE), unlisted=BACKGROUND)
EVENTS = LabelSet("events", ("spsw", "pled", "gped", "eyem", "artf", BACKGROUND))
ABNORMAL = LabelSet("abnormal", ("normal", "abnormal"))
SLEEP = LabelSet("spans", STAGES)


@dataclass(frozen=True)
class Entry:
    """One recording of a corpus, with its patient and its labels.

    Attributes
    ----------
    path : Path
        The recording's file.
    patient : str
        The patient's id, which keeps their recordings in one split.
    spans : tuple of Span
        The labels, with times in seconds from the start of the recording.
    split, fold : optional
        The split and the fold that the corpus itself assigns, if it does.
    from_annotations : bool
        Whether the labels are the annotations inside the recording's own file.
    source : str
        The name of its corpus in a mixture, and otherwise empty.
    """

    path: Path
    patient: str
    spans: tuple[Span, ...]
    split: str | None = None
    fold: int | None = None
    from_annotations: bool = False
    source: str = ""


@dataclass(frozen=True)
class Corpus:
    """The labelled recordings of one dataset.

    Attributes
    ----------
    root : Path
        The corpus's folder or manifest.
    label_set : LabelSet
        Its classes and its task.
    entries : sequence of Entry
        The recordings whose labels could be read.
    problems : sequence of Problem
        The recordings whose labels could not, each with the reason.
    absent : sequence of Path
        The recordings that the labels list, but that are not on disk.
    """

    root: Path
    label_set: LabelSet
    entries: Sequence[Entry]
    problems: Sequence[Problem] = ()
    absent: Sequence[Path] = ()


def split_named(word: str) -> str | None:
    """Return the split that a word such as `dev` or `eval` stands for, or None."""
    split = _SPLIT_SYNONYMS.get(word.lower(), word.lower())
    return split if split in SPLITS else None


def split_of(row: Row, column: str = "split") -> str | None:
    """Read train, val or test from a table's row, or return None if the cell is empty."""
    cell = row.optional(column)
    if cell is None:
        return None
    split = split_named(cell)
    if split is None:
        raise row.error(f'"{cell}" is not a split. Write train, val or test.')
    return split


def fold_of(row: Row) -> int | None:
    """Read the number in a row's `fold` column, or return None if the cell is empty."""
    if row.optional("fold") is None:
        return None
    fold = row.number("fold")
    if fold < 0 or not fold.is_integer():
        raise row.error(f'"{row.text("fold")}" is not a fold. Number the folds 0, 1, 2 and so on.')
    return int(fold)
