"""Each corpus, on a tree built in its published layout."""

# ruff: noqa: E501 (the corpora's own paths and lines are long)

import json
import shutil
from collections import Counter

import pytest
from helpers import SMALL_CNN_LSTM, metrics_of, noise, probabilities_of, write_edf
from hypothesis import given, settings
from hypothesis import strategies as st

from eegnet.commands.cli import main
from eegnet.corpora.corpus import EVENTS
from eegnet.corpora.labels import label_seconds
from eegnet.corpora.layouts import chbmit
from eegnet.corpora.settings import READERS, detect_layout
from eegnet.corpora.simulated.scalp import POSITIONS
from eegnet.recordings.spans import Span
from eegnet.support.files import write_text

CSV = "# version = csv_v1.0.0\n# duration = 20.00 secs\n#\nchannel,start_time,stop_time,label,confidence\n"
LBL = """version = lbl_v1.0.0
montage = 1, F7-T3: EEG F7-REF -- EEG T3-REF
symbols[0] = {0: '(null)', 1: 'bckg', 2: 'fnsz'}
label = {0, 0, 0.0000, 4.0000, 1, [0.0, 1.0, 0.0]};
label = {0, 0, 4.0000, 12.0000, 1, [0.0, 0.0, 1.0]};
"""
TUSZ = {
    "train/aaaaaaaa/s001_2012/01_tcp_ar/aaaaaaaa_s001_t000.csv_bi": CSV + "TERM,4,12,seiz,1",
    "train/aaaaaaab/s001_2012_03_09/02_tcp_le/aaaaaaab_s001_t000.csv": CSV
    + "F7-T3,4,9,fnsz,1\nT3-T5,6,12,gnsz,1\nT5-O1,0,20,nesz,1",
    "train/03_tcp_ar_a/123/00012345/s001_2012_03_09/00012345_s001_t000.tse": "version = tse_v1.0.0\n\n0 4 bckg 1\n4 12 cpsz 1\n12 20 bckg 1",
    "dev/04_tcp_le_a/124/00012400/s001_2012_03_09/00012400_s001_t000.lbl": LBL,
    "eval/aaaaaaac/s002_2013/01_tcp_ar/aaaaaaac_s002_t001.tse_bi": "version = tse_v1.0.0\n4 12 seiz 1",
}
SUMMARY = """Channel 1: FP1-F7
File Name: chb21_01.edf
File Start Time: 23:40:10
Number of Seizures in File: 2
Seizure 1 Start Time:  2 seconds
Seizure 1 End Time: 5 seconds
Seizure 1 Start Time: 8 seconds
Seizure 2 End Time: 9 seconds
Channels changed:
File Name: chb21_02+.edf
Number of Seizures in File: 0
File Name: chb21_03.edf
Number of Seizures in File: 0
"""
SIENA = """File name: PNO6-1.edf
Registration start time: 20.00.00
Seizure n 1 (in sleep):
Start time: 23:59:58 (CLINICAL ONSET); 2 3.59.59 (ELECTRIC ONSET)
End time:00.00.09 opure 00.00.04
"""


def recording(path, start="00.00.00"):
    raw = bytearray(write_edf(path, noise(["T3", "T5", "O1"], 20)).read_bytes())
    raw[176:184] = start.encode()
    path.write_bytes(raw)
    return path


def read(layout, root):
    assert detect_layout(root) == layout
    corpus = READERS[layout](root)
    assert not corpus.problems
    return corpus


def inspect(capsys, path):
    capsys.readouterr()
    main(["inspect", str(path), "--json"])
    return json.loads(capsys.readouterr().out)


@pytest.fixture
def tusz(tmp_path):
    for (name, text), rate in zip(TUSZ.items(), [250, 256, 400, 512, 1000], strict=True):
        write_text(tmp_path / "edf" / name, text)
        electrodes = [x for x in POSITIONS if not (x[0] == "A" and "_a/" in name)]
        labels = [f"EEG {x}-{'LE' if '_le' in name else 'REF'}" for x in electrodes]
        write_edf((tmp_path / "edf" / name).with_suffix(".edf"), noise(labels, 20, rate), rate)
    return tmp_path


def test_tusz_in_every_label_format_and_from_any_root(tusz):
    corpus = read("tusz", tusz)
    assert corpus.entries == read("tusz", tusz / "edf").entries
    assert {x.patient: x.split for x in corpus.entries} == {
        **dict.fromkeys(["aaaaaaaa", "aaaaaaab", "00012345"], "train"),
        "00012400": "val",
        "aaaaaaac": "test",
    }
    for entry in corpus.entries:
        assert label_seconds(entry, corpus.label_set, 20).tolist() == [0] * 4 + [1] * 8 + [0] * 8
    assert [x.split for x in read("tusz", tusz / "edf/eval").entries] == ["test"]
    assert [x.split for x in read("tusz", tusz / "edf/eval/aaaaaaac").entries] == [None]


