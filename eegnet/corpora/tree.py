"""A corpus's folder, listed once."""

import os
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from eegnet.corpora.corpus import Corpus, Entry, LabelSet, split_named
from eegnet.recordings.recording import SUFFIXES
from eegnet.support.errors import UserError, listing, sift
from eegnet.support.files import find_files
from eegnet.support.progress import progress

# The deepest layout, TUAB 2, has its split six folders above each file.
_MAX_DEPTH = 6


class Tree:
    """The files under `root`."""

    def __init__(self, root: Path) -> None:
        if not root.is_dir():
            cause = "not a folder" if root.exists() else "no such folder"
            raise UserError(f"{root}: {cause}. Set data.root to the corpus's folder.")
        self.root, self.files = root, find_files(root)
        self.recordings = self.ending_in(SUFFIXES)
        self._by_name = {(path.parent, path.name.lower()): path for path in self.files}

    def ending_in(self, suffixes: Collection[str]) -> list[Path]:
        """The files that have one of these suffixes, in any letter case."""
        return [path for path in self.files if path.suffix.lower() in suffixes]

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
        label_set: LabelSet,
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
        return Corpus(self.root, label_set, *sift(entry, reading))


def folders_above(path: Path) -> list[str]:
    """Their names in lower case, nearest first. They go past the root, which may be a part."""
    return [name.lower() for name in Path(os.path.abspath(path)).parts[-2::-1][:_MAX_DEPTH]]  # noqa: PTH100


def split_by_folder(path: Path) -> str | None:
    return next(filter(None, map(split_named, folders_above(path))), None)


def leading_word(path: Path) -> str:
    """What comes before the first underscore, which in most corpora is the patient."""
    return path.stem.split("_")[0]
