"""What CHB-MIT and Siena share: a folder for each case, and a list of its seizures in text."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from eegnet.corpora.corpus import SEIZURES, Corpus, Entry
from eegnet.corpora.tree import FileTree
from eegnet.reading.remedies import offer
from eegnet.support.errors import UserError, format_list

Patients = Sequence[str] | str | None


@dataclass(frozen=True)
class Cases:
    """One corpus's naming. `list_name` has `{}` for the case, and `case` is a pattern."""

    case: str
    list_name: str
    example: str

    def of(self, name: str) -> str | None:
        found = re.search(self.case, name, re.IGNORECASE)
        return found[0].lower() if found else None

    def fit(self, tree: FileTree) -> bool:
        """Whether a recording is named after a case, and has that case's list beside it."""
        cases = ((path, self.of(path.name)) for path in tree.recordings)
        return any(
            case and tree.find_beside(path, [self.list_name.format(case)]) for path, case in cases
        )

    def choose(self, names: Sequence[str], patients: Patients, where: object) -> set[str | None]:
        """The cases asked for, among those that these names belong to."""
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


def read_cases(
    root: Path,
    cases: Cases,
    patients: Patients,
    read_list: Callable[[Path], dict[str, list]],
    entry: Callable[[Path, Path, list | None], Entry],
) -> Corpus:
    """`read_list` gives each file's seizures by its lower-case name, and `entry` is given them."""
    if not root.exists():
        raise UserError(
            f"{root}: no such folder. Check the path." + offer("Or add {}", download=True)
        )
    tree = FileTree(root)
    chosen = cases.choose([path.name for path in tree.recordings], patients, root)
    read_once = cache(read_list)
    lists: dict[Path, set[str]] = {}

    def read_entry(path: Path) -> Entry:
        case = re.search(cases.case, path.name, re.IGNORECASE)
        if not case:
            raise UserError(
                f"{path}: is not named like {cases.example}. Move it out of the corpus."
            )
        source = tree.beside(path, [cases.list_name.format(case[0])])
        seizures = read_once(source)
        lists.setdefault(source, set(seizures)).discard(path.name.lower())
        return entry(path, source, seizures.get(path.name.lower()))

    paths = [path for path in tree.recordings if patients is None or cases.of(path.name) in chosen]
    corpus = tree.corpus(SEIZURES, read_entry, cases.example, paths)
    absent = [source.with_name(name) for source, names in lists.items() for name in sorted(names)]
    return replace(corpus, absent=absent)
