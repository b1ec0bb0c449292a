"""Files that label one recording: hypnograms, tables of stages, and EDF+ files of annotations."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from eegnet.reading import account
from eegnet.reading.clock import (
    Clock,
    OutsideRecording,
    infer_notations,
    needs_clock,
    resolve,
    seconds_until,
)
from eegnet.reading.columns import DATE, DURATION, START, STOP, matching_columns
from eegnet.reading.remedies import offer
from eegnet.reading.tables import MissingColumns, Row, read_table
from eegnet.reading.text import normalize_text, read_text, split_lines
from eegnet.reading.times import DAY_S
from eegnet.reading.workbooks import is_workbook, read_sheets
from eegnet.recordings.annotations import Annotation
from eegnet.recordings.formats import EDF, read_format_header
from eegnet.recordings.header import Header
from eegnet.recordings.sleep_stages import UNSCORED, WAKE, class_of, stage_named
from eegnet.recordings.spans import BACKGROUND, IGNORE, SEIZURE, Span, seizure_class
from eegnet.support.errors import UserError, choose_from, format_list

EPOCH_S = 30.0

_LABEL = (
    "stage|sleep_stage|stages|hypnogram|label|eventType|trial_type|description|annotation|event"
)
_EPOCH = "epoch|epoch_number|epoch_no|epoch_index"
_NUMBER = re.compile(r"[+-]?\d{1,9}(\.0*)?(e\+00)?")
_TWO_CELLS = re.compile(r"[^\t,;|\s][ \"]*[\t,;|]+[ \"]*[^\t,;|\s]")
_FIRST_LABEL_BYTES = slice(256, 272)
# Scorers leave out a last, incomplete epoch, or score it as if it were whole.
_SLACK_EPOCHS = 2


class _Label(NamedTuple):
    """A label as it is written, with the place to name in a message."""

    start_s: float
    stop_s: float
    text: str
    place: str


def recording_clock(header: Header) -> Clock:
    """Return when a recording starts and how long it lasts, gaps included."""
    ends = [segment.onset_s + segment.duration_s for segment in header.segments()]
    start_date = header.start.date() if header.start else None
    return Clock(header.start_clock_s, start_date, float(max(ends, default=0)))


def is_edf(path: Path) -> bool:
    return path.suffix.lower() in EDF


def holds_only_annotations(path: Path) -> bool:
    """Return whether a file is EDF+ with annotations and no signal, as a hypnogram is."""
    if not is_edf(path):
        return False
    with account.open_account(), suppress(OSError, UserError), path.open("rb") as file:
        first_label = file.read(_FIRST_LABEL_BYTES.stop)[_FIRST_LABEL_BYTES]
        return b"df annotations" in first_label.lower() and not read_format_header(path).channels
    return False


def mentions_seizures(path: Path) -> bool:
    """Return whether a label file is one of seizures and background, and so is no hypnogram."""
    if is_edf(path):
        annotations = read_format_header(path).read_annotations() or ()
        return any(annotation.is_seizure for annotation in annotations)
    words = {word for line in _read_lines(path) for word in re.findall(r"\w+", line.lower())}
    return BACKGROUND in words or SEIZURE in map(seizure_class, words)


def read_aligned_annotations(path: Path, recording: Clock) -> list[Annotation]:
    """Read the annotations of an EDF+ file, with their onsets counted from a recording's start."""
    header = read_format_header(path)
    account.used("file", path)
    annotations = header.read_annotations()
    if annotations is None:
        raise UserError(f"{path}: has no EDF+ annotations. Give the file that holds the labels.")
    delay_s = _delay_s(path, recording_clock(header), recording)
    return [annotation._replace(onset_s=annotation.onset_s + delay_s) for annotation in annotations]


