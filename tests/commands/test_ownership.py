"""No command replaces or removes a file unless eegnet wrote it and nobody has changed it since."""

import os
import shutil
from contextlib import chdir, suppress
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from helpers import ROOT, data_of, noise, write_edf
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from eegnet.commands.cli import main
from eegnet.detection.loading import load_checkpoint
from eegnet.recordings.header import AS_WRITTEN
from eegnet.reports import predictions, unrecorded
from eegnet.review.marks import Mark, Marks
from eegnet.review.server.session import ReviewSession
from eegnet.runs.resuming import prepare_state
from eegnet.support.errors import UserError
from eegnet.support.outputs import OutputFolder

MODEL = ROOT / "tests/formats/v2/hmm.ckpt"
NAMES = ["F7", "T3", "T5", "O1", "T6", "O2"]


def review(recording, out, checkpoint=MODEL):
    """Detect and mark as a reader at the server's page would."""
    with Marks.open(Path(out)) as marks:
        session = ReviewSession(
            load_checkpoint(checkpoint, 1e-9, "cpu", False), [recording], marks, AS_WRITTEN
        )
        session.detect_waiting()
        (shown,) = session.state(0)["recordings"]
        session.change(0, shown["revision"], [Mark(1, 3, "seizure")], [], False)
        return shown, session.overview(0)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return write_edf(tmp_path_factory.mktemp("in") / "a.edf", noise(NAMES, 60))


@pytest.fixture(scope="module")
def commands(recording, cache):
    """Every command that writes, each into the working directory."""
    job = [*data_of("hmm"), f"data.cache={cache}", "overwrite=true", "csv_bi=true", "plots=false"]
    train = ["train", "model=hmm", "model.hmm.mixtures=1", "trainer.max_epochs=1", *job]
    rate = "--false-alarms-per-day=8000"
    lines = [
        ["detect", MODEL, recording.parent, "--out=.", "--csv-bi", "--edf"],
        ["detect", MODEL, recording, "--out=.", "--page-mb=0", "--threshold=1"],
        ["calibrate", MODEL, recording, rate, "--out=site.ckpt", "--overwrite"],
        ["features", recording, "--out=a.h5"],
        ["szcore", MODEL, f"--data={recording.parent}", "--output=."],
        [*train, "-m", "hydra.sweep.dir=."],
        ["evaluate", f"checkpoint={MODEL}", *job, "hydra.run.dir=scored"],
        ["compare", ROOT / "tests/formats/v1_runs/abnormal"],
        ["review", MODEL, recording, "--out=.", "--export=exported"],
    ]
    return [
        lambda: review(recording, "."),
        *(lambda line=line: main(list(map(str, line))) for line in lines),
    ]


@pytest.fixture(scope="module")
def finished(commands, tmp_path_factory):
    """A folder in which every command has run."""
    folder = tmp_path_factory.mktemp("finished")
    with chdir(folder), patch.dict(os.environ, INPUT="a.edf", OUTPUT="a.tsv"):
        # The detection with pages goes last, so that they stay.
        for command in [commands[0], *commands[2:], commands[1]]:
            command()
        yield folder


