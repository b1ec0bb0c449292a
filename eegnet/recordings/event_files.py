"""Files of seizure events: TUH's csv, tse and lbl with their _bi forms, and SzCORE's TSV."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from eegnet.reading import account
from eegnet.reading.columns import DURATION, START, STOP, ColumnSpec, column_key
from eegnet.reading.remedies import offer
from eegnet.reading.tables import Row, parse_table, read_rows
from eegnet.reading.text import read_json, read_text, split_lines
from eegnet.recordings.annotations import Annotation, marks_seizure
from eegnet.recordings.header import MAX_DURATION_S
from eegnet.recordings.spans import (
    BACKGROUND,
    IGNORE,
    SEIZURE,
    Span,
    checked_span,
    seizure_class,
    seizure_span,
)
from eegnet.support.errors import UserError
from eegnet.support.files import write_text

_SZCORE_HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"
_CSV_HEADER = "channel,start_time,stop_time,label,confidence"
# TUH's, SzCORE's, SeizeIT2's and BIDS's columns that do not bear on whether there is a seizure.
_STANDARD_COLUMNS = (
    *("channel", "channels", "confidence", "dateTime", "lateralization", "localization"),
    *("vigilance", "value", "sample"),
)
_DURATION_COMMENT = re.compile(r"""(?im)^[ \t"]*#[ \t]*duration\s*=\s*([^\s";]*[^\s";,s])""")


class Event(NamedTuple):
    """An event that a model detected, as a named tuple of five fields.

    Attributes
    ----------
    start_s, stop_s : float
        The event's start and end, in seconds from the recording's first sample.
    confidence : float
        The mean probability of its class, or its share of the votes.
    label : str
        Its class. A seizure's label is `sz`, as in SzCORE.
    pairs : tuple of str
        The pairs that show the event, if the model classifies single pairs.
    """

    start_s: float
    stop_s: float
    confidence: float
    label: str = "sz"
    pairs: tuple[str, ...] = ()


@dataclass(frozen=True)
class EventFile:
    """A file's spans, and the recording's length if the file states it."""

    spans: tuple[Span, ...]
    stated_s: float | None = None

    @property
    def covered_s(self) -> float | None:
        """The end of the last span, or None unless the spans cover all the time from 0 on."""
        reached_s = 0.0
        for span in sorted(self.spans):
            if span.start_s > reached_s + 0.01:
                return None
            reached_s = max(reached_s, span.stop_s)
        return reached_s or None

    @property
    def duration_s(self) -> float | None:
        """The recording's length as stated, or as the spans imply it, or None.

        The spans imply it only with background among them, since a lone seizure may start at 0.
        """
        has_background = any(span.label in (BACKGROUND, IGNORE) for span in self.spans)
        return self.stated_s or (self.covered_s if has_background else None)


def read_events(path: Path, seizure_texts: Collection[str] = ()) -> EventFile:
    """Read a file of seizure events in any of TUH's, SzCORE's or BIDS's formats.

    Parameters
    ----------
    path
        The file. Its content decides the format, and its suffix only where that cannot.
    seizure_texts
        Further labels that mark a seizure.

    Returns
    -------
    EventFile
        Spans in seconds, labelled `seiz`, `bckg` or `ignore`.
    """
    text = read_text(path)
    suffix = path.suffix.lower()
    lines = split_lines(text, path)
    is_table = is_szcore(text) or re.search(r"(?im)^[^#\n]*stop.?time", text)
    may_be_tse = not is_table and suffix not in (".csv_bi", ".csv")
    if suffix in (".lbl", ".lbl_bi") and not is_szcore(text):
        spans, stated_s = _read_lbl(lines, path), None
    elif may_be_tse and ("tse_v" in text or suffix in (".tse", ".tse_bi")):
        spans, stated_s = _read_tse(text, path), None
    else:
        spans, stated_s = _read_table(text, path, seizure_texts)
    file = EventFile(tuple(spans), stated_s)
    for length_s in (stated_s, file.covered_s):
        if length_s is not None and not 0 < length_s <= MAX_DURATION_S:
            raise UserError(f"{path}: {length_s:g} s is no recording's length. Give it in seconds.")
    return file


def is_szcore(text: str) -> bool:
    """Return whether a table's text has SzCORE's eventType or BIDS's trial_type column."""
    return re.search(r"(?i)^[^#\n]*(event|trial).?type", text, re.MULTILINE) is not None


def _read_table(
    text: str, path: Path, seizure_texts: Collection[str]
) -> tuple[list[Span], float | None]:
    """Parse a table of events into spans, and the recording's length if it is stated.

    TUH's csv, SzCORE's events and BIDS's differ only in the names of their columns.
    """
    required = [START, f"{STOP}|{DURATION}", "eventType|trial_type|label"]
    rows = parse_table(text, path, ColumnSpec(required, ["recordingDuration"], _STANDARD_COLUMNS))
    spans = [_row_to_span(row, seizure_texts) for row in rows]
    stated = next((row for row in rows if row.optional("recordingDuration")), None)
    if comment := _DURATION_COMMENT.search(text):
        line = text.count("\n", 0, comment.end()) + 1
        stated = stated or Row(path, line, {"recordingDuration": comment[1]})
    return spans, stated.number("recordingDuration") if stated else _sidecar_duration_s(path)


