"""The Siena Scalp EEG Database, with corrections for the known slips in its seizure lists."""

import re
from pathlib import Path

from eegnet.corpora.corpus import Entry
from eegnet.corpora.physionet import Cases
from eegnet.reading.clock import seconds_until
from eegnet.reading.tables import Row, read_fields
from eegnet.reading.times import parse_time
from eegnet.recordings.formats import read_format_header
from eegnet.recordings.spans import SEIZURE, Span
from eegnet.support.errors import UserError

_TRUE_NAMES = {"pn01.edf": "pn01-1.edf", "pn11-.edf": "pn11-1.edf"}
_TRUE_TIMES = {("pn00-3.edf", "19.29.29"): "18.29.29"}
PRECEDENCE = 7


def _make_entry(path: Path, seizure_list: Path, clocks: list[tuple[float, float]] | None) -> Entry:
    """Make a recording's entry, converting its seizures' times of day to seconds from its start."""
    if not clocks:
        raise UserError(f"{path}: has no seizure in {seizure_list.name}. Copy that file again.")
    # The header's start, not the list's, which is three hours out for one file.
    began_s = read_format_header(path).start_clock_s
    if began_s is None:
        raise UserError(f"{path}: its header has no valid start time. Copy the file again.")
    spans = []
    for start, stop in clocks:
        onset_s = seconds_until(start, began_s)
        spans.append(Span(onset_s, onset_s + seconds_until(stop, start), SEIZURE))
    return Entry(path, str(CASES.of(path.name)).upper(), tuple(spans))


def read_seizure_list(path: Path) -> dict[str, list[tuple[float, float]]]:
    """Read each recording's seizures as a start and an end, in seconds since midnight.

    A seizure is in the file last named above it.
    """
    seizures: dict[str, list[tuple[float, float]]] = {}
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
            times = _read_clock_s(unended, name), _read_clock_s(row, name)
            seizures.setdefault(name, []).append(times)
            unended = None
    if unended:
        raise unended.error("this seizure has no end time. Add it, or copy the list again.")
    return seizures


def _read_clock_s(row: Row, name: str) -> float:
    """Read a line's time of day as seconds since midnight, correcting known slips for file `name`.

    Of two times on a line, the later-written counts, as in SzCORE's copy.
    """
    written = row.text("value")
    corrected = _TRUE_TIMES.get((name, written), written)
    time = parse_time(corrected)
    # The lists have remarks around their times, and stray spaces inside them.
    if not time and (matches := re.findall(r"\d ?\d?[.:] ?\d\d[.:] ?\d\d", corrected)):
        time = parse_time(matches[-1].replace(" ", ""))
    if not time or time.clock_s is None:
        raise row.error(f'"{written}" is not a time of day. Write it like 19.58.36.')
    return time.clock_s


CASES = Cases(r"PN\d\d", "Seizures-list-{}.txt", "PN00/PN00-1.edf", read_seizure_list, _make_entry)
fits = CASES.fits
read_siena = CASES.read
