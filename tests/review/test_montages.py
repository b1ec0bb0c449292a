"""Both pages show a model's own montage."""

import json
import re

import pytest
from helpers import SMALL_CNN_LSTM, noise, write_edf
from playwright.sync_api import expect

from eegnet.commands.cli import main
from eegnet.recordings.montage import MONTAGES, electrodes_of
from eegnet.recordings.recording import open_recording
from eegnet.review.server.montages import available_montages

SCALP = [electrodes_of(pair)[0] for pair in MONTAGES["average"]]
SHORT = ["data.n_patients=5", "data.duration_s=30", "trainer.limit_train_batches=1"]


@pytest.mark.parametrize("montage", ["average", "double_banana"])
def test_the_pages_follow_the_checkpoint(montage, run, serve, page, tmp_path):
    pairs = MONTAGES[montage]
    own = [f"data.montage={montage}", f"data.pairs=[{','.join(pairs[-3:])}]"]
    model = run("train", *SHORT, *SMALL_CNN_LSTM, *own) / "model.ckpt"
    path = write_edf(tmp_path / "in/a.edf", noise(SCALP, 20))
    main(["detect", str(model), str(path), f"--out={tmp_path}/pages"])
    written = tmp_path / "pages/a.html"
    rows = json.loads(re.search(r'id="data">(.*?)</script>', written.read_text())[1])["rows"]
    assert tuple(row["pair"] for row in rows) == pairs
    assert tuple(row["pair"] for row in rows if row["used"]) == pairs[-3:]
    assert {row["chain"] for row in rows} == set(range(5))
    for address in (written.as_uri(), serve(path, checkpoint=model).address):
        page.goto(address)
        page.wait_for_function("() => document.getElementById('eeg').words?.length > 18")
        assert set(pairs) <= {word.upper() for word in page.written("eeg")}
    expect(page.locator("#montage")).to_have_value(montage)


def test_one_side_of_the_head_is_not_shown_as_an_average(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(MONTAGES["double_banana"], 2))
    assert list(available_montages(open_recording(path))) == ["double_banana", "tcp"]
