"""Working out whose each recording is, where the user may not have said.

Taking one person for several overstates the evidence, and taking several for one only understates
it. So recordings count as one person's until something tells them apart.
"""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from eegnet.corpora.corpus import SEIZURES, Corpus, Entry
from eegnet.corpora.layouts.manifest import TABLES, read_manifest
from eegnet.corpora.readers import read_corpus
from eegnet.corpora.settings import UNLABELLED, DataSettings, detect_layout
from eegnet.reading import account
from eegnet.reading.tables import read_table
from eegnet.recordings.formats import EDF, format_suffix, is_recording
from eegnet.support.errors import UserError
from eegnet.support.files import absolute_path
from eegnet.support.settings import build

LISTED, NAMED, FOLDER, HEADER, UNKNOWN = "listed", "name", "folder", "header", "unknown"

# As BIDS, TUH, CHB-MIT and Siena name their files.
_NAMED = re.compile(r"sub-[^_.]+|\w{8}(?=_s\d+_t\d+)|chb\d\d|PN\d\d")
_PATIENT_FIELD = slice(8, 88)
_BIRTH_DATE = re.compile(r"\d\d-[a-z]{3}-\d{4}")
_PLACEHOLDER = re.compile(r"x+|0+|[mfu]|(fe)?male|anon\w*|unknown|no|name|none|n|a|na|patient")


class Person(NamedTuple):
    """A recording's person as a number, and the `clue` that told, such as `FOLDER`."""

    number: int
    clue: str


def is_table(path: Path) -> bool:
    """Return whether an input is meant as a manifest, and not as a recording or a folder."""
    return path.suffix.lower() in TABLES and not path.is_dir()


def read_listing(manifest: Path) -> Corpus:
    """Read a manifest of seizures, or one that has only the columns `path` and `patient`."""
    with account.open_account():
        rows = read_table(manifest, ["path", "patient"], ["label"])
    if not rows:
        raise UserError(f"{manifest}: lists no recordings. Add a row for each file.")
    if rows[0].has("label"):
        return read_manifest(manifest)
    entries: dict[Path, Entry] = {}
    for row in read_table(manifest, ["path", "patient"]):
        # Path.expanduser would raise for a name that merely begins with a tilde.
        written = os.path.expanduser(row.text("path").replace("\\", "/"))  # noqa: PTH111
        path = manifest.parent / written
        entry = Entry(path, row.text("patient").casefold(), ())
        if entries.setdefault(path.resolve(), entry).patient != entry.patient:
            raise row.error(f"{path.name} has another patient above. Give a file one patient.")
    return Corpus(manifest, SEIZURES, list(entries.values()))


def read_known_corpus(folder: Path) -> Corpus | None:
    """Read a folder as a corpus, or return None unless it has a known layout and can be read."""
    if not folder.is_dir() or is_recording(folder):
        return None
    with account.open_account(), suppress(UserError):
        if (layout := detect_layout(folder)) != UNLABELLED:
            return read_corpus(build(DataSettings, {"layout": layout, "root": folder}, ""))
    return None


def infer_people(paths: Sequence[Path], listed: Mapping[Path, str]) -> list[Person]:
    """Work out which recordings are of the same person, and return a `Person` for each.

    `listed` has the patients that are stated, by resolved path. Failing that, a name in the style
    of a public corpus tells, or else the first folder in which the paths differ, or else the
    header. Folders whose headers name the same patient are joined.
    """
    absolute = [absolute_path(path) for path in paths]
    levels = zip(*(path.parent.parts for path in absolute), strict=False)
    depth = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    keys = [_best_clue(path, depth, listed) for path in absolute]

    groups = list(keys)
    first_with: dict[str, int] = {}
    for index, (clue, _) in enumerate(keys):
        if clue in (FOLDER, HEADER) and (field := _patient_field(absolute[index])):
            current, other = groups[index], groups[first_with.setdefault(field, index)]
            if current != other:
                groups = [other if group == current else group for group in groups]
    numbers = {group: number for number, group in enumerate(dict.fromkeys(groups))}
    return [Person(numbers[group], clue) for group, (clue, _) in zip(groups, keys, strict=True)]


def _best_clue(path: Path, depth: int, listed: Mapping[Path, str]) -> tuple[str, str]:
    """Return the best kind of clue to whose a recording is, and the id that this clue gives.

    `depth` is the number of leading folders that all the recordings' paths share.
    """
    if patient := listed.get(path.resolve()):
        return LISTED, patient.casefold()
    if named := _NAMED.match(path.name):
        return NAMED, named[0].replace("chb21", "chb01")
    if folders := path.parent.parts[depth:]:
        return FOLDER, folders[0]
    if field := _patient_field(path):
        return HEADER, field
    return UNKNOWN, ""


def _patient_field(path: Path) -> str:
    """Return the words of an EDF header that identify the patient, or "" if there are none.

    They must never be shown.
    """
    if format_suffix(path) not in EDF:
        return ""
    with path.open("rb") as file:
        field = file.read(_PATIENT_FIELD.stop)[_PATIENT_FIELD].decode("latin-1").casefold()
    words = re.findall(r"[^\W_]+", _BIRTH_DATE.sub("", field))
    return " ".join(word for word in words if not _PLACEHOLDER.fullmatch(word))