def _delay_s(path: Path, file: Clock, recording: Clock) -> float:
    """Return how long after its recording a file of annotations starts."""
    if file.start_s == recording.start_s and not (file.start_date and recording.start_date):
        return 0.0
    is_blank = any(x.start_s == 0 and not x.start_date for x in (file, recording))
    if file.start_s is None or recording.start_s is None or is_blank:
        why = "It or its recording has no start time, so both are taken to start together."
        account.passed_over("cell", f"the start of {path}", why)
        return 0.0
    if file.start_date and recording.start_date:
        days = (file.start_date - recording.start_date).days
        delay_s = days * DAY_S + file.start_s - recording.start_s
        if -DAY_S / 2 < delay_s < recording.duration_s:
            return delay_s
        why = "Its date is not its recording's, so only its time of day is used."
        account.passed_over("cell", f"the start of {path}", why)
        if file.start_s == 0:
            return 0.0
    delay_s = seconds_until(file.start_s, recording.start_s)
    is_after = delay_s < min(recording.duration_s, DAY_S - 3600)
    return delay_s if is_after else delay_s - DAY_S


def read_label_file(
    path: Path,
    recording: Clock,
    classes: Sequence[str],
    epoch_s: float = EPOCH_S,
    codes: Mapping[str, str] | None = None,
) -> list[Span]:
    """Read a recording's labels from a hypnogram, a table of spans or an EDF+ file.

    Parameters
    ----------
    path
        A file with one label on each line, a table with a header, or EDF+ annotations.
    recording
        The recording that it labels. Labels are cut to its length.
    classes
        The classes to give. A sleep stage goes to the class that holds it, however it is spelled.
    epoch_s
        The seconds that a label lasts if the file gives no times.
    codes
        What the file's own codes mean, such as `{"0": "W"}`. Numbers mean nothing without it.

    Returns
    -------
    list of Span
        In order of time, with equal neighbours joined. Movement and unscored time are `ignore`.
    """
    meanings = {_normalize_code(code): word for code, word in (codes or {}).items()}

    def is_label(text: str) -> bool:
        """Return whether a text is a code, a sleep stage or one of the classes."""
        is_code = _normalize_code(text) in meanings or _NUMBER.fullmatch(text)
        return bool(is_code or stage_named(text) or class_of(text, classes))

    if is_edf(path):
        labels, has_times = _read_edf_labels(path, recording, classes, is_label), True
    else:
        labels, has_times = _read_text_labels(path, recording, is_label, epoch_s)
    if not labels:
        raise UserError(
            f"{path}: holds no label of the classes {format_list(classes)}. Write one on each "
            "line, or begin a table with a header line such as onset, duration, stage."
        )
    names = _map_to_classes(labels, classes, meanings)
    spans = sorted(Span(x.start_s, x.stop_s, names[x.text]) for x in labels)
    _check_length(path, spans, recording.duration_s, epoch_s, has_times)
    return _clip_and_merge(spans, recording.duration_s)


def _normalize_code(text: str) -> str:
    """Normalise a label's code, so that `2`, `2.0` and NumPy's `2.000e+00` compare equal."""
    return str(int(float(text))) if _NUMBER.fullmatch(text) else normalize_text(text)


def _read_edf_labels(
    path: Path, recording: Clock, classes: Sequence[str], is_label: Callable[[str], bool]
) -> list[_Label]:
    """Read labels from the annotations of an EDF+ file, and account for all the others."""
    labels = []
    for annotation in read_aligned_annotations(path, recording):
        name = f"at {annotation.onset_s:g} s of {path}"
        if not is_label(annotation.text):
            # Lights, arousals and apnoeas are usual beside the stages.
            matters = "stage" in annotation.text.lower() or not any(map(stage_named, classes))
            account.passed_over("note", name, "Its text is none of the classes.", matters)
        elif not annotation.duration_s:
            account.passed_over("note", name, "It has no duration.")
        else:
            account.used("note", name)
            labels.append(_Label(annotation.onset_s, annotation.stop_s, annotation.text, str(path)))
    return labels


def _read_text_labels(
    path: Path, recording: Clock, is_label: Callable[[str], bool], epoch_s: float
) -> tuple[list[_Label], bool]:
    """Return the labels of a table or a list, and whether the file gives their times."""
    lines = _read_lines(path)
    if any(map(_TWO_CELLS.search, lines[-50:])):
        with suppress(MissingColumns):
            rows = read_table(path, [_LABEL, START], [STOP, DURATION, DATE], _EPOCH.split("|"))
            return _read_timed(rows, recording, epoch_s), True
        with suppress(MissingColumns):
            return _read_numbered(read_table(path, [_LABEL, _EPOCH]), epoch_s), False
        with suppress(MissingColumns):
            rows = read_table(path, [_LABEL])
            return _as_epochs([(x.cells["stage"] or "?", x.place) for x in rows], epoch_s), False
    return _read_list(path, lines, recording, is_label, epoch_s), False