def files_in(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


@settings(max_examples=2, phases=[Phase.explicit, Phase.generate])
@given(st.randoms(use_true_random=True), st.sampled_from([0.1, 0.3]), st.booleans())
@example(None, 1, False)
@example(None, 1, True)
def test_foreign_files_outlast_every_command(
    commands, finished, tmp_path_factory, random, share, is_among_ours
):
    folder = tmp_path_factory.mktemp("foreign")
    if is_among_ours:
        shutil.copytree(finished, folder, dirs_exist_ok=True)
    passing = ["0/resume_state/run.json", "0/plots/det.png", "0/exclusions.json", "a.html.old"]
    names = [*files_in(finished), *map(Path, passing)]
    foreign = {folder / x: f"mine: {x}" for x in names if not random or random.random() < share}
    for path, text in foreign.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    with chdir(folder):
        for command in random.sample(commands * 2, 2 * len(commands)) if random else commands * 2:
            try:
                with suppress(UserError):
                    command()
            except SystemExit as stop:
                assert stop.code == 2
    assert {path: path.read_text() for path in foreign} == foreign


def test_the_commands_wrote_the_names_that_were_tried(finished):
    names = {path.as_posix() for path in files_in(finished)}
    assert names >= {"a.html", "a.csv_bi", "a_annotations.edf", "index.html", "reviewed.csv"}
    assert names >= {"site.ckpt", "site_loudest/a.html", "a.h5", "a.tsv", "multirun.yaml"}
    assert names >= {"0/model.ckpt", "0/logs/metrics.csv", "scored/evaluate.log", "det.png"}


def detect(*arguments):
    main(["detect", str(MODEL), *map(str, arguments)])


def test_the_users_annotations_beside_a_recording_stay(recording, tmp_path, refusal):
    path = shutil.copy(recording, tmp_path)
    (tmp_path / "a_annotations.edf").write_text("mine")
    for _ in range(2):
        detect(path, f"--out={tmp_path}", "--page-mb=0")
    assert "is not eegnet's" in refusal(detect, path, f"--out={tmp_path}", "--edf")
    assert (tmp_path / "a_annotations.edf").read_text() == "mine"


def test_an_edited_output_is_named_and_kept(recording, tmp_path, refusal):
    detect(recording, f"--out={tmp_path}", "--page-mb=0")
    edited = (tmp_path / "a_events.tsv").read_text().replace("n/a", "n/b", 1)
    (tmp_path / "a_events.tsv").write_text(edited)
    assert "has changed since" in refusal(detect, recording, f"--out={tmp_path}")
    shown, overview = review(recording, tmp_path)
    assert shown["candidates"] and overview["result"] and not shown["problem"]
    assert (tmp_path / "a_events.tsv").read_text() == edited


def test_a_spoiled_note_of_the_last_detection_stops_nothing(recording, tmp_path):
    (tmp_path / ".a.detection").write_text('{"recording": 5}')
    detect(recording, f"--out={tmp_path}", "--page-mb=0")
    assert (tmp_path / "a_events.tsv").exists()


def test_a_review_with_another_model_keeps_the_pages_and_renews_the_events(recording, tmp_path):
    detect(recording.parent, f"--out={tmp_path}", "--csv-bi", "--threshold=1")
    review(recording, tmp_path, MODEL.with_name("cnn_lstm.ckpt"))
    assert (tmp_path / "a.html").exists() and (tmp_path / "index.html").exists()
    assert "seiz" in (tmp_path / "a.csv_bi").read_text()


def test_compare_steps_aside_for_a_picture_of_the_users(tmp_path, monkeypatch, refusal):
    monkeypatch.chdir(tmp_path)
    Path("det.png").write_text("mine")
    command = ["compare", f"{ROOT}/tests/formats/v1_runs/abnormal"]
    main(command)
    assert "--plot another name" in refusal(main, [*command, "--plot=det.png"])
    assert Path("det.png").read_text() == "mine" and Path("det-2.png").exists()


@pytest.mark.parametrize("suffix", [".png", ".svg", ".pdf"])
@pytest.mark.parametrize(("height_in", "is_ours"), [(5.2, True), (5.62, True), (4.8, False)])
def test_an_unrecorded_plot_is_known_whatever_its_legend(tmp_path, suffix, height_in, is_ours):
    outputs, path = OutputFolder(tmp_path), tmp_path / f"det{suffix}"
    Figure((6.4, height_in)).savefig(path, dpi=130)
    unrecorded.adopt_file(outputs, path, unrecorded.COMPARISON)
    assert outputs.owns(path) == is_ours


def test_commands_go_on_in_a_folder_that_was_filled_without_records(commands, finished, tmp_path):
    ignored = shutil.ignore_patterns(".eegnet*", "exported", "a_annotations.edf")
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True, ignore=ignored)
    (tmp_path / "0/plots").mkdir()
    (tmp_path / "0/plots/mine.png").write_text("mine")
    lasting = [x for x in files_in(tmp_path) if x.name[0] != "." and x.suffix != ".log"]
    before = {(tmp_path / x).read_bytes(): x for x in lasting}
    with chdir(tmp_path):
        for command in commands:
            command()
    after = {(tmp_path / x).read_bytes() for x in files_in(tmp_path)}
    # The page was written again to the byte, and so was ours for the second detection to remove.
    assert [name for content, name in before.items() if content not in after] == [Path("a.html")]
    assert (tmp_path / "0/plots/mine.png").exists() and not (tmp_path / "det-2.png").exists()


def test_a_released_folder_of_detections_is_used_again(tmp_path):
    shutil.copytree(ROOT / "tests/formats/v1_review", tmp_path, dirs_exist_ok=True)
    shutil.copy(tmp_path / "out/first.csv_bi", tmp_path / "expected")
    detect(tmp_path / "recordings/first.edf", f"--out={tmp_path}/out", "--edf", "--page-mb=0")
    kept = {path.name for path in tmp_path.glob("out/*.old")}
    assert {"first.csv_bi.old", "first_annotations.edf.old"} <= kept
    assert not (tmp_path / "out/first.csv_bi").exists()


def test_outputs_that_were_set_aside_come_back_after_a_kill(tmp_path):
    outputs, path = OutputFolder(tmp_path), tmp_path / "deep/a.json"
    outputs.write_json("deep/a.json", 1)
    unfinished = outputs.replacing([path])
    unfinished.__enter__()
    outputs.write_json("deep/a.json", 2)
    OutputFolder(tmp_path).restore()
    assert path.read_text() == "1\n" and outputs.owns(path)


def test_the_users_files_come_back_with_a_run_that_an_earlier_version_set_aside(finished, tmp_path):
    (tmp_path / ".replaced/plots").mkdir(parents=True)
    shutil.copy(finished / "0/config.yaml", tmp_path / ".replaced")
    (tmp_path / ".replaced/plots/mine.png").write_text("mine")
    outputs = OutputFolder(tmp_path)
    unrecorded.adopt_run(outputs, tmp_path / "resume_state")
    outputs.restore()
    assert (tmp_path / "plots/mine.png").read_text() == "mine"
    assert (tmp_path / "config.yaml").exists()


def test_the_users_checkpoint_is_not_taken_for_interrupted_work(tmp_path):
    mine = tmp_path / "resume_state/mine.ckpt"
    mine.parent.mkdir()
    mine.write_text("mine")
    config = SimpleNamespace(folder=tmp_path, resume=False, overwrite=False)
    prepare_state(config, OutputFolder(tmp_path))
    assert mine.read_text() == "mine"


def test_one_stem_on_two_drives_gets_two_names(monkeypatch):
    class WindowsPath(PureWindowsPath):
        def absolute(self):
            return self

    monkeypatch.setattr(predictions, "Path", WindowsPath)
    paths = [WindowsPath(x) for x in ("C:/eeg/a.edf", "D:/eeg/a.edf")]
    assert [x.as_posix() for x in predictions.output_stems(paths).values()] == [
        "C/eeg/a",
        "D/eeg/a",
    ]
