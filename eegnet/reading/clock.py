"""Turning a table's times of day and elapsed times into seconds from a recording's start.

No message here holds the date in a recording's header, or a number from which it would follow.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from enum import Enum
from typing import NamedTuple

from eegnet.reading import account
from eegnet.reading.columns import DATE, DURATION, START, STOP, TIMES, says_clock, says_elapsed
from eegnet.reading.tables import Row
from eegnet.reading.times import DAY_S, Time, parse_dates, parse_time
from eegnet.support.errors import UserError

Interval = tuple[float, float]

# A label may begin this long before its recording, if it reaches into it.
_MAX_LEAD_S = 3600
_NAME_REMEDY = (
    "Name the columns start_clock and stop_clock for times of day, or start_elapsed and "
    "stop_elapsed for times since the start, and write those as h:mm:ss."
)


class Clock(NamedTuple):
    """When a recording starts, as far as its header says, and how long it lasts."""

    start_s: float | None
    start_date: date | None
    duration_s: float


class Notation(Enum):
    """What a table means by a time such as `05:30`."""

    CLOCK = "a time of day"
    HOURS = "the time since the start"
    MINUTES = "minutes and seconds since the start"


class OutsideRecording(UserError):
    """A row's time can be read, but the recording does not hold it."""


def seconds_until(clock_s: float, since_s: float) -> float:
    """Return the time from one time of day until the clock next shows another."""
    return round((clock_s - since_s) % DAY_S, 6) % DAY_S


def needs_clock(row: Row) -> bool:
    """Return whether a row has a time, such as `23:59:50`, that is no plain number."""
    return any(_parse_cell(row, column) for column in TIMES)


def infer_notations(rows: Iterable[tuple[Row, Clock]]) -> list[Notation]:
    """Return the notations under which the most rows lie inside their recordings.

    A table keeps to one notation, so a row that fits only one settles those that fit several.
    """
    fitting: Counter[Notation] = Counter()
    for row, clock in rows:
        for notation in _allowed_notations(row):
            with suppress(UserError):
                fitting[notation] += bool(_candidate_intervals(row, clock, notation))
    return [x for x in Notation if fitting[x] == max(fitting.values(), default=0)]


def resolve(row: Row, clock: Clock, notations: list[Notation]) -> Interval:
    """Return a row's start and stop in seconds from the recording's first sample.

    `notations` are the table's, from `infer_notations`. An empty start is the recording's start,
    and an empty stop is infinite. A row that could mean two things is refused.
    """
    times = [time for column in (START, STOP) if (time := _parse_cell(row, column))]
    allowed = _allowed_notations(row)
    if clock.start_s is None and times and Notation.CLOCK in allowed:
        raise row.error(
            f"{_quoted(row)} may be a time of day, but the recording's header has no start time. "
            "Give seconds from the start of the file, or name the columns start_elapsed and "
            "stop_elapsed if that is what they hold."
        )
    # A row that can be read in one way alone, as one with a date, needs no help from the others.
    usable = allowed if len(allowed) == 1 else [x for x in allowed if x in notations] or allowed
    candidates: dict[Interval, Notation] = {}
    for notation in usable:
        for interval in _candidate_intervals(row, clock, notation):
            candidates.setdefault(interval, notation)
    if not candidates:
        raise OutsideRecording(f"{row.place}: {_why_outside(row, clock, usable)}")
    if len(candidates) > 1:
        raise row.error(_why_ambiguous(row, candidates))
    ((interval, notation),) = candidates.items()
    if times:
        _account_for_assumptions(row, clock, notation, times)
    length_s = None
    with suppress(UserError):
        length_s = _length_s(row, clock)
    row.account_for_times(interval, length_s)
    return interval


