"""The Siena Scalp EEG Database, with corrections for the known slips in its seizure lists."""

import re
from pathlib import Path

from eegnet.corpora.corpus import Corpus, Entry
from eegnet.corpora.download import fetch
from eegnet.corpora.physionet import Cases, Patients, read_cases
from eegnet.corpora.tree import Tree
from eegnet.reading.tables import Row, read_fields
from eegnet.recordings.annotations import SEIZURE, Span
from eegnet.recordings.formats import open_format
from eegnet.support.errors import UserError

CASES = Cases(r"PN\d\d", "Seizures-list-{}.txt", "PN00/PN00-1.edf")

_DAY_S = 86_400
_TRUE_NAMES = {"pn01.edf": "pn01-1.edf", "pn11-.edf": "pn11-1.edf"}
_TRUE_TIMES = {("pn00-3.edf", "19.29.29"): "18.29.29"}
PRECEDENCE = 7


def fits(tree: Tree) -> bool:
    return CASES.fit(tree)


def read_siena(
    root: Path, patients: Patients = None, download: bool = False, url: str = ""
) -> Corpus:
    if download:
        fetch(url, root, CASES, patients)
    return read_cases(root, CASES, patients, read_seizure_list, _entry)


def _entry(path: Path, source: Path, clocks: list[tuple[int, int]] | None) -> Entry:
    if not clocks:
        raise UserError(f"{path}: has no seizure in {source.name}. Copy that file again.")
    # The header's start, not the list's, which is three hours out for one file.
    began_s = open_format(path).start_clock_s
    if began_s is None:
        raise UserError(f"{path}: its header has no valid start time. Copy the file again.")
    onsets = [(start - began_s) % _DAY_S for start, _ in clocks]
    spans = (
        Span(onset, onset + (stop - start) % _DAY_S, SEIZURE)
        for onset, (start, stop) in zip(onsets, clocks, strict=True)
    )
    return Entry(path, str(CASES.of(path.name)).upper(), tuple(spans))


def read_seizure_list(path: Path) -> dict[str, list[tuple[int, int]]]:
    """Each seizure's start and end on the clock. A seizure is in the file last named above it."""
    seizures: dict[str, list[tuple[int, int]]] = {}
    name = ""
    unended: Row | None = None
    for key, row in read_fields(path):
        key = key.removeprefix("seizure ")
        if key not in ("file name", "start time", "end time"):
            continue
        if (key == "end time") != (unended is not None) or not (name or key == "file name"):
            raise row.error(
                "expected a file name, then a start time, then an end time. Correct it."
            )
        if key == "file name":
            name = row.text("value").lower().replace("pno", "pn0")
            name = _TRUE_NAMES.get(name, name)
        elif unended is None:
            unended = row
        else:
            seizures.setdefault(name, []).append((_clock_s(unended, name), _clock_s(row, name)))
            unended = None
    if unended:
        raise unended.error("this seizure has no end time. Add it, or copy the list again.")
    return seizures


def _clock_s(row: Row, name: str) -> int:
    """Of two times on a line, the later-written counts, as in SzCORE's copy."""
    written = row.text("value")
    times = re.findall(
        r"(\d ?\d?)[.:] ?(\d\d)[.:] ?(\d\d)", _TRUE_TIMES.get((name, written), written)
    )
    hours, minutes, seconds = (int(x.replace(" ", "")) for x in times[-1]) if times else (99, 0, 0)
    if hours > 24 or minutes > 59 or seconds > 59:
        raise row.error(f'"{written}" is not a time of day. Write it like 19.58.36.')
    return hours * 3600 + minutes * 60 + seconds
