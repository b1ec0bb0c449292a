"""The CHB-MIT Scalp EEG Database."""

import re
from dataclasses import replace
from pathlib import Path

from eegnet.corpora.corpus import Entry
from eegnet.corpora.physionet import Cases
from eegnet.reading.tables import Row, read_fields
from eegnet.recordings.spans import SEIZURE, Span, checked_span
from eegnet.support.errors import UserError

PRECEDENCE = 6


def _make_entry(path: Path, summary: Path, spans: list[Span] | None) -> Entry:
    """Make a recording's entry from the seizures in its summary. Case 21 is patient 01 again."""
    case = str(CASES.of(path.name))
    # Only chb24's summary is known to leave out its seizure-free files.
    if spans is None and case != "chb24":
        raise UserError(f"{path}: is not listed in {summary.name}. Copy that file again.")
    return Entry(path, "chb01" if case == "chb21" else case, tuple(spans or ()))


def read_summary(path: Path) -> dict[str, list[Span]]:
    """Read a case's summary into the seizures of each recording, by its lower-case name."""
    blocks: dict[str, list[tuple[str, Row]]] = {}
    block: list[tuple[str, Row]] = []
    for key, row in read_fields(path):
        if key == "file name":
            if row.text("value").lower() in blocks:
                raise row.error("this file is listed twice. Keep one of its entries.")
            block = blocks[row.text("value").lower()] = [(key, row)]
        elif "seizure" in key:
            block.append((key, row))
    if not blocks:
        raise UserError(f'{path}: has no line "File Name: ...". Copy the file again.')
    return {name: _parse_seizures(block) for name, block in blocks.items()}


def _parse_seizures(block: list[tuple[str, Row]]) -> list[Span]:
    """Convert the lines that a summary has for one recording into its seizures.

    Starts and ends pair up in order, since the seizures' own numbers are unreliable.
    """

    def numbers(word: str) -> list[float]:
        """Return the numbers on the lines whose key contains this word."""
        return [_number_without_unit(row) for key, row in block if word in key]

    counts, starts, stops = numbers("number of"), numbers("start"), numbers("end")
    heading = block[0][1]
    if counts != [len(starts)] or len(starts) != len(stops):
        raise heading.error(
            "the number of seizures stated for this file differs from the start and end times "
            "that follow. Correct them, or copy the summary again."
        )
    return [checked_span(heading, SEIZURE, *times) for times in zip(starts, stops, strict=True)]


def _number_without_unit(row: Row) -> float:
    """Read a summary's value as a number, dropping a unit as in `2996 seconds`."""
    text = re.sub(r"(?i)\s*s[a-z]*$", "", row.text("value"))
    return replace(row, cells={"value": text}).number("value")


CASES = Cases(r"chb\d\d", "{}-summary.txt", "chb01/chb01_01.edf", read_summary, _make_entry)
fits = CASES.fits
read_chbmit = CASES.read