def _parse_cell(row: Row, column: str) -> Time | None:
    """Parse a row's cell as a written time, or return None if it is empty or a plain number."""
    cell = row.cells.get(column, "")
    if cell and column != DURATION and says_clock(row.written(column)):
        cell = re.sub(r"^(\d\d?)\.(\d\d)$|^(\d\d)(\d\d)$", r"\1\3:\2\4", cell)
        cell = re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", cell)
        if not parse_time(cell) and row.optional(column):
            raise row.error(
                f'{row.written(column)} "{cell}" is not a time of day. Write it like 23:59:50.'
            )
    return parse_time(cell)


def _allowed_notations(row: Row) -> list[Notation]:
    """Return the time notations that fit both a row's column names and its cells."""
    stated, spelled = set(Notation), set(Notation)
    for column in (START, STOP):
        name = row.written(column).lower()
        if says_clock(name):
            stated &= {Notation.CLOCK}
        elif says_elapsed(name):
            stated -= {Notation.CLOCK}
        if re.search("h:mm", name):
            stated -= {Notation.MINUTES}
        elif "m:ss" in name:
            stated &= {Notation.MINUTES}
        if time := _parse_cell(row, column):
            spelled -= {x for x, value in zip(Notation, time[:3], strict=True) if value is None}
    if not stated & spelled:
        raise row.error(
            f"the times do not agree with each other, or with their columns' names. {_NAME_REMEDY}"
        )
    return [x for x in Notation if x in stated & spelled]


def _candidate_intervals(row: Row, clock: Clock, notation: Notation) -> list[Interval]:
    """Return each part of the recording that the row could mean in one notation."""
    starts = _candidate_times(row, START, clock, notation) if row.cells.get(START) else [0.0]
    intervals = []
    for start_s in starts:
        for stop_s in _candidate_stops(row, start_s, clock, notation):
            reaches_in = start_s >= 0 or (start_s > -_MAX_LEAD_S and 0 < stop_s < math.inf)
            if reaches_in and start_s <= stop_s and start_s < clock.duration_s:
                intervals.append((round(start_s, 6), round(stop_s, 6)))
    return intervals


def _candidate_stops(row: Row, start_s: float, clock: Clock, notation: Notation) -> list[float]:
    """Return the times in seconds at which a row that starts at `start_s` could stop."""
    end = row.end_column()
    if end is None:
        return [math.inf]
    if end == DURATION:
        return [start_s + _length_s(row, clock)]
    later = [x for x in _candidate_times(row, STOP, clock, notation) if x >= start_s]
    time = _parse_cell(row, STOP)
    if notation != Notation.CLOCK or time is None:
        return later
    # A stop just before its start is a slip, and not the same time on the next day.
    longest_s = clock.duration_s + DAY_S if time.dates else DAY_S / 2
    inside = [x for x in later if start_s >= 0 and x <= clock.duration_s + 1]
    near = [x for x in later if x - start_s <= longest_s]
    return (near or inside)[:1] if row.cells.get(START) else inside or near


def _candidate_times(row: Row, column: str, clock: Clock, notation: Notation) -> list[float]:
    """Return the seconds from the recording's start at which one cell could lie, in order."""
    time = _parse_cell(row, column)
    if time is None:
        return [row.number(column)]
    if notation != Notation.CLOCK:
        length_s = time.hours_s if notation == Notation.HOURS else time.minutes_s
        return [] if length_s is None else [length_s]
    if time.clock_s is None or clock.start_s is None:
        return []
    dates = time.dates or (_row_dates(row, clock) if column == START else frozenset())
    if dates and clock.start_date:
        days = sorted((day_date - clock.start_date).days for day_date in dates)
        return [day * DAY_S + time.clock_s - clock.start_s for day in days]
    first_s = seconds_until(time.clock_s, clock.start_s)
    return [first_s + day * DAY_S for day in range(-1, math.ceil(clock.duration_s / DAY_S) + 1)]


def _row_dates(row: Row, clock: Clock) -> frozenset[date]:
    """Read the column of dates, which in a night's table may give the evening's throughout."""
    cell = row.optional(DATE)
    dates = parse_dates(cell) if cell else frozenset()
    if cell and not dates:
        raise row.error(f'{row.written(DATE)} "{cell}" is not a date. Write it like 2024-12-31.')
    return frozenset() if clock.start_date in dates and clock.duration_s <= DAY_S else dates