def test_training_on_tusz_lists_all_bad_files_or_skips_them(tusz, run, refusal, capsys):
    train = tusz / "edf/train/aaaaaaad/s001_2012/01_tcp_ar"
    recording(train / "aaaaaaad_s001_t000.edf")
    for name in ("aaaaaaad_s001_t001", "aaaaaaac_s001_t000"):
        write_text(train / f"{name}.csv_bi", CSV)
        recording(train / f"{name}.edf")
    write_text(train / "aaaaaaad_s001_t001.edf", "broken")
    before = sorted(tusz.rglob("*"))
    arguments = ["model=cnn_lstm", *SMALL_CNN_LSTM, "data=tusz", f"data.root={tusz}"]
    message = refusal(run, "train", *arguments)
    assert all(
        x in message for x in ("has no aaaaaaad_s001_t000.csv_bi", "not an EDF", "in two splits")
    )

    folder = run("train", *arguments, "data.on_error=skip")
    assert metrics_of(folder)["test/seconds"] == 20
    excluded = json.loads((folder / "exclusions.json").read_text())
    assert {each["path"] for each in excluded} == set(map(str, train.glob("*.edf")))
    found = inspect(capsys, tusz)
    assert sorted(map(str, found["problems"])) == sorted(map(str, excluded))
    assert found["labels"]["seiz"] == {"events": 5, "seconds": 40, "recordings": 5}
    assert found["missing_pairs"]["A1-T3"] == 3
    assert sorted(tusz.rglob("*")) == before


def test_tuev_labels_land_on_the_right_pair_and_second(tmp_path, run):
    files = {
        "train/aaaaaaar/aaaaaaar_00000001": "5,12.3,13.3,2\n3,12.3,13.3,6\n3,1,2,6",
        "train/00000021/00000021_00000001": "5,12.3,13.3,2\n3,1,2,6",
    }
    for name, text in files.items():
        write_text(recording(tmp_path / f"edf/{name}.edf").with_suffix(".rec"), text)
    write_text(
        recording(tmp_path / "edf/eval/047/pled_047_a_.edf").with_name("pled_047_a__ch005.lab"),
        "1230000 1330000 gped",
    )
    corpus = read("tuev", tmp_path)
    assert [(x.patient, x.split) for x in corpus.entries] == [
        ("047", "test"),
        ("00000021", "train"),
        ("aaaaaaar", "train"),
    ]
    assert {x.spans[0] for x in corpus.entries} == {Span(12.3, 13.3, "gped", "F8-T4")}
    labels = label_seconds(corpus.entries[2], EVENTS, 20)
    assert {i: EVENTS.classes[x] for i, x in enumerate(labels) if x >= 0} == {1: "bckg", 12: "gped"}
    folder = run("train", "model=hmm", "data=tuev", f"data.root={tmp_path}")
    assert probabilities_of(folder)["pled_047_a__probabilities.tsv"].shape == (20, 7)
    assert metrics_of(folder)["test/labelled"] == 1


def test_tuab_takes_labels_and_splits_from_folders(tmp_path, run, refusal, trained):
    recording(tmp_path / "edf/eval/abnormal/01_tcp_ar/aaaaaaaa_s001_t000.edf")
    recording(
        tmp_path / "edf/train/normal/01_tcp_ar/123/00012345/s001_2012_03_09/00012345_s001_t000.edf"
    )
    found = [(x.patient, x.split, x.spans[0].label) for x in read("tuab", tmp_path).entries]
    assert found == [("aaaaaaaa", "test", "abnormal"), ("00012345", "train", "normal")]
    arguments = [f"checkpoint={trained}/model.ckpt", "data=tuab", f"data.root={tmp_path}"]
    assert "its own task" in refusal(run, "evaluate", *arguments)


def test_nmt_takes_labels_from_folders_and_its_table(tmp_path):
    recording(tmp_path / "abnormal/eval/0009001.edf")
    table = "recordname,label,age,gender,loc\r\n0009001.edf,{},34,not specified,eval\r\n"
    write_text(tmp_path / "Labels.csv", table.format("abnormal"))
    (entry,) = read("nmt", tmp_path).entries
    assert (entry.patient, entry.split, entry.spans[0].label) == ("0009001", "test", "abnormal")
    write_text(tmp_path / "Labels.csv", table.format("normal"))
    assert "line 2" in READERS["nmt"](tmp_path).problems[0].reason


def test_chbmit_takes_seizures_from_its_summaries(tmp_path):
    write_text(tmp_path / "chb21/chb21-summary.txt", SUMMARY)
    for name in ("01", "02+"):
        recording(tmp_path / f"chb21/chb21_{name}.edf")
    corpus = read("chbmit", tmp_path)
    assert [(x.patient, x.spans) for x in corpus.entries] == [
        ("chb01", (Span(2, 5, "seiz"), Span(8, 9, "seiz"))),
        ("chb01", ()),
    ]
    assert [path.name for path in corpus.absent] == ["chb21_03.edf"]
    recording(tmp_path / "chb21/chb21_04.edf")
    assert "is not listed" in READERS["chbmit"](tmp_path).problems[0].reason