def _read_lines(path: Path) -> list[str]:
    """Read a text file's lines, or a workbook's visible rows with tabs between their cells."""
    if not is_workbook(path):
        return split_lines(read_text(path), path)
    sheets = [sheet.cells for sheet in read_sheets(path) if sheet.cells and not sheet.is_hidden]
    return [
        "\t".join(cells.get(number, {}).values())
        for cells in sheets
        for number in range(1, max(cells) + 1)
    ]


def _read_timed(rows: list[Row], recording: Clock, epoch_s: float) -> list[_Label]:
    """Read a table with onsets. Without an end, a label lasts until the next, the last an epoch."""
    has_ends = any(row.has(STOP) or row.has(DURATION) for row in rows)
    if not has_ends:
        rows = [replace(row, cells={**row.cells, DURATION: f"{epoch_s} s"}) for row in rows]
    notations = infer_notations((row, recording) for row in rows if needs_clock(row))
    labels, outside = [], []
    for row in rows:
        try:
            if needs_clock(row) and row.cells[START] and row.end_column():
                start_s, stop_s = resolve(row, recording, notations)
            else:
                start_s, stop_s = row.times()
        except OutsideRecording as error:
            outside.append(error)
            account.passed_over("row", row.place, "It lies outside the recording.")
            continue
        if stop_s < start_s:
            raise row.error("the label ends before it starts. Give the earlier time first.")
        if stop_s == start_s:
            account.passed_over("row", row.place, "It has no length.")
        else:
            labels.append(_Label(start_s, stop_s, row.cells["stage"] or "?", row.place))
    if len(outside) > len(labels):
        raise outside[0]
    if has_ends:
        return labels
    labels.sort()
    return [*(a._replace(stop_s=b.start_s) for a, b in pairwise(labels)), *labels[-1:]]


def _read_numbered(rows: list[Row], epoch_s: float) -> list[_Label]:
    """Read labels from table rows that number their epochs from 0 or from 1."""
    numbers = [row.number("epoch") for row in rows]
    first = min(numbers, default=0)
    seen = set()
    labels = []
    for row, number in zip(rows, numbers, strict=True):
        if first not in (0, 1) or not number.is_integer() or number in seen:
            raise row.error(
                "the epochs must be numbered once each, from 0 or from 1, to tell when they "
                "begin. Number them so, or add a column onset with seconds."
            )
        seen.add(number)
        start_s = (number - first) * epoch_s
        labels.append(_Label(start_s, start_s + epoch_s, row.cells["stage"] or "?", row.place))
    return labels


def _read_list(
    path: Path, lines: list[str], recording: Clock, is_label: Callable[[str], bool], epoch_s: float
) -> list[_Label]:
    """Read a file with one label on each line, below any title."""
    epochs: list[tuple[str, str]] = []
    titles = []
    empty = first_hole = ""
    for number, line in enumerate(lines, start=1):
        text = line.strip().strip("\"',;\t \u200b\xa0")
        place = f"{path}, line {number}"
        if text.startswith(("#", "%")):
            account.passed_over("row", place, "It is a comment.", matters=False)
        elif not text:
            if epochs and not empty:
                empty = place
        elif epochs or is_label(text):
            epochs.append((text, place))
            first_hole = empty
        elif not matching_columns([text], _LABEL):
            titles.append(place)
    for place in titles if epochs else ():
        account.passed_over("row", place, "It is no label, and is taken for a title.")
    if first_hole and abs(len(epochs) * epoch_s - recording.duration_s) >= epoch_s:
        raise UserError(
            f"{first_hole}: is empty, and may or may not stand for an epoch. "
            "Remove the line, or write ? for an epoch that was not scored."
        )
    account.used("row", path, len(epochs))
    return _as_epochs(epochs, epoch_s)


def _as_epochs(epochs: list[tuple[str, str]], epoch_s: float) -> list[_Label]:
    """Turn (text, place in the file) pairs into labels of consecutive epochs."""
    return [
        _Label(index * epoch_s, (index + 1) * epoch_s, text, place)
        for index, (text, place) in enumerate(epochs)
    ]


