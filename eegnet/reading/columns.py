"""What a table's header says: which columns are read, under whichever usual name."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from eegnet.reading import account
from eegnet.support.errors import UserError, did_you_mean

TIMES = ("start_s", "stop_s", "duration_s")
START, STOP, DURATION = TIMES
DATE = "date"
# In English, and then French, German, Spanish, Italian, Portuguese and Dutch, without accents.
_WORDS = {
    START: "start|onset|begin|beginning|from|tmin|t0|debut|beginn|anfang|von|inicio|inizio",
    STOP: "stop|end|ending|finish|offset|until|to|tmax|t1|fin|ende|bis|fine|fim|einde?",
    DURATION: "duration|dur|length|len|duree|dauer|duracion|durata|duracao|duur",
}
# These say when, but not of what. One is the start only if no column is called that.
_MOMENT = "time|timestamp|datetime|latency|zeit|zeitpunkt|temps|tijd"
_CLOCK = "clock|timeofday|uhrzeit|heure|hora"
_ELAPSED = "elapsed|relative"
_SECONDS_PER_UNIT = {
    "|s|secs?|seconds?": 1.0,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "us|µs|microseconds?": 1e-6,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    # Nothing in a table says how long these are.
    "samples?|idx|index|frames?|epochs?": 0.0,
}
_SUBJECT = "seizure|seiz|sz|ictal|event|label|span|annotation|segment|stage|crise|crisis|anfalls?"
_QUALIFIER = f"(?:{_SUBJECT}|{_CLOCK}|{_ELAPSED}|wall|time|timestamp|datetime|zeit|of|de|la|ts|t)"
_FORMAT = "(?:h?hmm(?:ss)?|m?mss|hms|24h)"


class Column(NamedTuple):
    """A table's column, with its index in `place` and its name in the file in `written`.

    A time in it is multiplied by `scale` to give seconds. A column `is_vague` if it is taken for
    the start under a name such as `time`.
    """

    place: int
    written: str
    scale: float = 1.0
    is_vague: bool = False


class ColumnSpec(NamedTuple):
    """The columns that a reader wants. `standard` ones belong to the format, and are not read."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    standard: Sequence[str] = ()


@lru_cache(maxsize=4096)
def column_key(name: str) -> str:
    """Normalise a column's name, so that `Start (s)`, `start_s` and `START S` compare equal."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFD", name)).lower()


@lru_cache(maxsize=4096)
def says_clock(written: str) -> bool:
    """Return whether a column's name states that it holds times of day."""
    return re.search(f"(?:{_CLOCK})(?!s$)", column_key(written)) is not None


@lru_cache(maxsize=4096)
def says_elapsed(written: str) -> bool:
    """Return whether a column's name states that its times count from the recording's start."""
    return re.search(_ELAPSED, column_key(written)) is not None


def matching_columns(header: Sequence[str], name: str) -> list[Column]:
    """Find the columns of a header that match a wanted name or its usual synonyms.

    The name `a|b` matches either, and prefers the first.
    """
    columns = []
    for word in name.split("|"):
        for place, written in enumerate(header):
            scale = _time_scale(written, _WORDS[word]) if word in TIMES else None
            if scale is not None or column_key(written) == column_key(word):
                columns.append(Column(place, written, 1.0 if scale is None else scale))
    if name == START and not columns:
        for place, written in enumerate(header):
            if scale := _time_scale(written, f"{_MOMENT}|{_CLOCK}|{_ELAPSED}"):
                columns.append(Column(place, written, scale, is_vague=True))
    return columns


def select_columns(header: Sequence[str], spec: ColumnSpec, path: Path) -> dict[str, Column]:
    """Choose a header's column for each wanted name, and report the others as skipped."""
    names = [*spec.required, *spec.optional]
    has_end = bool(matching_columns(header, f"{STOP}|{DURATION}"))
    chosen = {}
    for name in names:
        # Without an end, a column such as `timestamp` is more likely the recording's.
        candidates = matching_columns(header, name)
        if not has_end and name not in spec.required:
            candidates = [column for column in candidates if not column.is_vague]
        if candidates:
            # Beside a stop, a duration is only a check, and is never worth a refusal.
            with suppress(UserError) if name == DURATION and STOP in chosen else nullcontext():
                chosen[name.split("|")[0]] = _choose_column(candidates, name, path)
    stop_key = column_key(chosen[STOP].written) if STOP in chosen else ""
    if START not in chosen and stop_key.startswith("offset"):
        raise UserError(
            f'{path}: the column "{chosen[STOP].written}" could be a start or an end. '
            "Name it start_s or stop_s."
        )
    if START not in chosen:
        chosen.pop(DURATION, None)  # It is then more likely the recording's.
    places = {column.place for column in chosen.values()}
    absent = [name for name in names if name.split("|")[0] not in chosen]
    for place, written in enumerate(header):
        if place in places:
            account.used("column", column_key(written))
        elif column_key(written):
            matters = column_key(written) not in map(column_key, spec.standard)
            _report_unknown_column(written, matters, absent)
    return chosen


def looks_like_time(written: str) -> bool:
    """Return whether a column that is not understood may, by its name, hold a label's times."""
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", written))).lower()
    if re.search(rf"\b({_WORDS[DURATION]})\b", words):
        return False
    return bool(
        matching_columns([written], START)
        or re.search(r"\b(start|onset|beg[aiu]n|stop|end(ed|s)?\b)(?!.*date)", words)
        or re.search(r"^time\b|\b(latency|clock|elapsed)\b", words)
        or re.search(r"\b(s|secs?|seconds|ms)$", words)
    )


def _report_unknown_column(written: str, matters: bool, absent: Sequence[str]) -> None:
    """Report a column as skipped, and suggest which of the `absent` names it may be."""
    remedy = did_you_mean(written, [name.split("|")[0] for name in absent], cutoff=0.75).strip()
    if START in absent and looks_like_time(written):
        remedy = "If it holds a label's times, give them in start_s and stop_s."
    why = f"It has no meaning to eegnet. {remedy}".strip()
    account.passed_over("column", f'"{written}"', why, matters)


@lru_cache(maxsize=4096)
def _time_scale(written: str, words: str) -> float | None:
    """Return the seconds in a column's unit if its name is built around one of the words."""
    for unit, scale in _SECONDS_PER_UNIT.items():
        around = f"{_QUALIFIER}{{0,3}}"
        if re.fullmatch(
            rf"{around}(?:{words}){around}(?:in)?(?:{unit}|{_FORMAT})", column_key(written)
        ):
            return scale
    return None


def _choose_column(candidates: list[Column], name: str, path: Path) -> Column:
    """Choose one of the columns that match a name, or refuse them as ambiguous.

    eegnet's own name wins, and then BIDS's or TUH's.
    """
    if name not in TIMES:
        return candidates[0]
    usable = [column for column in candidates if column.scale]
    if not usable:
        raise UserError(
            f'{path}: the column "{candidates[0].written}" does not count in a unit of time. '
            f"Give seconds from the start of the file, in a column {name}."
        )
    # Beside `seizure_start`, a plain `start_time` may be the recording's.
    has_subject = any(re.match("seiz|sz|ictal|event", column_key(x.written)) for x in usable)
    preferred = [column_key(name)]
    if not has_subject:
        preferred += ["onset", "duration", "starttime", "stoptime"]
    for key in preferred:
        if exact := [column for column in usable if column_key(column.written) == key]:
            return exact[0]
    if len(usable) > 1:
        raise UserError(
            f'{path}: the columns "{usable[0].written}" and "{usable[1].written}" both look like '
            f"{name}. Give the right one that name."
        )
    return usable[0]
