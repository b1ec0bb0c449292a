"""Times of day and elapsed times in a manifest."""

from datetime import date, datetime, timedelta
from pathlib import Path

import pytest
from helpers import noise, write_edf
from hypothesis import given
from hypothesis import strategies as st

from eegnet.corpora.layouts.manifest import read_manifest
from eegnet.reading import account
from eegnet.reading.clock import Clock, infer_notations, resolve
from eegnet.reading.columns import DATE, TIMES, ColumnSpec
from eegnet.reading.tables import parse_table
from eegnet.reading.times import parse_time
from eegnet.recordings.spans import Span
from eegnet.support.errors import UserError

DAY = date(2024, 2, 1)
SHORT = Clock(23 * 3600 + 59 * 60, DAY, 120)
NIGHT = Clock(22 * 3600, DAY, 8 * 3600)
DAYS = Clock(22 * 3600, DAY, 72 * 3600)


def seconds(clock, header, *lines):
    text = "\n".join(f"x;{line}" for line in (header, *lines))
    rows = parse_table(text, Path("m.csv"), ColumnSpec(["x"], [*TIMES, DATE]))
    notations = infer_notations((row, clock) for row in rows)
    return [resolve(row, clock, notations) for row in rows]


@pytest.mark.parametrize(
    "cells",
    [
        "23:59:50;00:00:20",
        "23:59:50;24:00:20",
        "23.59.50;0.00.20",
        "11:59:50 PM;12:00:20 a.m.",
        "23h59m50s;0 h 00 min 20 s",
        "23:59:50,000;00:00:20.0",
        "23:59:50 Uhr;80",
        "23:59:50 CET;12:00:20 AM EST",
        "23:59:50:000;T00:00:20",
        "23\N{FULLWIDTH COLON}59\N{FULLWIDTH COLON}50;80",
        "2024-02-01T23:59:50;2024-02-02T00:00:20+01:00",
        "2024/02/01 23:59:50;00:00:20",
        "01.02.2024 23:59:50;02.02.24 00:00:20",
        "01/02/2024 23:59:50;02/02/2024 00:00:20",
        "2/1/24 11:59:50 PM;2/2/24 12:00:20 AM",
        "Thu, 1 Feb 2024 23:59:50;February 2, 2024, 00:00:20",
        "01-Feb-2024 23:59:50;20240202T00:00:20",
        "50 s;1 min 20 s",
        "0:50.0;1:20.0",
    ],
)
def test_spellings(cells):
    assert seconds(SHORT, "start;end", cells) == [(50, 80)]


@pytest.mark.parametrize(
    ("clock", "header", "cells", "expected"),
    [
        (SHORT, "start;duration", "23h59;0:00:30", (0, 30)),
        (SHORT, "start;end", "23:58:55;23:59:10.25", (-5, 10.25)),
        (SHORT, "start;end", ";12:00:20 am", (0, 80)),
        (SHORT, "start (mm:ss);end (mm:ss)", "00:50;01:20", (50, 80)),
        (NIGHT, "start_clock;stop_clock", "03:00:00;03:01:00", (18_000, 18_060)),
        (NIGHT, "start_clock;stop_clock", "0300;03.01", (18_000, 18_060)),
        (NIGHT, "start_elapsed;stop_elapsed", "03:00:00;03:01:00", (10_800, 10_860)),
        (NIGHT, "start;duration (mm:ss)", "3 am;1:30", (18_000, 18_090)),
        (NIGHT, "date;start;duration", "2024-02-01;3 am;60", (18_000, 18_060)),
        (DAYS, "date;start;end", "2024-02-02;23:59:50;00:00:20", (93_590, 93_620)),
        (DAYS, "start;end", "50:00:00;50:01:00", (180_000, 180_060)),
        (Clock(None, None, 120), "Elapsed time;duration", "0:00:50;30", (50, 80)),
    ],
)
def test_hand_worked_cases(clock, header, cells, expected):
    assert seconds(clock, header, cells) == [expected]


