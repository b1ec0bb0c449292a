"""Pairing reference files with hypothesis files, by the recording that they name."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from eegnet.corpora.layouts.bids import NOT_RAW_DATA
from eegnet.reading import account
from eegnet.reading.text import read_text
from eegnet.recordings.event_files import is_szcore
from eegnet.recordings.formats import stem_of
from eegnet.support.errors import UserError, listing
from eegnet.support.files import find_files

# Where one recording has several of these side by side, as in TUSZ, the first is used.
_SUFFIXES = (".csv_bi", ".tse_bi", ".tse", ".tsv")
_NOT_EVENTS = (
    "participants",
    "patients",
    "scans",
    "sessions",
    "channels",
    "electrodes",
    "probabilities",
)
_PATIENT = re.compile(r"sub-[^_]+|\w{8}(?=_s\d+_t\d+)|chb\d\d|PN\d\d")


@dataclass(frozen=True)
class Match:
    name: str
    reference: Path | None
    hypothesis: Path | None

    @property
    def patient(self) -> str:
        """By the naming of BIDS, TUH, CHB-MIT or Siena. Any other recording is its own patient."""
        found = _PATIENT.match(Path(self.name).name)
        return found[0].replace("chb21", "chb01") if found else self.name


def match_files(reference: Path, hypothesis: Path) -> list[Match]:
    """Two files are a pair whatever their names. In folders, a file may lack its partner."""
    for path in (reference, hypothesis):
        if not path.exists():
            raise UserError(f"{path}: no such file or folder. Check the path.")
    if reference.is_dir() != hypothesis.is_dir():
        raise UserError(f"{reference} and {hypothesis}: give two files, or two folders.")
    if not reference.is_dir():
        return [Match(recording_named(reference), reference, hypothesis)]

    sides = [event_files(reference), event_files(hypothesis)]
    # A name that repeats is told apart by its folders, which must then agree on both sides.
    repeated = {
        name for side in sides for name, n in Counter(x.name for x in side).items() if n > 1
    }
    references, hypotheses = (
        {
            place.as_posix() if place.name in repeated else place.name: path
            for place, path in side.items()
        }
        for side in sides
    )
    if references.keys().isdisjoint(hypotheses):
        raise UserError(
            f"{hypothesis}: no file here ({listing(hypotheses, 3)}) is named like one in "
            f"{reference} ({listing(references, 3)}). Name each hypothesis after its recording."
        )
    names = sorted(references.keys() | hypotheses.keys())
    return [Match(name, references.get(name), hypotheses.get(name)) for name in names]


def event_files(folder: Path) -> dict[Path, Path]:
    """{the recording's folder and name: its file}"""
    files: dict[Path, Path] = {}
    for path in sorted(
        find_files(folder, _SUFFIXES), key=lambda x: _SUFFIXES.index(x.suffix.lower())
    ):
        inner = path.parent.relative_to(folder)
        is_other_table = path.stem.endswith(_NOT_EVENTS) and path.suffix.lower() == ".tsv"
        if NOT_RAW_DATA.isdisjoint(inner.parts) and (
            not is_other_table or is_szcore(read_text(path))
        ):
            first = files.setdefault(inner / recording_named(path), path)
            if first != path and first.suffix.lower() == path.suffix.lower():
                raise UserError(f"{first} and {path.name} name one recording. Remove one of them.")
            if first != path:
                # Formats that were written together agree. A later TSV is from another run.
                is_later = (
                    path.suffix.lower() == ".tsv" and path.stat().st_mtime > first.stat().st_mtime
                )
                why = f"The recording's {first.suffix} file is read instead."
                account.passed_over("file", path, why, matters=is_later)
    if not files:
        raise UserError(f"{folder}: holds no file ending in {listing(_SUFFIXES)}. Check the path.")
    return files


def recording_named(path: Path) -> str:
    return stem_of(path).removesuffix("_events").removesuffix("_eeg")