def _map_to_classes(
    labels: list[_Label], classes: Sequence[str], meanings: Mapping[str, str]
) -> dict[str, str]:
    """Map each distinct label text to its class, and refuse a text that has none."""
    places = {label.text: label.place for label in reversed(labels)}
    words = {text: meanings.get(_normalize_code(text), text) for text in places}
    numbers = {_normalize_code(x) for x in words.values() if _NUMBER.fullmatch(x)} - set(classes)
    # Beside a W or an R, the numbers 1 to 4 can only be the stages of those names.
    has_letters = any(stage_named(text) in (WAKE, "REM") for text in places)
    if numbers and not (has_letters and numbers <= set("1234")):
        place = next(x.place for x in labels if _normalize_code(words[x.text]) in numbers)
        example = {"0": "W", "1": "N1", "2": "N2"}
        raise UserError(
            f"{place}: nothing says what the codes {format_list(sorted(numbers, key=int))} "
            "mean, and databases differ: 4 is deep sleep in some, and REM in others. Give the "
            "meaning of each in the manifest, in a column stage_codes with cells like "
            "0=W 1=N1 2=N2 9=ignore." + offer("Or add {}", stage_codes=example)
        )
    names = {}
    for text, word in reversed(words.items()):
        word = _normalize_code(word) if _NUMBER.fullmatch(word) else word
        name = class_of(f"N{word}" if word in numbers else word, classes)
        if name is None and stage_named(word) != UNSCORED:
            raise UserError(
                f'{places[text]}: "{word}" is not one of the classes. {choose_from(word, classes)} '
                "To say what it means, give the manifest a column stage_codes, with cells like "
                "A=W L=ignore."
            )
        names[text] = name or IGNORE
    return names


def _check_length(
    path: Path, spans: list[Span], duration_s: float, epoch_s: float, has_times: bool
) -> None:
    """Warn of labels whose length suggests another recording or epoch length.

    Labels that all lie outside the recording are refused.
    """
    if not any(span.stop_s > 0 and span.start_s < duration_s for span in spans):
        raise UserError(
            f"{path}: none of its labels lies inside the recording, which lasts {duration_s:g} s. "
            "Check that the two belong together, and that their start times are right."
        )
    if all(span.label == IGNORE for span in spans):
        account.passed_over("cell", f"the labels of {path}", "It scores nothing.")
    end_s = max(span.stop_s for span in spans)
    slack_s = min(_SLACK_EPOCHS * epoch_s, max(epoch_s, 0.1 * duration_s))
    name = f"the length of {path}: {end_s:g} s, for a recording of {duration_s:g} s"
    if not has_times:
        if abs(end_s - duration_s) >= slack_s:
            why = (
                f"It does not fit the recording in epochs of {epoch_s:g} s. Check that both start "
                "together. For epochs of another length, give the manifest a column epoch_s."
            )
            account.passed_over("cell", name, why)
        return
    # Timed hypnograms are often padded to a whole day as unscored, or with a little wake.
    scored = [x for x in spans if x.label != IGNORE]
    is_cut = any(
        max(-x.start_s, x.stop_s - duration_s)
        > (max(slack_s, 0.1 * duration_s) if stage_named(x.label) == WAKE else slack_s)
        for x in scored
    )
    if is_cut:
        why = "It has labels outside the recording. Check that the two belong together."
        account.passed_over("cell", name, why)
    elif end_s < duration_s / 2 and all(stage_named(span.label) for span in scored):
        why = "It ends long before the recording. Check that its times are in seconds."
        account.passed_over("cell", name, why)


def _clip_and_merge(spans: list[Span], duration_s: float) -> list[Span]:
    """Clip sorted spans to the recording, and merge adjacent ones that have the same label."""
    joined: list[Span] = []
    for span in spans:
        start_s, stop_s = max(span.start_s, 0.0), min(span.stop_s, duration_s)
        if start_s >= stop_s:
            continue
        if joined and joined[-1].label == span.label and math.isclose(joined[-1].stop_s, start_s):
            start_s = joined.pop().start_s
        joined.append(Span(start_s, stop_s, span.label))
    return joined
