"""What CHB-MIT and Siena share: a folder for each case, and a list of its seizures in text."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from eegnet.corpora.corpus import SEIZURES, Corpus, Entry
from eegnet.corpora.download import fetch
from eegnet.corpora.tree import FileTree
from eegnet.reading.remedies import offer
from eegnet.support.errors import UserError, format_list

Patients = Sequence[str] | str | None

_DOWNLOADED = (".edf", ".txt")


@dataclass(frozen=True)
class Cases:
    """The reader of a PhysioNet corpus, in which each case is a folder with one seizure list.

    Attributes
    ----------
    case : str
        A regular expression that finds the case in a file's name.
    list_name : str
        The name of a case's seizure list, with `{}` for the case.
    example : str
        A typical recording's path, for messages.
    read_list : callable
        Parses a seizure list into each recording's seizures, by its lower-case name.
    make_entry : callable
        Gets a recording, its list's path and its seizures, or None if it is not listed.
    """

    case: str
    list_name: str
    example: str
    read_list: Callable[[Path], dict[str, list]]
    make_entry: Callable[[Path, Path, list | None], Entry]

    def of(self, name: str) -> str | None:
        """Return the case that a file's name contains, in lower case, or None."""
        match = re.search(self.case, name, re.IGNORECASE)
        return match[0].lower() if match else None

    def fits(self, tree: FileTree) -> bool:
        """Return whether any recording is named after a case and has that case's list beside it."""
        cases = ((path, self.of(path.name)) for path in tree.recordings)
        return any(
            case and tree.find_beside(path, [self.list_name.format(case)]) for path, case in cases
        )

    def choose(self, names: Sequence[str], patients: Patients, where: object) -> set[str | None]:
        """Return the cases in `patients`, or all if that is None, among those of these file names.

        A patient who is not among them raises a `UserError` that names `where`.
        """
        present = set(map(self.of, names)) - {None}
        if patients is None:
            return present
        asked = [patients] if isinstance(patients, str) else patients
        if unknown := [name for name in asked if name.lower() not in present]:
            raise UserError(
                f"{where}: has no patient {format_list(unknown)}. "
                f"Choose data.patients from: {format_list(sorted(map(str, present)), 30)}."
            )
        return {name.lower() for name in asked}

    def read(
        self, root: Path, patients: Patients = None, download: bool = False, url: str = ""
    ) -> Corpus:
        """Read the seizures in each case's list, for the chosen patients or for all.

        With `download`, the files that are missing are first fetched from `url`.
        """

        def select(names: list[str]) -> list[str]:
            """Pick the chosen patients' recordings and seizure lists from the published files."""
            cases = self.choose(names, patients, url)
            return [x for x in names if self.of(x) in cases and x.lower().endswith(_DOWNLOADED)]

        if download:
            fetch(url, root, select)
        if not root.exists():
            raise UserError(
                f"{root}: no such folder. Check the path." + offer("Or add {}", download=True)
            )
        tree = FileTree(root)
        chosen = self.choose([path.name for path in tree.recordings], patients, root)
        read_once = cache(self.read_list)
        unmatched: dict[Path, set[str]] = {}

        def read_entry(path: Path) -> Entry:
            """Look up a recording in its case's seizure list, and make its entry."""
            case = re.search(self.case, path.name, re.IGNORECASE)
            if not case:
                raise UserError(
                    f"{path}: is not named like {self.example}. Move it out of the corpus."
                )
            seizure_list = tree.beside(path, [self.list_name.format(case[0])])
            seizures = read_once(seizure_list)
            unmatched.setdefault(seizure_list, set(seizures)).discard(path.name.lower())
            return self.make_entry(path, seizure_list, seizures.get(path.name.lower()))

        paths = [x for x in tree.recordings if patients is None or self.of(x.name) in chosen]
        corpus = tree.corpus(SEIZURES, read_entry, self.example, paths)
        absent = [path.with_name(x) for path, names in unmatched.items() for x in sorted(names)]
        return replace(corpus, absent=absent)
