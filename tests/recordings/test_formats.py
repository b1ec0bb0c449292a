"""Files that MNE writes, and the notes inside recordings."""

import pickle
import sys

import mne
import numpy as np
import pytest
from helpers import noise, probabilities_of, scored_files, write_edf, write_manifest

import eegnet
from eegnet.commands.cli import main
from eegnet.corpora.layouts.manifest import read_manifest
from eegnet.recordings.recording import open_recording, read_header
from eegnet.support.errors import UserError

NAMES = ["a.vhdr", "a.set", "a_raw.fif", "b_raw.fif.gz"]
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def save(raw, path):
    if ".fif" in path.name:
        raw.save(path, overwrite=True)
    else:
        mne.export.export_raw(path, raw, overwrite=True)
    return path


def raw_of(labels, seconds=12):
    volts = np.array(list(noise(labels, seconds).values())) / 1e6
    return mne.io.RawArray(volts, mne.create_info(labels, 250, "eeg"))


def with_annotations(path, *lists):
    """An EDF+ file whose records hold these bytes, after their own times."""
    raw = write_edf(path, noise(["T5", "O1"], 12), onsets=range(12)).read_bytes()
    for second, each in enumerate(lists):
        stamp = b"+%d\x14\x14" % second
        raw = raw.replace(stamp.ljust(60, b"\0"), (stamp + each).ljust(60, b"\0"))
    path.write_bytes(raw)
    return path


@pytest.fixture(scope="module")
def copies(trained, tmp_path_factory):
    edf, folder = scored_files(trained)[0], tmp_path_factory.mktemp("copies")
    raw = mne.io.read_raw_edf(edf, preload=True)
    return edf, [save(raw, folder / name) for name in NAMES]


@pytest.mark.parametrize("model", ["any_montage", "cnn_lstm"])
def test_one_recording_gives_the_same_in_every_format(copies, run, trained, model):
    folder = (
        trained
        if model == "cnn_lstm"
        else run("train", f"model={model}", "data.n_patients=5", "data.duration_s=40")
    )
    detector = eegnet.Detector(folder / "model.ckpt")
    expected = detector(copies[0]).probabilities
    assert np.ptp(expected[:, 1]) > 0.02
    for path in copies[1]:
        np.testing.assert_allclose(detector(path).probabilities, expected, atol=0.002)


def test_their_annotations_label_them_and_they_are_scored_and_found_in_a_folder(
    copies, run, trained, tmp_path
):
    root = write_manifest(
        tmp_path, [f"{x},p{n},,annotations,," for n, x in enumerate([copies[0], *copies[1]])]
    )
    times = [each.spans[0] for each in read_manifest(root).entries]
    np.testing.assert_allclose(
        [[x.start_s, x.stop_s] for x in times], [[times[0].start_s, times[0].stop_s]] * 5, atol=0.01
    )
    scored = run(
        "evaluate", f"checkpoint={trained}/model.ckpt", "data=manifest", f"data.root={root}"
    )
    first, *rest = (np.loadtxt(x, skiprows=1) for x in scored.rglob("*_probabilities.tsv"))
    np.testing.assert_allclose(rest, [first] * 4, atol=0.002)
    main(["detect", f"{trained}/model.ckpt", str(copies[1][0].parent), f"--out={tmp_path}/out"])
    assert len(list(tmp_path.glob("out/**/*_events.tsv"))) == 4
    assert (tmp_path / "out/b_raw.html").exists()


def test_bad_channels_gaps_and_a_late_first_sample(tmp_path):
    raw = raw_of(["T3", "T5", "O1", "O2", "T6"], 20).set_channel_types({"O2": "eog"})
    raw.info["bads"] = ["T3"]
    raw.set_annotations(mne.Annotations([4, 10], [2, 3], ["seizure", "BAD_ACQ_SKIP"]))
    recording = open_recording(save(raw.crop(2), tmp_path / "a_raw.fif"))
    assert recording.pairs == ("T5-O1",)
    assert [x.seconds for x in recording.segments] == [range(8), range(11, 18)]
    assert recording.header.read_annotations()[0][:2] == (2, 2)
    assert len(pickle.dumps(recording)) < 5000


def test_a_chunk_is_read_without_the_rest(tmp_path, monkeypatch):
    header = read_header(save(raw := raw_of(["T5", "O1"]), tmp_path / "a.vhdr"))
    monkeypatch.setattr(mne.io.BaseRaw, "_preload_data", None)
    piece = header.reader(range(500, 3000))(header.channels[1:], 10, 20)
    np.testing.assert_allclose(piece, raw.get_data([1], 510, 520) * 1e6, rtol=1e-4)


def test_new_samples_under_an_old_header_get_new_features(run, trained, tmp_path):
    save(raw_of(["T5", "O1"]), tmp_path / "a.vhdr")
    data = ["data=manifest", f"data.root={write_manifest(tmp_path, ['a.vhdr,a,,bckg,,'])}"]
    rows = []
    for _ in range(2):
        rows += probabilities_of(
            run("evaluate", f"checkpoint={trained}/model.ckpt", *data)
        ).values()
        (5 * np.fromfile(tmp_path / "a.eeg", "<f4")).tofile(tmp_path / "a.eeg")
    assert not np.allclose(*rows)


