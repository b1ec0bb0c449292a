"""A reader at the page of `eegnet review`."""

import json
import subprocess
import sys
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest
from helpers import ROOT, noise, write_edf
from playwright.sync_api import expect

from eegnet.recordings.formats.edf_writer import write_edf as write_with_annotations
from eegnet.review.queue import Candidate
from eegnet.review.server import session

ELECTRODES = ["FP1", "F7", "T3", "T5", "O1", "FP2", "F8", "T4", "T6", "O2", "C3", "CZ"]
MARKUP = "<img src=x onerror=alert(1)>"


@contextmanager
def review_process(*arguments):
    """Run `eegnet review` in a process, yield its address, and kill it afterwards."""
    script = "from eegnet.commands.cli import main; main()"
    command = [sys.executable, "-c", script, "review", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def wait_until_idle(page):
    expect(page.locator("body")).to_have_attribute("aria-busy", "false")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        wait_until_idle(page)


def answer(page, key):
    """Close the dialog that asks for a confirmation."""
    expect(page.locator("#confirm")).to_be_visible()
    page.keyboard.press(key)
    page.wait_for_function("() => !/^$|Saving/.test(document.getElementById('status').value)")
    page.wait_for_timeout(50)
    wait_until_idle(page)


def drag(page, start, stop):
    """Drag over the EEG between two shares of the screen's width."""
    for share, button in ((start, page.mouse.down), (stop, page.mouse.up)):
        box, point = page.locator("#eeg").bounding_box(), page.at("eeg", share)
        page.mouse.move(box["x"] + point["x"], box["y"] + point["y"], steps=2)
        button()
    wait_until_idle(page)


def marks_in(folder):
    (recording,) = json.loads((folder / "marks.json").read_text())["recordings"]
    return [(round(start, 1), round(stop, 1), kind) for start, stop, kind in recording["marks"]]


def test_marks_outlast_a_killed_server(page, model, serve, tmp_path):
    onsets = [*range(20), *range(40, 60), *range(80, 100)]
    path, out = (
        write_edf(tmp_path / "a.edf", noise(ELECTRODES, 60), onsets=onsets),
        tmp_path / "out",
    )
    with review_process(model, path, f"--out={out}", "--threshold=1e-9") as address:
        page.goto(address)
        expect(page.locator("#judged")).to_have_text("0 of 3 judged", timeout=60_000)
        expect(page.locator("#accept")).to_be_enabled()
        rows = page.locator("#queue button")
        confidences = [float(x) for x in rows.locator("span:nth-child(2)").all_inner_texts()]
        assert confidences == sorted(confidences, reverse=True)

        for start, key in (("0:00:00", "a"), ("0:00:40", "r"), ("0:01:20", "u")):
            rows.filter(has_text=start).click()
            press(page, key)
            if key == "r":
                expect(page.locator("#question")).to_contain_text("12 s of this EEG")
                answer(page, "Enter")
            # It has moved on, if anything is left.
            expect(page.locator("#queue .open[aria-current=true]")).to_have_count(int(key != "u"))
        assert marks_in(out) == [(0, 20, "seizure"), (40, 60, "rejected"), (80, 100, "unsure")]
        press(page, "z")
        assert marks_in(out) == [(0, 20, "seizure"), (40, 60, "rejected")]

        rows.filter(has_text="0:00:00").click()
        press(page, ".")
        expect(page.locator("#time")).to_have_text("0:00:15 – 0:00:25")
        drag(page, 0.5, 0.2)
        press(page, "End")
        drag(page, 0.3, 0.7)
        expect(page.locator("#status")).to_contain_text("Saved: seizure")
        made = [(0, 17, "seizure"), (40, 60, "rejected"), (93, 97, "seizure")]
        shown = rows.all_inner_texts()
    assert marks_in(out) == made
    labels = [line.split(",")[2:] for line in (out / "reviewed.csv").read_text().splitlines()[1:]]
    assert [x[0] for x in labels] == ["seiz", "ignore", "bckg", "ignore", "seiz", "ignore"]
    assert [float(x[2]) for x in labels] == pytest.approx([17, 40, 60, 93, 97, 100], abs=0.05)

    page.goto(serve(path).address)
    expect(page.locator("#judged")).to_have_text("3 of 3 judged")
    assert rows.all_inner_texts() == shown and marks_in(out) == made


def test_a_second_tab_cannot_overwrite_the_first(page, serve, tmp_path):
    address = serve(write_edf(tmp_path / "a.edf", noise(ELECTRODES, 20))).address
    other = page.context.new_page()
    for tab in (page, other):
        tab.goto(address)
        expect(tab.locator("#accept")).to_be_enabled()
    press(page, "a")
    press(other, "u")
    expect(other.locator("#status")).to_contain_text("Not saved. Another tab")
    expect(other.locator("#queue")).to_contain_text("Seizure")
    assert marks_in(tmp_path / "out") == [(0, 20, "seizure")]
    assert "409" in page.errors.pop()


def test_keys_change_the_view_and_names_stay_text(page, serve, tmp_path):
    path, signals = tmp_path / f"{MARKUP}.edf", noise(ELECTRODES, 60)
    signals["T3"][:2500] = 0
    write_with_annotations(path, signals, 250, 1000, [(3, None, MARKUP)])
    page.goto(serve(path, threshold=1).address)
    expect(page.locator("h1")).to_have_text(path.name)
    wait_until_idle(page)
    press(page, "Home")
    page.wait_for_function("() => eeg.words.some((x) => x.includes('onerror'))")
    assert page.written("eeg").count("dead") == 2

    pictures = set()
    for key in ["Escape", "m", "m", "l", "h", "f", "ArrowUp", "-"]:
        press(page, key)
        pictures.add(page.evaluate("eeg.toDataURL()"))
    assert len(pictures) == 8 and "Fp1-Avg" in page.written("eeg")
    press(page, "+", "?")
    expect(page.locator("#help")).to_contain_text("The next montage")
    press(page, "?")

    page.locator("#overview").click(position=page.at("overview", 0.75))
    expect(page.locator("#time")).to_have_text("0:00:40 – 0:00:50")
    press(page, "Space")
    assert marks_in(tmp_path / "out") == [(40, 50, "read")]
    page.locator("#patient").fill("=1+1")
    press(page, "Enter", "w")
    answer(page, "Enter")
    expect(page.locator("#facts")).to_contain_text("100% read")
    assert (tmp_path / "out/reviewed.csv").read_text().splitlines()[1:] == [
        f"{path},'=1+1,bckg,0,60"
    ]
    with page.expect_download() as download:
        page.locator("#export").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        assert f"complete/{MARKUP}.csv_bi" in archive.namelist()


@pytest.fixture
def with_queue(page, serve, tmp_path, monkeypatch):
    """Open ten minutes of EEG whose queue has these spans: start, stop and whether detected."""

    def with_queue(*spans):
        candidates = [
            Candidate(a, b, 0.9 - i / 10, is_hit) for i, (a, b, is_hit) in enumerate(spans)
        ]
        monkeypatch.setattr(session, "list_candidates", lambda *_: candidates)
        path = write_edf(tmp_path / "a.edf", noise(ELECTRODES[1:5], 600, 50), 50)
        page.goto(serve(path).address)
        expect(page.locator("#accept")).to_be_enabled()
        wait_until_idle(page)

    return with_queue


def test_unseen_time_becomes_background_only_after_a_question(page, with_queue, tmp_path):
    with_queue((100, 105, True), (300, 310, False))
    press(page, "w")
    # All but the screen that was shown and the near miss that was not.
    expect(page.locator("#question")).to_contain_text("10 min of this EEG has not been on")
    answer(page, "Escape")
    assert json.loads((tmp_path / "out/marks.json").read_text())["recordings"] == []
    press(page, "w")
    answer(page, "Enter")
    expect(page.locator("#status")).to_contain_text("but for 2 events")
    assert marks_in(tmp_path / "out") == [(0, 100, "read"), (105, 300, "read"), (310, 600, "read")]


def test_an_undone_verdict_skips_no_event(page, with_queue, tmp_path):
    with_queue((100, 105, True), (200, 205, True), (300, 305, True))
    press(page, "r", "z", "a", "a")
    assert marks_in(tmp_path / "out") == [(100, 105, "seizure"), (200, 205, "seizure")]


def test_a_seizure_over_several_detections_is_listed_once(page, with_queue):
    with_queue((100, 101, True), (102, 103, True), (104, 105, True))
    drag(page, 0.1, 0.9)
    expect(page.locator("#queue button")).to_have_count(1)


def test_a_drag_does_what_it_says(page, with_queue, tmp_path):
    with_queue((100, 105, True))
    press(page, "Home")
    drag(page, 0.2, 0.599)
    expect(page.locator("#status")).to_have_text("Saved: seizure, 0:00:02 to 0:00:06")
    drag(page, 0.4, 0.5)
    assert marks_in(tmp_path / "out") == [(3, 7, "seizure")]
    drag(page, 0.9, 0.91)
    expect(page.locator("#status")).to_contain_text("must last at least 0.2 s")


def test_the_filters_have_the_gains_that_their_names_promise(page, tmp_path):
    assets = ROOT / "eegnet/review/assets"
    source = (assets / "common.js").read_text() + (assets / "filters.js").read_text()
    data = '<script type="application/json" id="data">{"rate": 250}</script>'
    (tmp_path / "a.html").write_text(f'<meta charset="utf-8">{data}<script>{source}</script>')
    page.goto((tmp_path / "a.html").as_uri())
    for call, hz, gain in [
        ("highPass(row, 1)", 1, 0.5**0.5),
        ("highPass(row, 1)", 10, 0.995),
        ("lowPass(row, 35)", 5, 1),
        ("lowPass(row, 35)", 35, 0.5**0.5),
        ("lowPass(row, 70)", 70, 0.5**0.5),
        ("notch(row, 50)", 10, 1),
        ("notch(row, 50)", 50, 0),
    ]:
        sine = np.sin(2 * np.pi * hz * np.arange(2500) / 250).tolist()
        script = f"(x) => {{ const row = Float32Array.from(x); {call}; return [...row]; }}"
        filtered = page.evaluate(script, sine)[750:1750]
        assert np.std(filtered) * 2**0.5 == pytest.approx(gain, abs=0.01), (call, hz)