def _row_to_span(row: Row, seizure_texts: Collection[str]) -> Span:
    """Convert a row of events to a span. Free text that is no seizure gives an empty one.

    BIDS's `trial_type` is free text, where the other columns have their own few words.
    """
    is_free_text = column_key(row.columns["eventType"].written) == "trialtype"
    label = row.cells["eventType"] if is_free_text else row.text("eventType")
    annotation = Annotation.of(0, None, label)
    if marks_seizure(annotation, seizure_texts):
        return checked_span(row, SEIZURE, *row.times())
    if not is_free_text or seizure_class(label) or label.lower() == IGNORE:
        return seizure_span(row, label, *row.times())
    # Converters copy a recording's annotations here, so a message quotes only a bare code.
    is_word = bool(re.fullmatch(r"[\w/-]+", label))
    is_code = is_word and (annotation.looks_like_seizure or label.islower())
    place = row.place
    if annotation.looks_like_seizure:
        why = "It looks like a seizure, but is not counted as one."
        why += offer("If it is one, add {}", seizure_texts=[label if is_code else "TEXT"])
    else:
        why = "Its trial_type is no seizure label."
        why += offer("If it should be, add {}", seizure_texts=["TEXT"])
        place = f'those of "{label}"' if is_code else place
    account.passed_over("row", place, why)
    return Span(0, 0, BACKGROUND)


def _read_tse(text: str, path: Path) -> list[Span]:
    """Read the spans of a TUH .tse file."""
    if not text.strip():
        raise UserError(f"{path}: is empty. Give a seizure-free recording one bckg row.")
    return [
        seizure_span(row, row.text("label"), row.number("start"), row.number("stop"))
        for row in read_rows(path, ["start", "stop", "label"])
    ]


def _read_lbl(lines: list[str], path: Path) -> list[Span]:
    """Parse the lines of a TUH .lbl file into spans.

    Each label has a probability for every symbol of its level, and takes the likeliest.
    """
    symbols: dict[str, dict[int, str]] = {}
    spans = []
    for number, line in enumerate(map(str.lower, lines), start=1):
        if table := re.match(r"\s*symbols\s*\[(\d+)\]", line):
            symbols[table[1]] = {
                int(k): v for k, v in re.findall(r"(\d{1,4})\s*:\s*['\"](.*?)['\"]", line)
            }
        elif re.match(r"\s*label\s*=", line):
            cells = [cell for cell in re.split(r"[\s,;{}\[\]]+", line.partition("=")[2]) if cell]
            names = symbols.get(cells[0], {}) if cells else {}
            columns = ["level", "sublevel", "start", "stop", "channel", *(f"p{k}" for k in names)]
            row = Row(path, number, dict(zip(columns, cells, strict=False)))
            if not names or len(cells) != len(columns):
                raise row.error("the label does not match the file's symbols. Copy the file again.")
            likeliest = names[max(names, key=lambda k: row.number(f"p{k}"))]
            spans.append(seizure_span(row, likeliest, row.number("start"), row.number("stop")))
    if not spans:
        raise UserError(f"{path}: holds no label. Copy the file again.")
    return spans


def _sidecar_duration_s(path: Path) -> float | None:
    """Read RecordingDuration from the BIDS sidecar of an events file, if there is one."""
    sidecar = path.with_name(path.stem.removesuffix("_events") + "_eeg.json")
    if not sidecar.is_file():
        return None
    try:
        stated = read_json(sidecar).get("RecordingDuration")
        return None if stated is None else float(stated)
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise UserError(f"{sidecar}: gives no RecordingDuration ({error}). Correct it.") from None


def write_szcore(path: Path, detections: Iterable[Event], duration_s: float) -> None:
    """Write detections as an SzCORE TSV file.

    The recording's date is left out, as it could help to identify the patient.
    """
    rows = [
        (f"{a:.2f}", f"{b - a:.2f}", label, f"{confidence:.4f}", ",".join(pairs) or "n/a")
        for a, b, confidence, label, pairs in detections
    ]
    length = f"{duration_s:.4f}".removesuffix("00")
    # SzCORE reads the duration from the first row, so there always is one.
    rows = rows or [("0.00", length, BACKGROUND, "n/a", "n/a")]
    lines = [_SZCORE_HEADER, *("\t".join([*row, "n/a", length]) for row in rows)]
    write_text(path, "\n".join(lines) + "\n")


def write_csv_bi(path: Path, detections: Iterable[Event], duration_s: float) -> None:
    """Write detections as a TUH csv_bi file, which NEDC's scorer reads."""
    rows = [
        f"TERM,{a:.4f},{b:.4f},{IGNORE if label == IGNORE else SEIZURE},{confidence:.4f}"
        for a, b, confidence, label, _ in detections
    ]
    lines = [
        "# version = csv_v1.0.0",
        f"# bname = {' '.join(path.stem.split())}",
        f"# duration = {duration_s:.4f} secs",
        "# montage_file = nedc_eas_default_montage.txt",
        "#",
        _CSV_HEADER,
        *(rows or [f"TERM,0.0000,{duration_s:.4f},{BACKGROUND},1.0000"]),
    ]
    write_text(path, "\n".join(lines) + "\n")
