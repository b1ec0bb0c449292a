"""A corpus's folder, listed once."""

import os
import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from eegnet.corpora.corpus import Corpus, Entry, LabelSet, split_named
from eegnet.reading import account
from eegnet.recordings.formats import (
    drop_duplicate_formats,
    list_folder,
    no_recordings_error,
    stem_of,
)
from eegnet.recordings.label_files import holds_only_annotations
from eegnet.support.errors import UserError, format_list, try_each
from eegnet.support.progress import progress

# The name of a file that describes one recording, with what it shares of that recording's name.
_SIDECAR = re.compile(
    r"(.+?)(_events\.tsv|_channels\.tsv|_eeg\.json|(?<=_t\d{3})\.csv|(_ch\d+)?\.lab"
    r"|\.(csv_bi|tse|tse_bi|lbl|lbl_bi|rec))"
)


class FileTree:
    """The files under `root`. Nothing above it has a say."""

    def __init__(self, root: Path) -> None:
        if not root.is_dir():
            cause = "not a folder" if root.exists() else "no such folder"
            raise UserError(f"{root}: {cause}. Give the corpus's folder.")
        self.root = root
        self.files, listed = list_folder(root)
        self.every_format = []
        for path in listed:
            if holds_only_annotations(path):
                why = "It holds annotations alone, as a hypnogram does, and is no recording."
                account.passed_over("file", path, why, matters=False)
            else:
                self.every_format.append(path)
        self.recordings = drop_duplicate_formats(self.every_format)
        self._by_name = {(path.parent, path.name.lower()): path for path in self.files}
        self._own_name = Path(os.path.abspath(root)).name  # noqa: PTH100

    def ending_in(self, suffixes: Collection[str]) -> list[Path]:
        """The files that have one of these suffixes, in any letter case."""
        return [path for path in self.files if path.suffix.lower() in suffixes]

    def find_beside(self, recording: Path, names: Sequence[str]) -> Path | None:
        """The first of these files, in any letter case, in the recording's folder."""
        found = (self._by_name.get((recording.parent, name.lower())) for name in names)
        return next(filter(None, found), None)

    def beside(self, recording: Path, names: Sequence[str]) -> Path:
        """The same for a label file, which must be there."""
        if path := self.find_beside(recording, names):
            account.used("file", path)
            return path
        raise UserError(
            f"{recording}: has no {format_list(names, 1)} beside it. Copy its label file there; "
            "a recording without one is never taken to be free of events."
        )

    def folders_of(self, path: Path) -> list[str]:
        """Their names in lower case, from the nearest up to the root's own."""
        return [x.lower() for x in (*path.relative_to(self.root).parts[-2::-1], self._own_name)]

    def split_of(self, path: Path) -> str | None:
        return next(filter(None, map(split_named, self.folders_of(path))), None)

    def corpus(
        self,
        label_set: LabelSet,
        entry: Callable[[Path], Entry],
        example: str,
        paths: Sequence[Path] | None = None,
    ) -> Corpus:
        """Read an entry for each of `paths`, or else for every recording."""
        paths = self.recordings if paths is None else paths
        if not self.recordings:
            raise no_recordings_error(self.root, self.files)
        if not paths:
            raise UserError(
                f"{self.root}: holds no recording named like {example}. "
                "Check the path and the settings that choose recordings, or use a manifest."
            )
        self.account_for_sidecars()
        for path in sorted(set(self.recordings) - set(paths)):
            account.passed_over("file", path, "It is not among those asked for.", matters=False)
        reading = progress("Reading labels", paths, unit="files", leave=False)
        return Corpus(self.root, label_set, *try_each(entry, reading))

    def account_for_sidecars(self) -> None:
        """Those that a reader then opens count as used."""
        stems = {(x.parent, stem_of(x).lower()) for x in self.recordings}
        for path in self.files:
            if not (sidecar := _SIDECAR.fullmatch(path.name.lower())):
                continue
            if {(path.parent, sidecar[1]), (path.parent, f"{sidecar[1]}_eeg")} & stems:
                account.passed_over("file", path, "Its recording is read without it.", False)
            # BIDS keeps some above the subjects, for all their recordings.
            elif path.name.startswith("sub-") or not sidecar[2].endswith((".tsv", ".json")):
                account.passed_over("file", path, "Its recording is not there.")


def patient_prefix(path: Path) -> str:
    """What comes before the first underscore, which in most corpora is the patient."""
    return stem_of(path).split("_")[0]
