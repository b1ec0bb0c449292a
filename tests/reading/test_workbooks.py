"""Manifests in Excel's workbooks, and the limits on tables and sidecars."""

import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest
from helpers import noise, write_edf

import eegnet
from eegnet.corpora.layouts.manifest import is_manifest, read_manifest
from eegnet.reading import account
from eegnet.recordings.event_files import read_events
from eegnet.recordings.spans import Span
from eegnet.scoring.matching import match_files
from eegnet.support.errors import UserError, raise_problems

HEADER = ["path", "patient", "label", "start", "end"]
ROW = ["a.edf", 7, "seiz", 50, 80.0]
SHEET = "xl/worksheets/sheet1.xml"
EVENTS = "onset\tduration\teventType\n"


@pytest.fixture
def path(tmp_path):
    edf = write_edf(tmp_path / "a.edf", noise(["T3", "T5"], 120, 20), rate=20)
    edf.write_bytes(edf.read_bytes().replace(b"01.01.0000.00.00", b"01.02.2423.59.00", 1))
    return tmp_path / "m.xlsx"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def patch(path, old, new):
    """Replace bytes in the first sheet, to write what openpyxl does not."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[SHEET]
    parts[SHEET] = parts[SHEET].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def spans_of(path):
    corpus = read_manifest(path)
    raise_problems(corpus.problems)
    assert [entry.patient for entry in corpus.entries] == ["7"]
    return list(corpus.entries[0].spans)


@pytest.mark.parametrize(
    ("start", "end", "shown"),
    [
        (50, 80.0, "General"),
        (time(23, 59, 50), time(0, 0, 20), "h:mm:ss AM/PM"),
        (datetime(2024, 2, 1, 23, 59, 50), datetime(2024, 2, 2, 0, 0, 20), "m/d/yy h:mm"),
        (86_390 / 86_400, 86_420 / 86_400, "hh:mm:ss"),
        (timedelta(seconds=50), timedelta(seconds=80), "[h]:mm:ss"),
        (time(0, 0, 50), time(0, 1, 20), "mm:ss"),
    ],
)
def test_typed_cells(path, start, end, shown):
    book = workbook(seizures=[HEADER, [*ROW[:3], start, end]])
    book.active["D2"].number_format = book.active["E2"].number_format = shown
    book.save(path)
    assert spans_of(path) == [Span(50, 80, "seiz")]


def test_titles_merged_cells_and_several_sheets(path):
    first = [["Study"], [], HEADER, ROW, [None, None, "seiz", 90, 95]]
    other = [HEADER[::-1], [20, 10, "seiz", 7.0, "a.edf"]]
    book = workbook(notes=[["Read me"]], first=first, other=other, old=[HEADER, [*ROW[:3], 1, 2]])
    for cells in ("A1:E1", "A4:A5", "B4:B5"):
        book["first"].merge_cells(cells)
    book["old"].sheet_state = "hidden"
    book.save(path)
    with account.open_account() as kept:
        assert [span.start_s for span in spans_of(path)] == [50, 90, 10]
    warnings = str([x for x in kept.summary()["passed_over"] if x["matters"]])
    assert '"first", "other"' in warnings and '"old"' in warnings and "notes" not in warnings


def test_a_formula_gives_its_saved_value_or_is_refused(path):
    workbook(s=[HEADER, [*ROW[:4], "=D2+30"]]).save(path)
    with pytest.raises(UserError, match='sheet "s", row 2: end is a formula whose value was never'):
        spans_of(path)
    with zipfile.ZipFile(path) as archive:
        formula = archive.read(SHEET).partition(b"</f>")[2].partition(b"</c>")[0]
    patch(path, b"</f>" + formula, b"</f><v>80</v>")
    assert spans_of(path) == [Span(50, 80, "seiz")]
    workbook(s=[HEADER, ["a.edf", "#N/A", *ROW[2:]]]).save(path)
    with pytest.raises(UserError, match="patient is the error #N/A"):
        spans_of(path)


def test_a_workbook_is_taken_wherever_a_manifest_is(path):
    workbook(s=[HEADER, ROW]).save(path)
    lock = path.with_name("~$m.xlsx")
    lock.write_bytes(b"\x05Alice" + b" " * 100)
    assert is_manifest(path) and not is_manifest(lock)
    hypothesis = path.with_name("a_events.tsv")
    hypothesis.write_text(EVENTS + "50\t30\tsz")
    (match,) = match_files(path, hypothesis)
    assert match.entry.spans == (Span(50, 80, "seiz"),)
    assert eegnet.inspect(path)["labels"]["seiz"]["seconds"] == 30
    groups = eegnet.inspect(path.parent)["account"]["passed_over"]
    assert [x["items"] for x in groups if "is a manifest" in x["reason"]] == [[str(path)]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "old .xls format"),
        ("m.ods", "content.xml", "OpenDocument"),
        ("m.xlsb", "xl/workbook.bin", "binary workbook"),
        ("m.xlsx", b"PK\3\4" + bytes(600), "damaged"),
        ("~$m.xlsx", b"\x05Alice", "lock file"),
    ],
)
def test_other_spreadsheets_are_refused_for_their_true_cause(tmp_path, name, content, message):
    if isinstance(content, bytes):
        (tmp_path / name).write_bytes(content)
    else:
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr(content, "")
    with pytest.raises(UserError, match=message):
        match_files(tmp_path / name, tmp_path)


@pytest.mark.parametrize(
    ("piece", "count", "after", "message"),
    [
        (b" ", 101 * 2**20, b"", "100 MB once unpacked"),
        (b"<row/>", 100_001, b"", "100,000 rows"),
        (b"<a>", 7_000_000, b"", "1,000,000 cells"),
        (b'<row r="2000000000"/>', 1, b"", "1,000,000 cells"),
        (b"", 0, b'<mergeCells><mergeCell ref="A2:XFD1048576"/></mergeCells>', "1,000,000 cells"),
    ],
)
def test_limits_on_workbooks(path, piece, count, after, message):
    workbook(s=[HEADER, ROW]).save(path)
    patch(path, b"</sheetData>", piece * count + b"</sheetData>" + after)
    with pytest.raises(UserError, match=message):
        read_manifest(path)


@pytest.mark.parametrize(
    ("name", "piece", "count", "message"),
    [
        ("a_events.tsv", "1\t1\tsz\n", 1_000_001, "1,000,000 lines"),
        ("a.tse", "0 1 seiz\n", 1_000_001, "1,000,000 lines"),
        ("a.lbl", "label = {}\n", 1_000_001, "1,000,000 lines"),
        ("a_events.tsv", "a\t", 2000, "1,000 columns"),
        ("a_events.tsv", "a", 200_000, "100,000 characters"),
    ],
)
def test_limits_on_label_files(tmp_path, name, piece, count, message):
    (tmp_path / name).write_text(piece * count)
    with pytest.raises(UserError, match=message):
        read_events(tmp_path / name)


@pytest.mark.parametrize("depth", [101, 100_000])
def test_a_deeply_nested_sidecar_is_refused(tmp_path, depth):
    (tmp_path / "a_events.tsv").write_text(EVENTS + "5\t3\tsz")
    (tmp_path / "a_eeg.json").write_text('{"a":' * depth + "1" + "}" * depth)
    with pytest.raises(UserError, match="100 levels"):
        read_events(tmp_path / "a_events.tsv")