@pytest.mark.parametrize(
    ("clock", "cells", "message"),
    [
        (NIGHT, "03:00:00;03:01:00", r"day \(18000 to 18060 s\) or .* start \(10800 to"),
        (NIGHT, "23:30;23:31", "minutes and seconds"),
        (NIGHT, "23:30:00;23:29:00", "is no span"),
        (NIGHT, "12:00:00;12:01:00", "starts at 22:00:00 and lasts 28800 s"),
        (NIGHT, "2019-05-05 23:00:00;23:01:00", "leave the date out"),
        (DAYS, "3 am;4 am", "more than once"),
        (Clock(0, date(2024, 1, 1), 40 * 86_400), "01/02/2024 3:00;4:00", "day and the month"),
        (Clock(None, None, 120), "00:00:50;00:01:20", "header has no start time"),
    ],
)
def test_what_is_ambiguous_or_outside_is_refused(clock, cells, message):
    with pytest.raises(UserError, match=message) as refusal:
        seconds(clock, "start;end", cells)
    assert str(clock.start_date) not in str(refusal.value)


def test_the_time_of_a_whole_recording_is_not_its_labels(tmp_path):
    write_edf(tmp_path / "a.edf", noise(["T3", "T5"], 4))
    text = "path,patient,label,timestamp,duration\na.edf,p,abnormal,2020-05-05 10:00,4"
    (tmp_path / "m.csv").write_text(text)
    (entry,) = read_manifest(tmp_path / "m.csv").entries
    assert entry.spans == (Span(0, float("inf"), "abnormal"),)


def test_one_row_settles_the_notation_of_the_table():
    rows = "03:00:00;60", "23:00:00;60"
    assert seconds(NIGHT, "start;duration", *rows) == [(18_000, 18_060), (3600, 3660)]
    with account.open_account() as kept:
        found = seconds(NIGHT, "start;duration", "03:00:00;60", "07:00:00;60")
    assert found == [(10_800, 10_860), (25_200, 25_260)]
    assert "counts from the recording's start" in str(kept.summary())


@given(
    st.integers(0, 86_399),
    st.integers(0, 80_000),
    st.integers(1, 3000),
    st.sampled_from(["%H:%M:%S", "%I:%M:%S %p", "%H.%M.%S", "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %X"]),
)
def test_times_that_datetime_writes_come_back(began_s, start_s, length_s, form):
    start = datetime(2024, 2, 1) + timedelta(seconds=began_s + start_s)
    cells = f"{start:{form}};{start + timedelta(seconds=length_s):{form}}"
    found = seconds(Clock(began_s, DAY, 83_000), "start_clock;stop_clock", cells)
    assert found == [(start_s, start_s + length_s)]


@given(st.text("0129:.,-/ hmsapT", max_size=24))
def test_any_text_is_a_time_or_none(text):
    time = parse_time(text)
    assert time is None or any(value is not None and value >= 0 for value in time[:3])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *((f"{x},Duration (s)", "23:59:50,30") for x in ("Seizure time", "Timestamp", "Clock")),
        ("latency,Duration (s)", "23:59:50,30"),
        ("Seizure time,Duration (s)", "50,30"),
        ("Début,Fin", "23:59:50,00:00:20"),
        ("Heure de début,Durée (s)", "23h59m50,30"),
        ("Anfallsbeginn,Ende", "50,80"),
        ("start,end,timestamp", "23:59:50,00:00:20,2020-01-01 10:00"),
    ],
)
def test_a_manifest_counts_from_the_header_across_midnight(tmp_path, header, cells):
    path = write_edf(tmp_path / "a.edf", noise(["T3", "T5"], 120, 10), rate=10)
    path.write_bytes(path.read_bytes().replace(b"00.00.00", b"23.59.00", 1))
    (tmp_path / "m.csv").write_text(f"path,patient,label,{header}\na.edf,p,seiz,{cells}", "utf-8")
    (entry,) = read_manifest(tmp_path / "m.csv").entries
    assert entry.spans == (Span(50, 80, "seiz"),)