def test_a_units_override_and_any_of_a_recordings_files(tmp_path):
    save(raw_of(["T5", "O1"]), tmp_path / "a.vhdr")
    sizes = [
        eegnet.inspect(tmp_path / "a.eeg", unit=x)["channels"][0]["deviation_uv"]
        for x in (None, "mV")
    ]
    assert sizes == pytest.approx([30, 30_000], rel=0.1)


def test_what_cannot_be_read_says_what_to_do(tmp_path, monkeypatch):
    (tmp_path / "a.trc").write_text("x")
    with pytest.raises(UserError, match=r"Micromed files\. Export the recording as EDF"):
        eegnet.inspect(tmp_path)
    path = save(raw_of(["T5", "O1"]), tmp_path / "a.vhdr")
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(UserError, match="a file that it names is not beside it"):
        eegnet.inspect(path)
    fif = save(raw_of(["T5", "O1"]), tmp_path / "a_raw.fif")
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(UserError, match="pip install mne"):
        eegnet.inspect(fif)


@pytest.mark.parametrize(
    "written",
    [
        b"\0+5\x153\x14Seizure \x14",
        b"\0+5,0\x153,0\x14sz_foc@@EEG T5\x14sz_foc@@O1\x14",
        b"+5.000000\x153\x14seizure\x14+9\x14awake\x14",
        b"\0+5\x153\x14" + "приступ".encode("cp1251") + b"\x14",
        b"\0+5\x153\x14" + "発作".encode("shift_jis") + b"\x14",
    ],
)
def test_however_an_annotation_was_written(tmp_path, written):
    with_annotations(tmp_path / "a.edf", written)
    root = write_manifest(tmp_path, ["a.edf,a,,annotations,,"])
    (entry,) = read_manifest(root, ["Приступ", "発作"]).entries
    assert [(x.start_s, x.stop_s) for x in entry.spans] == [(5, 8)]


@pytest.mark.parametrize("label", ["annotations", "bckg"])
def test_an_uncounted_seizure_annotation_is_named_by_its_time_alone(tmp_path, label):
    with_annotations(
        tmp_path / "a.edf", b"\0+4\x152\x14Mr Secret convulses\x14", b"\0+9\x14eyes open\x14"
    )
    found = eegnet.inspect(write_manifest(tmp_path, [f"a.edf,a,,{label},,"]))
    (group,) = (x for x in found["account"]["passed_over"] if x["matters"])
    assert (
        group["count"] == 1 and "at 4 s" in group["items"][0] and "secret" not in str(found).lower()
    )


def test_annotations_give_classes_of_ones_own(tmp_path):
    with_annotations(
        tmp_path / "a.edf", b"\0+0\x155\x14Sleep stage W\x14", b"\0+5\x157\x14sleep stage R\x14"
    )
    root = write_manifest(tmp_path, ["a.edf,a,,annotations,,"])
    labels = eegnet.inspect(root, classes=["Sleep stage W", "Sleep stage R"])["labels"]
    assert [x["seconds"] for x in labels.values()] == [5, 7]


def test_annotations_that_mne_drops_are_named(tmp_path):
    raw = raw_of(["T5", "O1"]).set_annotations(mne.Annotations([9], [2], ["seizure"]))
    path, samples = save(raw, tmp_path / "a.vhdr"), tmp_path / "a.eeg"
    assert eegnet.inspect(path)["repairs"] == []
    samples.write_bytes(samples.read_bytes()[:12_000])
    assert "beyond the samples" in eegnet.inspect(path)["repairs"][0]


def test_numbered_fif_files_are_recordings_unless_one_goes_on_in_the_next(tmp_path):
    for name in ("a_raw.fif", "a_raw-2.fif"):
        save(raw_of(["T5", "O1"]), tmp_path / name)
    raw_of(["T5", "O1"], 800).save(tmp_path / "b_raw.fif", split_size="2MB")
    found = eegnet.inspect(tmp_path)
    assert (tmp_path / "b_raw-1.fif").exists()
    assert (found["recordings"], found["hours"] * 3600) == (3, pytest.approx(824))


def test_persyst_whatever_its_patients_fields_hold(tmp_path):
    digits = np.random.default_rng(0).integers(-300, 300, (2500, 2)).astype("<i2")
    digits.tofile(tmp_path / "NIGHT.DAT")
    lay = (
        "[FileInfo]\nFile=D:\\eeg\\night.dat\nFileType=Interleaved\nSamplingRate=250\n"
        "HeaderLength=0\nCalibration=0.2\nWaveformCount=2\nDataType=0\n"
        "[Patient]\nLast=Secret\nBirthDate=\nMother is Mrs Secret\nTestDate=31.12.2020\n"
        "[ChannelMap]\nT5-Ref=1\nO1-Ref=2\n[Comments]\n4.000,3.000,0,65,crise épileptique\n"
        "as seen by Dr Secret\n"
    )
    (tmp_path / "NIGHT.LAY").write_text(lay, "cp1252")
    header = open_recording(tmp_path / "NIGHT.LAY").header
    np.testing.assert_allclose(
        header.reader(range(2500))(header.channels, 7, 99), digits[7:99].T / 5, rtol=1e-5
    )
    (note,) = header.read_annotations()
    assert note[:2] == (4, 3) and note.among(["Crise épileptique"])
