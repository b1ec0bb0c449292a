import json
import re

import numpy as np
import pytest
from helpers import (
    noise,
    scored_files,
    write_edf,
    write_manifest,
)
from playwright.sync_api import expect

from eegnet.commands.cli import main
from eegnet.recordings.montage import TCP

ELECTRODES = ["F7", "T3", "T5", "O1", "T6", "O2"]


def detect(run, out, *arguments):
    main(["detect", f"{run}/model.ckpt", *map(str, arguments), f"--out={out}"])


def data_in(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text())[1])


def picture(page):
    return page.evaluate("document.getElementById('eeg').toDataURL()")


def test_a_reader_chooses_an_event_pages_and_changes_the_gain(page, every_model, tmp_path):
    name = "<img src=x onerror=alert(1)> & #1"
    onsets = [*range(30), *range(60, 100)]
    write_edf(tmp_path / f"in/{name}.edf", noise(ELECTRODES, 70), onsets=onsets)
    detect(every_model["hmm"], tmp_path, tmp_path / "in", "--threshold=1e-9")
    page.goto((tmp_path / "index.html").as_uri())
    page.get_by_text(f"{name}.edf").click()
    expect(page.locator("h1")).to_have_text(f"{name}.edf")
    expect(page.locator("#finding")).to_contain_text("2 seizures")
    page.locator("#places button").nth(1).click()
    expect(page.locator("#time")).to_have_text("0:00:58 – 0:01:08")
    seen = {picture(page)}
    page.keyboard.press("ArrowRight")
    expect(page.locator("#time")).to_have_text("0:01:08 – 0:01:18")
    seen.add(picture(page))
    expect(page.locator("#gain")).to_have_text("7 µV/mm")
    page.keyboard.press("ArrowUp")
    expect(page.locator("#gain")).to_have_text("5 µV/mm")
    assert len(seen | {picture(page)}) == 3


@pytest.mark.parametrize(("microvolts", "notch"), [(0, "0"), (40, "60")])
def test_loud_hum_turns_the_notch_on(page, model, tmp_path, microvolts, notch):
    signals = noise(ELECTRODES, 10)
    signals["T3"] += microvolts * np.sin(2 * np.pi * 60 * np.arange(2500) / 250)
    detect(model.parent, tmp_path, write_edf(tmp_path / "a.edf", signals))
    page.goto((tmp_path / "a.html").as_uri())
    expect(page.locator("#time")).to_have_text("0:00:00 – 0:00:10")
    expect(page.locator("#notch")).to_have_value(notch)


def test_negative_is_up(page, every_model, tmp_path):
    signals = {"F7": np.zeros(2500), "T3": np.zeros(2500)}
    signals["F7"][1245:1255] = -100
    detect(every_model["hmm"], tmp_path, write_edf(tmp_path / "a.edf", signals))
    page.goto((tmp_path / "a.html").as_uri())
    expect(page.locator("#time")).to_have_text("0:00:00 – 0:00:10")
    # How many pixels of the left side's blue ink each row holds, above the times.
    ink = page.evaluate("""() => {
        const { width, height, data } = eeg.getContext("2d").getImageData(130, 0, 800, 400);
        const isBlue = (pixel) => data[4 * pixel + 2] > data[4 * pixel] + 30;
        const pixels = (y) => Array.from({ length: width }, (_, x) => y * width + x);
        return Array.from({ length: height }, (_, y) => pixels(y).filter(isBlue).length);
    }""")
    rows, baseline = np.flatnonzero(ink), np.argmax(ink)
    assert baseline - rows.min() > 3 * (rows.max() - baseline) >= 0


@pytest.mark.parametrize("model", ["three_pass", "abnormal_hmm"])
def test_the_other_tasks_have_pages_too(page, every_model, tmp_path, model):
    path = scored_files(every_model[model])[0]
    detect(every_model[model], tmp_path, path)
    page.goto((tmp_path / f"{path.stem}.html").as_uri())
    expect(page.locator("#gain")).to_contain_text("µV/mm")
    assert [row["pair"] for row in data_in(tmp_path / f"{path.stem}.html")["rows"]] == list(TCP)


def test_a_page_keeps_to_its_size_and_shows_the_reference(every_model, tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(ELECTRODES, 900))
    manifest = write_manifest(tmp_path, ["a.edf,a,,seiz,100,130"])
    flags = ["--threshold=1e-9", "--page-mb=1", f"--reference={manifest}"]
    detect(every_model["hmm"], tmp_path / "out", path, *flags)
    data = data_in(tmp_path / "out/a.html")
    assert 0.5e6 < (tmp_path / "out/a.html").stat().st_size < 1e6
    assert "0" in data["blocks"] and "89" not in data["blocks"]
    assert data["reference"] == [[100, 130, "Seizure"]] and data["places"][0]["matches"]


def test_masking_points_to_the_pair_with_the_rhythm(run, tmp_path):
    rhythm, rows = 200 * np.sin(np.arange(5000) / 250 * 2 * np.pi * 5), []
    for seed, split in enumerate(["train", "train", "val"]):
        signals = noise(["F7-T3", "T3-T5", "T5-O1"], 40, seed=seed)
        for pair in ["T3-T5"] if split == "val" else signals:
            signals[pair][5000:] += rhythm
        write_edf(tmp_path / f"{seed}.edf", signals)
        rows.append(f"{seed}.edf,{seed},{split},seiz,20,40")
    data = ["data=manifest", f"data.root={write_manifest(tmp_path, rows)}"]
    detect(run("train", "model=hmm", *data), tmp_path / "out", tmp_path / "2.edf")
    (finding,) = data_in(tmp_path / "out/2.html")["places"]
    assert [pair for pair, drop in finding["influences"].items() if drop > 0] == ["T3-T5"]


def test_dead_channels_are_shown_and_the_masked_are_named(page, every_model, tmp_path):
    signals = noise(ELECTRODES, 40)
    signals["T3"][2500:5000] = 0
    detect(every_model["adaptive"], tmp_path, write_edf(tmp_path / "a.edf", signals))
    page.goto((tmp_path / "a.html").as_uri())
    expect(page.locator("#masked")).to_have_text("The model masked T3 (dead for 10 s)")
    page.locator("#overview").click(position=page.at("overview", 15 / 40))
    expect(page.locator("#time")).to_have_text("0:00:10 – 0:00:20")
    assert page.written("eeg").count("dead") == 2  # F7-T3 and T3-T5
    page.keyboard.press("ArrowRight")
    expect(page.locator("#time")).to_have_text("0:00:20 – 0:00:30")
    assert "dead" not in page.written("eeg")
