"""The ways in which people write a time: on the clock, with a date, or since a start."""

import re
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

DAY_S = 86_400

_MAX_CHARACTERS = 80
_TIME = re.compile(
    r"""
    (?:(?P<date>.{6,}?)(?:,?\ (?:at\ |à\ |-\ )?|t|_))??
    (?P<first>\d{1,4})
    (?:
        \ ?(?P<mark>[:.h])\ ?(?P<second>[0-5]?\d)
        (?:\ ?(?P<next_mark>[:.']|m|min)\ ?(?P<third>[0-5]?\d))?
        (?P<fraction>[.,]\d+)?
        (?:\ ?(?:s|m|min|h|hrs|uhr))?
    )?
    (?:\ ?(?P<half>[ap])\.?\ ?m\.?)?
    (?P<zone>\ ?(?:z|utc|gmt|bst|[cew]es?t|[cemp][sd]t|mes?z|[+-]\d\d:?\d\d))?
    """,
    re.VERBOSE,
)
_AMOUNT = r"(\d{1,9}(?:\.\d+|,\d{1,2})?) ?"
_LENGTH = re.compile(
    rf"(?:{_AMOUNT}(?:h|hrs?|hours?) ?)?(?:{_AMOUNT}(?:m|mins?|minutes?) ?)?"
    rf"(?:{_AMOUNT}(?:s|secs?|seconds?))?"
)
_DAYS = ("%d %m", "%m %d", "%d %b", "%b %d", "%d %B", "%B %d")
_DATE_FORMATS = ("%Y %m %d", "%Y%m%d", *(f"{day} {year}" for day in _DAYS for year in ("%Y", "%y")))


class Time(NamedTuple):
    """Everything that a written time could mean, in seconds. What it cannot mean is None.

    `05:30` could be a time of day, five and a half hours, or five and a half minutes. A time
    that can be only one length, such as `0:05:30`, has that under both `hours_s` and `minutes_s`.
    """

    clock_s: float | None
    hours_s: float | None
    minutes_s: float | None
    dates: frozenset[date] = frozenset()
    has_zone: bool = False


@lru_cache(maxsize=1024)
def parse_time(text: str) -> Time | None:
    """Read a time such as `23:59:50`, `11.59 pm`, `23h59`, `2024-01-02T23:59:50` or `2 min 5 s`.

    Returns None for any other text, and for a plain number.
    """
    text = " ".join(text.lower().split())
    if not text or len(text) > _MAX_CHARACTERS:
        return None
    # East Asian keyboards type a wide colon, and some recorders put a colon before milliseconds.
    text = text.replace("\N{FULLWIDTH COLON}", ":")
    text = re.sub(r"(\d:\d\d:\d\d):(\d{3})\b", r"\1.\2", text)
    text = re.sub(r"^t(?=\d\d:)", "", text)
    if (match := _TIME.fullmatch(text)) and (time := _interpret_match(match)):
        return time
    if match := _LENGTH.fullmatch(text):
        hours, minutes, seconds = (float(x.replace(",", ".")) for x in match.groups("0"))
        length_s = hours * 3600 + minutes * 60 + seconds
        is_full_hour = text.endswith("h") and hours <= 24
        return Time(length_s % DAY_S if is_full_hour else None, length_s, length_s)
    return None


def _interpret_match(match: re.Match[str]) -> Time | None:
    """Interpret a match of the time pattern in every valid way, or return None."""
    first, second, third = (int(match[x] or 0) for x in ("first", "second", "third"))
    fraction = float((match["fraction"] or "0").replace(",", "."))
    dates = parse_dates(match["date"]) if match["date"] else frozenset()
    if match["date"] and not dates:
        return None
    is_clock = bool(dates or match["half"] or match["zone"] or match[0].endswith("uhr"))
    is_number = not match["mark"] or (match["mark"] == "." and not match["third"])
    if is_number and not (match["half"] or (is_clock and match["mark"])):
        return None
    if match["fraction"] and not match["third"]:
        minutes_s = first * 60 + second + fraction
        return Time(None, minutes_s, minutes_s) if match["mark"] == ":" and not is_clock else None
    if (match["mark"], match["next_mark"]) == (":", ".") and not (is_clock or match["fraction"]):
        # 1:20.25 is a stopwatch's minutes, or a time of day with mixed marks.
        minutes_s = first * 60 + second + float(f"0.{match['third']}")
        may_be_clock = first <= 24 and len(match["third"]) == 2
        on_clock_s = first * 3600 + second * 60 + third
        return Time(on_clock_s if may_be_clock else None, minutes_s, minutes_s)
    if match["half"]:
        if first > 12 and match["half"] == "a":
            return None
        if first <= 12:
            first = first % 12 + (12 if match["half"] == "p" else 0)
    hours_s = first * 3600 + second * 60 + third + fraction
    # Midnight and the hour after it are also written 24:00 to 24:59.
    clock_s = hours_s if first <= 24 else None
    if is_clock:
        return None if clock_s is None else Time(clock_s, None, None, dates, bool(match["zone"]))
    has_two_parts = match["mark"] == ":" and not match["third"]
    return Time(clock_s, hours_s, first * 60 + second if has_two_parts else hours_s)


@lru_cache(maxsize=1024)
def parse_dates(text: str) -> frozenset[date]:
    """Return every date that the text could be. `01/02/2024` gives two, and other text none."""
    words = re.sub(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*| 00:00:00$", "", text)
    words = " ".join(re.findall(r"[^\W_]+", words))
    dates = set()
    for form in _DATE_FORMATS:
        # Nobody who parts a date with dots puts the month first.
        if not ("." in text and form.startswith("%m")):
            with suppress(ValueError):
                dates.add(datetime.strptime(words, form).date())
    return frozenset(dates)
