"""A corpus's folder, listed once."""

import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from eegnet.corpora.corpus import Corpus, Entry, LabelSet, split_named
from eegnet.reading import account
from eegnet.recordings.formats import (
    drop_duplicate_formats,
    list_folder,
    no_recordings_error,
    recording_stem,
)
from eegnet.recordings.label_files import holds_only_annotations
from eegnet.support.errors import UserError, format_list, try_each
from eegnet.support.files import absolute_path
from eegnet.support.progress import progress

# The name of a file that describes one recording, with what it shares of that recording's name.
_SIDECAR = re.compile(
    r"(.+?)(_events\.tsv|_channels\.tsv|_eeg\.json|(?<=_t\d{3})\.csv|(_ch\d+)?\.lab"
    r"|\.(csv_bi|tse|tse_bi|lbl|lbl_bi|rec))"
)


class FileTree:
    """The files under a corpus's folder, listed once, with helpers for a layout's reader.

    Folders above `root` are not looked at, so their names give no split.

    Attributes
    ----------
    root : Path
        The corpus's folder.
    files : list of Path
        Every file under it.
    every_format : list of Path
        The recordings among them, with each format of one that is stored in several.
    recordings : list of Path
        The recordings, each in one format.
    """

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
        self._root_name = absolute_path(root).name

    def ending_in(self, suffixes: Collection[str]) -> list[Path]:
        """List the files that have one of these suffixes, in any letter case."""
        return [path for path in self.files if path.suffix.lower() in suffixes]

    def find_beside(self, recording: Path, names: Sequence[str]) -> Path | None:
        """Return the first of these files that is in the recording's folder, or None.

        Letter case does not matter.
        """
        candidates = (self._by_name.get((recording.parent, name.lower())) for name in names)
        return next(filter(None, candidates), None)

    def beside(self, recording: Path, names: Sequence[str]) -> Path:
        """Return the first of these label files that is in the recording's folder.

        It counts as used. If none is there, `UserError` is raised.
        """
        if path := self.find_beside(recording, names):
            account.used("file", path)
            return path
        raise UserError(
            f"{recording}: has no {format_list(names, 1)} beside it. Copy its label file there; "
            "a recording without one is never taken to be free of events."
        )

    def folders_of(self, path: Path) -> list[str]:
        """List the lower-case names of a file's folders, from the nearest up to the root itself."""
        return [x.lower() for x in (*path.relative_to(self.root).parts[-2::-1], self._root_name)]

    def split_of(self, path: Path) -> str | None:
        """Return the split that the nearest folder such as `train` or `eval` names, or None."""
        return next(filter(None, map(split_named, self.folders_of(path))), None)

    def corpus(
        self,
        label_set: LabelSet,
        read_entry: Callable[[Path], Entry],
        example: str,
        paths: Sequence[Path] | None = None,
    ) -> Corpus:
        """Build a `Corpus` by reading the labels of each recording.

        Parameters
        ----------
        label_set : LabelSet
            The corpus's classes and task.
        read_entry : callable
            Makes a recording's `Entry`. A `UserError` from it becomes one of the corpus's problems.
        example : str
            A typical recording's path, for the message that none was found.
        paths : sequence of Path, optional
            The recordings to read. By default these are all of `recordings`.
        """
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
        return Corpus(self.root, label_set, *try_each(read_entry, reading))

    def account_for_sidecars(self) -> None:
        """Report the label files and other sidecars as unused, until a reader opens them."""
        stems = {(x.parent, recording_stem(x).lower()) for x in self.recordings}
        for path in self.files:
            if not (sidecar := _SIDECAR.fullmatch(path.name.lower())):
                continue
            if {(path.parent, sidecar[1]), (path.parent, f"{sidecar[1]}_eeg")} & stems:
                account.passed_over("file", path, "Its recording is read without it.", False)
            # BIDS keeps some above the subjects, for all their recordings.
            elif path.name.startswith("sub-") or not sidecar[2].endswith((".tsv", ".json")):
                account.passed_over("file", path, "Its recording is not there.")


def patient_prefix(path: Path) -> str:
    """Return a file's name up to the first underscore, which in most corpora is the patient."""
    return recording_stem(path).split("_")[0]