def _length_s(row: Row, clock: Clock) -> float:
    """Read a row's duration in seconds, from a number or a time such as `0:01:30`."""
    time, name = _parse_cell(row, DURATION), row.written(DURATION)
    if time is None or time.hours_s is None or time.minutes_s is None:
        return row.number(DURATION)
    if "h:mm" in name.lower():
        return time.hours_s
    if "m:ss" in name.lower() or time.hours_s == time.minutes_s or time.hours_s > clock.duration_s:
        return time.minutes_s
    raise row.error(
        f'{name} "{row.cells[DURATION]}" could be hours and minutes, or minutes and seconds. '
        f'Write it as h:mm:ss, or name the column "{DURATION[:-2]} (mm:ss)".'
    )


def _quoted(row: Row) -> str:
    """Quote a row's first written time with its column's name, for a message."""
    column = next(x for x in TIMES if _parse_cell(row, x))
    return f'{row.written(column)} "{row.cells[column]}"'


def _why_outside(row: Row, clock: Clock, notations: list[Notation]) -> str:
    """Explain that a row's times lie outside the recording, with a remedy."""
    cells = ", ".join(f'{row.written(x)} "{row.cells[x]}"' for x in TIMES if row.cells.get(x))
    meanings = " or as ".join(x.value for x in notations[:2])
    began = ""
    if clock.start_s is not None:
        minutes, seconds = divmod(int(clock.start_s), 60)
        began = f"starts at {minutes // 60:02}:{minutes % 60:02}:{seconds:02} and "
    why = (
        f"{cells}, read as {meanings}, is no span of the recording, which {began}lasts "
        f"{clock.duration_s:g} s. Correct the times, with the earlier one first."
    )
    start = _parse_cell(row, START)
    if (start and start.dates) or row.optional(DATE):
        why += " If the header's date was changed to hide it, leave the date out."
    return why


def _why_ambiguous(row: Row, candidates: dict[Interval, Notation]) -> str:
    """Explain that a row's times fit several parts of the recording, with a remedy."""
    if len(set(candidates.values())) > 1:
        meanings = " or ".join(
            f"{notation.value} ({start_s:g} to {stop_s:g} s)"
            for (start_s, stop_s), notation in list(candidates.items())[: len(Notation)]
        )
        return f"{_quoted(row)} could be {meanings}, as the recording holds each. {_NAME_REMEDY}"
    start = _parse_cell(row, START)
    dates = start.dates if start and start.dates else parse_dates(row.cells.get(DATE, ""))
    if len(dates) > 1:
        return "the day and the month could be either way round. Write the date like 2024-12-31."
    return (
        f"{_quoted(row)} comes more than once in the recording, which lasts over a day. Write "
        "it with its date, like 2024-12-31 23:59:50, if the header has the true date. Otherwise "
        "give seconds from the start of the file."
    )


def _account_for_assumptions(row: Row, clock: Clock, notation: Notation, times: list[Time]) -> None:
    """Warn of each assumption that was needed to place a row's times."""
    reasons = []
    if notation != Notation.CLOCK and Notation.CLOCK in _allowed_notations(row):
        reasons.append(
            "It counts from the recording's start, since times of day would not fit. "
            "To say so, name the columns start_elapsed and stop_elapsed."
        )
    if notation == Notation.CLOCK and clock.start_s == 0:
        reasons.append(
            "Its recording starts at 00:00:00, as many do once anonymised. A time of day is "
            "then misplaced. If it counts from the start, name the column start_elapsed."
        )
    if any(time.dates for time in times) and not clock.start_date:
        reasons.append("Its date is not used, since the recording's header has none.")
    if any(time.has_zone for time in times):
        reasons.append("Its time zone is not used: the time is taken as the recorder's own.")
    if reasons:
        account.passed_over("cell", f"the times of {row.place}", " ".join(reasons))
