import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegnet.reading.columns import ColumnSpec
from eegnet.reading.tables import parse_table, read_table
from eegnet.support.errors import UserError

CLEAN = "name,start_s\nZoë,1.5\nb,20\n"


def parsed(tmp_path, raw):
    (tmp_path / "t.csv").write_bytes(raw)
    rows = read_table(tmp_path / "t.csv", ["name", "start_s"])
    return [(row.text("name"), row.number("start_s")) for row in rows]


@pytest.mark.parametrize(
    "raw",
    [
        *(
            CLEAN.encode(e)
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").encode(),
        "sep=;\nname;start_s\nZoë;1,5\nb;20".encode(),
        'My study, 2024\n\n NAME , Start (s) ,\n "Zoë", 1.5 ,\n,,\n# note\nb,20\n\n'.encode(),
    ],
)
def test_however_it_was_saved(tmp_path, raw):
    assert parsed(tmp_path, raw) == [("Zoë", 1.5), ("b", 20)]


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"name;start_s\na;1,234", "line 2: the comma"),
        (b"name,start_s\n\na,1,5", "line 3: 3 cells stand under 2"),
        (b"name,start_s\na,soon", 'line 2: start_s "soon" is not a number'),
        (b"name,start_s\na,inf", "not a number"),
        (b'name,start_s\n"a,1\nb,2', "line 2: .*quotes"),
        (b"name,when\na,1", "no column is named start_s"),
        (b"name,start_s,name\na,1,b", "two columns"),
        (b"PK\3\4\0\0\0\0a", "not a text file"),
    ],
)
def test_doubtful_text_is_refused(tmp_path, raw, message):
    with pytest.raises(UserError, match=message):
        parsed(tmp_path, raw)


@given(st.text('ab1.,;\t\n" #-e'))
def test_any_text_gives_rows_or_a_message(body):
    with contextlib.suppress(UserError):
        rows = parse_table("a,b\n" + body, Path("t"), ColumnSpec(["a", "b"]))
        assert all(row.cells.keys() == {"a", "b"} and row.line > 1 for row in rows)
