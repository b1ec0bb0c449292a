"""A corpus's folder, listed once."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from eegnet.corpora.corpus import Corpus, Entry, Task, split_named
from eegnet.errors import UserError, listing, sift
from eegnet.files import find_files
from eegnet.progress import progress
from eegnet.recordings.recording import SUFFIXES

# The deepest layout, TUAB 2, has its split six folders above each file.
_MAX_DEPTH = 6


class Tree:
    """The recordings under `root`, and the files with `label_suffixes` beside them."""

    def __init__(self, root: Path, label_suffixes: Sequence[str] = ()) -> None:
        if not root.is_dir():
            cause = "not a folder" if root.exists() else "no such folder"
            raise UserError(f"{root}: {cause}. Set data.root to the corpus's folder.")
        self.root = root
        found = find_files(root, {*SUFFIXES, *label_suffixes})
        self.recordings = [path for path in found if path.suffix.lower() in SUFFIXES]
        self.label_files = [path for path in found if path.suffix.lower() not in SUFFIXES]
        self._by_name = {(path.parent, path.name.lower()): path for path in self.label_files}

    def beside(self, recording: Path, names: Sequence[str]) -> Path:
        """The first of these label files, in any letter case, in the recording's folder."""
        for name in names:
            if path := self._by_name.get((recording.parent, name.lower())):
                return path
        raise UserError(
            f"{recording}: has no {listing(names, 1)} beside it. Copy its label file there; "
            "a recording without one is never taken to be free of events."
        )

    def corpus(
        self,
        task: Task,
        entry: Callable[[Path], Entry],
        example: str,
        paths: Sequence[Path] | None = None,
    ) -> Corpus:
        """Read an entry for each of `paths`, or else for every recording."""
        paths = self.recordings if paths is None else paths
        if not paths:
            raise UserError(
                f"{self.root}: holds no recording named like {example}. "
                "Check data.root, or list other files with data=manifest."
            )
        reading = progress("Reading labels", paths, unit="files", leave=False)
        return Corpus(self.root, task, *sift(entry, reading))


def folders_above(path: Path) -> list[str]:
    """Their names in lower case, nearest first. They go past the root, which may be a part."""
    return [name.lower() for name in Path(os.path.abspath(path)).parts[-2::-1][:_MAX_DEPTH]]  # noqa: PTH100


def split_by_folder(path: Path) -> str | None:
    return next(filter(None, map(split_named, folders_above(path))), None)


def leading_word(path: Path) -> str:
    """What comes before the first underscore, which in most corpora is the patient."""
    return path.stem.split("_")[0]
