"""What every corpus reader gives."""

from dataclasses import dataclass
from pathlib import Path

from eegnet.errors import UserError
from eegnet.recordings.annotations import BACKGROUND, SEIZURE, Span
from eegnet.tables import Row

SPLITS = ("train", "val", "test")

_SPLIT_SYNONYMS = {
    "training": "train",
    "validation": "val",
    "valid": "val",
    "dev": "val",
    "testing": "test",
    "eval": "test",
    "evaluation": "test",
}


@dataclass(frozen=True)
class Task:
    """What is to be predicted. Time that no span covers has the class `unlisted`."""

    name: str
    classes: tuple[str, ...]
    unlisted: str


SEIZURES = Task("seizures", (BACKGROUND, SEIZURE), unlisted=BACKGROUND)


@dataclass(frozen=True)
class Entry:
    """One labelled file. `split` and `fold` are the corpus's own, where it has them."""

    path: Path
    patient: str
    spans: tuple[Span, ...]
    split: str | None = None
    fold: int | None = None


@dataclass(frozen=True)
class Corpus:
    root: Path
    task: Task
    entries: tuple[Entry, ...]


def require_folder(root: Path) -> None:
    if not root.is_dir():
        cause = "not a folder" if root.exists() else "no such folder"
        raise UserError(f"{root}: {cause}. Set data.root to the corpus's folder.")


def split_of(row: Row) -> str | None:
    """The row's `split` column, if it is filled in."""
    cell = row.optional("split")
    if cell is None:
        return None
    split = _SPLIT_SYNONYMS.get(cell.lower(), cell.lower())
    if split not in SPLITS:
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