def test_siena_counts_from_the_header_across_midnight(tmp_path):
    write_text(tmp_path / "PN06/Seizures-list-PN06.txt", SIENA)
    recording(tmp_path / "PN06/PN06-1.edf", start="23.59.50")
    (entry,) = read("siena", tmp_path).entries
    assert (entry.patient, entry.spans) == ("PN06", (Span(9, 14, "seiz"),))


def test_chbmits_real_summaries(real_data):
    lists = [chbmit.read_summary(path) for path in (real_data / "annotations/chbmit").iterdir()]
    counts = [len(spans) for each in lists for spans in each.values() if spans]
    assert (len(lists), sum(counts), len(counts)) == (24, 198, 141)


def test_sienas_real_lists(real_data, tmp_path):
    expected = {
        "PN00-1": ("19.39.33", [(1143, 1213)]),
        "PN00-2": ("02.18.17", [(1220, 1274)]),
        "PN00-3": ("18.15.44", [(765, 825)]),
        "PN00-4": ("20.51.43", [(1006, 1080)]),
        "PN00-5": ("22.22.04", [(904, 971)]),
        "PN01-1": ("19.00.44", [(10218, 10272), (46353, 46427)]),
        "PN16-1": ("20.45.21", [(7184, 7307)]),
        "PN16-2": ("00.53.55", [(8574, 8681)]),
        "PN99": ("22.30.00", [(2400, 2440), (9000, 9065)]),
        "PN99-2.3": ("14.00.00", [(1206, 1260), (3600, 3630)]),
    }
    for path in (real_data / "annotations/siena").glob("*.txt"):
        shutil.copy(path, tmp_path / path.name.replace("invented", "Seizures"))
    for name, (start, _) in expected.items():
        recording(tmp_path / f"{name}.edf", start)
    found = {
        x.path.stem: [(s.start_s, s.stop_s) for s in x.spans]
        for x in read("siena", tmp_path).entries
    }
    assert found == {name: times for name, (_, times) in expected.items()}


@given(
    st.sampled_from(
        [
            ("chbmit", "chb21_01.edf", "chb21-summary.txt", SUMMARY),
            ("siena", "PN06-1.edf", "Seizures-list-PN06.txt", SIENA),
            ("tusz", "a_s001_t000.edf", "a_s001_t000.lbl", LBL),
            ("tuev", "a_1.edf", "a_1.rec", "5,12.3,13.3,2\n3,1,2,6"),
            ("tuev", "a_1.edf", "a_1_ch001.lab", "1230000 1330000 gped\n0 100000 bckg"),
        ]
    ),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 30), st.text("-9e.,:\n {}'", max_size=3)),
        min_size=1,
        max_size=3,
    ),
)
@settings(max_examples=300)
def test_altered_labels_give_spans_or_a_message(tmp_path_factory, case, edits):
    layout, edf, name, text = case
    for share, cut, insert in edits:
        place = int(share * len(text))
        text = text[:place] + insert + text[place + cut :]
    folder = tmp_path_factory.getbasetemp() / f"fuzzed-{name}"
    write_text(recording(folder / edf).with_name(name), text)
    corpus = READERS[layout](folder)
    assert len(corpus.entries) + len(corpus.problems) == 1
    assert all(0 <= x.start_s <= x.stop_s for entry in corpus.entries for x in entry.spans)


def test_nmts_real_table_labels_a_flat_folder(real_data, tmp_path):
    rows = (real_data / "formats/nmt/Labels.csv").read_text().splitlines()[1:]
    shutil.copy(real_data / "formats/nmt/Labels.csv", tmp_path)
    for row in rows:
        (tmp_path / row.split(",")[0]).touch()
    assert Counter((x.split, x.spans[0].label) for x in read("nmt", tmp_path).entries) == {
        ("train", "normal"): 1907,
        ("train", "abnormal"): 325,
        ("test", "normal"): 95,
        ("test", "abnormal"): 90,
    }


def test_seizeit2s_real_events(real_data, tmp_path):
    folder = shutil.copytree(
        real_data / "formats/seizeit2", tmp_path / "c", copy_function=shutil.copyfile
    )
    for sidecar in list(folder.rglob("*_eeg.json")):
        sidecar.parent.chmod(0o755)
        sidecar.with_suffix(".edf").touch()
    seizures = [[s for s in x.spans if s.label == "seiz"] for x in read("bids", folder).entries]
    assert seizures == [[], [], [Span(57975, 58047, "seiz")], [Span(28285, 28310, "seiz")]]
