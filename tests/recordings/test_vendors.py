"""Each field that changes what a format's samples or times mean is applied, or refused by name."""

import contextlib
import gzip
import pickle
import struct
import sys
import threading
from datetime import datetime, timedelta
from functools import partial

import mne
import numpy as np
import pytest
import torch
import vendor_files as write
from helpers import noise, write_edf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat, savemat
from vendor_files import MICROVOLTS, STORED

import eegnet
from eegnet.detection.sources import ArraySignals, SegmentedEeg
from eegnet.recordings.formats import limits, read_format_header, recording_files
from eegnet.recordings.header import AS_WRITTEN, Overrides
from eegnet.recordings.recording import open_recording
from eegnet.support.errors import UserError

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
TEN = datetime(2020, 1, 31, 10)
NIHON_UV, NEDF_UV = STORED * 6399.902 / 65535, STORED * 0.4e6 / 8388607
WRITERS = [
    *(write.brainvision, write.persyst, write.eeglab, write.eeglab_hdf5, write.nihon_kohden),
    *(write.neuroscan, write.ant, write.curry, write.gdf, write.nicolet, write.bci2000),
    *(write.blackrock, write.nedf, write.mff),
]


def raw_of(*annotations):
    raw = mne.io.RawArray(MICROVOLTS / 1e6, mne.create_info(write.LABELS, 100, "eeg"))
    raw.set_meas_date(1580464800)
    return (
        raw.set_annotations(mne.Annotations(*zip(*annotations, strict=True)))
        if annotations
        else raw
    )


def fif(folder, *annotations, name="a_raw.fif"):
    raw_of(*annotations).save(folder / name)
    return folder / name


def microvolts(header, start=0, stop=2000):
    return header.reader(range(header.n_records))(header.channels[:3], start, stop)


def spans(header):
    return [(float(x.onset_s), float(x.onset_s + x.duration_s)) for x in header.segments()]


def name_of(value):
    return getattr(getattr(value, "func", value), "__name__", None)


@pytest.mark.parametrize("writer", [*WRITERS, fif], ids=name_of)
def test_samples_and_the_start_in_every_format(tmp_path, writer, capfd):
    path = writer(tmp_path)
    capfd.readouterr()
    header = pickle.loads(pickle.dumps(read_format_header(path)))
    expected = {write.nihon_kohden: NIHON_UV, write.nedf: NEDF_UV}.get(writer, MICROVOLTS)
    assert [x.label.upper() for x in header.channels[:3]] == ["FP1", "F7", "T3"]
    assert (spans(header), header.repairs) == ([(0, 20)], ())
    for start, stop in [(0, 2000), (3, 9), (1234, 1235), (97, 1999)]:
        np.testing.assert_allclose(microvolts(header, start, stop), expected[:, start:stop], 1e-5)
    if writer in (write.eeglab, write.eeglab_hdf5, write.ant):
        assert (header.start, header.start_clock_s) == (None, None)
    else:
        fraction = timedelta(seconds=0.25 * (writer is write.brainvision))
        assert (header.start, header.start_clock_s) == (TEN + fraction, 36_000)
    assert "2020, 1, 31" not in repr(header)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    "writer",
    # MNE ignores BCI2000's gains, and crashes on a file of ANT's that has no date of birth.
    [x for x in WRITERS if x not in (write.bci2000, write.eeglab_hdf5, write.ant)],
    ids=name_of,
)
def test_ordinary_files_give_what_mne_gives(tmp_path, writer):
    path = writer(tmp_path)
    options = {"ch_type": "eeg"} if writer is write.nicolet else {}
    expected = mne.io.read_raw(path, **options).get_data([0, 1, 2]) * 1e6
    np.testing.assert_allclose(microvolts(read_format_header(path)), expected, atol=1e-3)


def text_table(table, first=""):
    return "heading\n" + "".join(first + " ".join(f"{x},0" for x in row) + "\n" for row in table)


ASCII = {"DataFormat": "ASCII", "SkipLines": 1, "DecimalSymbol": ","}
SEGMENTED = partial(write.brainvision, SegmentationType="MARKERBASED")
SHORTS = STORED.T.astype("<i2").tobytes()


@pytest.mark.parametrize(
    ("writer", "options"),
    [
        (write.brainvision, {"UseBigEndianOrder": "YES", "data": STORED.T.astype(">i2").tobytes()}),
        (
            write.brainvision,
            {"DataOffset": 4, "TrailerSize": 7, "data": bytes(4) + SHORTS + bytes(7)},
        ),
        (
            write.brainvision,
            {"DataOrientation": "VECTORIZED", "data": STORED.astype("<i2").tobytes()},
        ),
        (write.brainvision, {"BinaryFormat": "INT_32", "data": STORED.T.astype("<i4").tobytes()}),
        (write.brainvision, {"channels": ["Fp1,,500,nV", "F7,,0.0005,mV", "T3,,0.5"]}),
        (write.brainvision, {"DataFile": "$b.EEG", "MarkerFile": "C:\\Data\\A.VMRK"}),
        (write.brainvision, {**ASCII, "data": text_table(STORED.T)}),
        (
            write.brainvision,
            {
                **ASCII,
                "DataOrientation": "VECTORIZED",
                "SkipColumns": 1,
                "data": text_table(STORED, "x "),
            },
        ),
        (
            write.brainvision,
            {"suffix": ".ahdr", "data": np.vstack([STORED, STORED[0]]).T.astype("<i2").tobytes()},
        ),
        (write.brainvision, {"markers": ["Marker,Impedance,0,1,0"]}),
        (SEGMENTED, {}),
        (SEGMENTED, {"SegmentDataPoints": 2000}),
        (write.persyst, {"order": (1, 0, 2)}),
        (write.persyst, {"HeaderLength": 256, "DataType": 7}),
        (write.persyst, {"times": {0: 36000.0, 500: 36005.001, 1000: 36010.0}}),
        (write.persyst, {"times": {0: 86395.0, 1000: 5.0}, "time": "23:59:55"}),
        (write.eeglab, {"inside": True, "events": [("boundary", 0.5, 300.0)]}),
        (write.neuroscan, {"count": 0}),
        (write.neuroscan, {"count": 0, "width": 4}),
        (write.neuroscan, {"width": 4, "run": 40}),
        (write.neuroscan, {"labels": ["Fp1-A1", "F7-A1", "T3-A1"]}),
        (write.curry, {"places": (3, 1, 2), "unit": "mV"}),
        (write.curry, {"DataSampOrder": "CHAN"}),
        (write.gdf, {"code": 4276}),
        (write.nicolet, {"sample_bytes": 4}),
    ],
    ids=name_of,
)
def test_fields_that_place_and_scale_samples_are_applied(tmp_path, writer, options):
    recording = open_recording(writer(tmp_path, **options), ["FP1-F7", "F7-T3"])
    header = recording.header
    assert [x.ends[0] for x in header.channels] == ["FP1", "F7", "T3"]
    assert (spans(header), header.repairs) == ([(0, 20)], ())
    np.testing.assert_allclose(microvolts(header, 50), MICROVOLTS[:, 50:], 1e-5)


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("size", [3, 100, 4000])
def test_neuroscans_sample_width_is_told_from_smooth_or_noisy_samples(tmp_path, width, size):
    white = np.random.default_rng(size).normal(size=(3, 2000))
    size *= 50 if width == 4 else 1
    for signal in (white, white.cumsum(1) / 30):
        stored = (signal * size).astype(int)
        header = read_format_header(write.neuroscan(tmp_path, width, count=0, stored=stored))
        np.testing.assert_allclose(microvolts(header), stored / 2, 1e-5)


MFF_EVENT = (
    "<event><beginTime>2020-01-31T10:01:15.000000-08:00</beginTime><duration>3000000000</duration>"
    "<code>eve1</code><label>Seizure</label></event>"
)


@pytest.mark.parametrize(
    ("writer", "options", "note"),
    [
        (
            write.brainvision,
            {"markers": ["New Segment,,1001,1,0,20200131100110250000", "Any,seizure,1501,300,0"]},
            (75, 3),
        ),
        (write.persyst, {"times": {0: 36000, 1000: 36070}, "comments": "8,4,0,0,seizure"}, (8, 64)),
        (write.persyst, {"times": {0: 86390, 1000: 60}, "comments": "7,3,0,0,seizure"}, (7, 3)),
        (write.eeglab, {"events": [("boundary", 1000.5, 6e3), ("seizure", 1001, 300)]}, (70, 3)),
        (write.eeglab_hdf5, {"events": [(-99.0, 1000.5, 6e3), ("seizure", 1501.0, 3e2)]}, (75, 3)),
        (
            write.nihon_kohden,
            {
                "blocks": [("200131235930", 1000), ("200201000040", 1000)],
                "note": b"seizure".ljust(20, b"\0") + b"000015",
            },
            (75, None),
        ),
        (write.mff, {"epochs": [(0, 1000), (70, 1000)], "events": MFF_EVENT}, (75, 3)),
        (write.blackrock, {"packets": [(5, 1000), (75, 1000)]}, None),
    ],
    ids=name_of,
)
def test_a_pause_is_a_gap_and_annotations_keep_their_true_times(tmp_path, writer, options, note):
    header = read_format_header(writer(tmp_path, **options))
    assert spans(header) == [(0, 10), (70, 80)]
    assert [x[:2] for x in header.read_annotations() if x.is_seizure] == ([note] if note else [])
    expected = NIHON_UV if writer is write.nihon_kohden else MICROVOLTS
    later = header.reader(header.segments()[1].records)(header.channels, 5, 50)
    np.testing.assert_allclose(later, expected[:, 1005:1050], 1e-5)
    np.testing.assert_allclose(microvolts(header), expected, 1e-5)
    assert header.revision
    assert "later than in MNE or EEGLAB" in header.repairs[-1]


@pytest.mark.parametrize(
    "writer",
    [
        partial(write.brainvision, markers=["New Segment,,1001,1,0"]),
        partial(write.brainvision, markers=["New Segment,,1001,1,0,20200131090000000000"]),
        partial(write.brainvision, markers=["New Segment,,1001,1,0,20240131100010250000"]),
        partial(write.eeglab, events=[("boundary", 1000.5, np.nan)]),
        partial(write.neuroscan, events=[(0, 0xE0, 1000), (0, 0xE0, 2000)]),
        partial(write.gdf, events=[(2001, 0x7FFE, 0)], event_hz=200),
        partial(write.ant, segments="NumberSegments=\t2\n43861.5\t0.0\t1000\n"),
        lambda folder: fif(folder, (10, 0, "BAD boundary"), (10, 0, "EDGE boundary")),
    ],
    ids=name_of,
)
def test_a_break_of_unknown_length_splits_the_recording_and_is_named(tmp_path, writer):
    header = read_format_header(writer(tmp_path))
    assert spans(header) == [(0, 10), (10, 20)]
    assert "1 break of unknown length (at 10 s)" in header.repairs[0]


def test_annotations_keep_their_durations_and_their_own_rate(tmp_path):
    assert [x[:2] for x in read_format_header(write.curry(tmp_path)).read_annotations()] == [(5, 3)]
    path = write.gdf(tmp_path, [(1001, 1, 600)], event_hz=200)
    assert [x[:2] for x in read_format_header(path).read_annotations()] == [(5, 3)]


@pytest.mark.parametrize(
    "writer",
    [
        lambda folder, references: write.brainvision(
            folder, channels=[f"{a},{b},0.5" for a, b in zip(write.LABELS, references, strict=True)]
        ),
        write.eeglab,
        write.ant,
    ],
    ids=name_of,
)
def test_each_channel_is_measured_against_its_stated_reference(tmp_path, writer):
    def derivations(references, pairs, overrides=AS_WRITTEN):
        return open_recording(writer(tmp_path, references=references), pairs, overrides).derivations

    chain = ["FP1-F7", "F7-T3", "T3-T5"]
    assert derivations(["F7", "T7", "P7"], chain) == {x: {row: 1} for row, x in enumerate(chain)}
    assert derivations(["Cz"] * 3, ["T3-CZ", "F7-T3"]) == {"T3-CZ": {2: 1}, "F7-T3": {1: 1, 2: -1}}
    assert derivations(["x", "x", "y"], chain) == {"FP1-F7": {0: 1, 1: -1}}
    assert derivations(["E9"] * 3, ["T3-CZ"], Overrides({"E9": "Cz"})) == {"T3-CZ": {2: 1}}
    # A reference with a signal of its own is no longer the reference.
    assert derivations(["T3"] * 3, ["F7-T3"]) == {"F7-T3": {1: 1, 2: -1}}


def test_a_new_segments_date_may_lack_its_microseconds(tmp_path):
    path = write.brainvision(tmp_path, ["New Segment,,1001,1,0,20200131100115"])
    assert spans(read_format_header(path)) == [(0, 10), (74.75, 84.75)]


def test_persysts_comments_have_times_in_any_notation(tmp_path):
    path = write.persyst(tmp_path, comments=".5 ,2.,0,0,a, b\n1.2e+01,3E0,0,0,c\nof two lines\n")
    notes = [(x.onset_s, x.duration_s, x.text) for x in read_format_header(path).read_annotations()]
    assert notes == [(0.5, 2, "a, b"), (12, 3, "c")]


@pytest.mark.parametrize("name", [r"D:\Archive\A.DAT", "renamed.dat"])
def test_persyst_needs_no_right_to_make_links(tmp_path, monkeypatch, name):
    def refuse(*args, **kwargs):
        raise PermissionError

    path = write.persyst(tmp_path, File=name)
    monkeypatch.setattr("os.symlink", refuse)
    np.testing.assert_allclose(microvolts(read_format_header(path)), MICROVOLTS)


def test_a_curry_event_is_known_by_its_remark_and_its_code(tmp_path):
    (note,) = read_format_header(write.curry(tmp_path)).read_annotations()
    assert note.variants == {"seizure", "1"}


def test_nihon_kohdens_further_inputs_have_their_usual_names(tmp_path):
    content = write.nihon_kohden(tmp_path).read_bytes()
    for old, new in [(10, 26), (12, 104)]:
        content = content.replace(bytes([old]) + bytes(9), bytes([new]) + bytes(9))
    header = read_format_header(write.written(tmp_path / "a.EEG", content))
    assert [x.label for x in header.channels] == ["Fp1", "X1", "X16"]


@pytest.mark.parametrize(("count", "n_samples"), [(1300, 1300), (7, 2000), (-732, 2000)])
def test_neuroscans_count_of_samples_is_used_if_it_is_plausible(tmp_path, count, n_samples):
    header = read_format_header(write.neuroscan(tmp_path, 4, count))
    assert header.n_records == n_samples
    assert bool(header.repairs) == (n_samples < 2000)
    np.testing.assert_allclose(microvolts(header, 0, 1300), MICROVOLTS[:, :1300])


@pytest.mark.parametrize(
    ("alter", "repair"),
    [
        (lambda content: content[:244] + bytes(4) + content[248:], "record duration"),
        (lambda content: content[:-3], "table of events"),
        (lambda content: content[:-20] + b"not a table", "table of events"),
    ],
)
def test_a_flaw_beside_a_gdf_files_samples_is_named(tmp_path, alter, repair):
    path = write.gdf(tmp_path, [(5, 1, 0)])
    header = read_format_header(write.written(path, alter(path.read_bytes())))
    assert spans(header) == [(0, 20)] and repair in header.repairs[0]
    np.testing.assert_allclose(microvolts(header), MICROVOLTS)


@pytest.mark.parametrize("inside", [False, True])
def test_an_eeglab_dataset_may_lie_inside_another(tmp_path, inside):
    path = write.eeglab(tmp_path, [("seizure", 501, 300)], inside)
    savemat(path, {"EEG": {"EEG": loadmat(path)["EEG"]}})
    header = read_format_header(path)
    assert [x[:2] for x in header.read_annotations()] == [(5, 3)]
    np.testing.assert_allclose(microvolts(header), MICROVOLTS)


def test_eeglabs_channels_and_events_may_be_columns(tmp_path):
    event = {"type": ["go", "seizure"], "latency": [101.0, 501.0], "duration": [0.0, 300.0]}
    chanlocs = {"labels": np.array(write.LABELS, object)}
    header = read_format_header(write.eeglab(tmp_path, event=event, chanlocs=chanlocs))
    assert [x.label for x in header.channels] == write.LABELS
    notes = [(x.onset_s, x.duration_s, x.text) for x in header.read_annotations()]
    assert notes == [(1, None, "go"), (5, 3, "seizure")]


def test_the_first_of_eeglabs_linked_references_is_not_the_reference(tmp_path):
    path = write.eeglab(tmp_path, ref=np.array(["A1", "A2"], object))
    assert open_recording(path).pairs == ("FP1-F7", "F7-T3")


def test_eeglabs_text_may_have_two_bytes_to_a_character(tmp_path):
    content = write.eeglab(tmp_path, [("ab", 501, 300)]).read_bytes()
    wide = content.replace(b"\x10\0\2\0ab\0\0", b"\4\0\4\0" + "発作".encode("utf-16-le"))
    (note,) = read_format_header(write.written(tmp_path / "a.set", wide)).read_annotations()
    assert note.text == "発作"


def test_an_empty_file_of_markers_is_named(tmp_path):
    path = write.brainvision(tmp_path)
    (tmp_path / "a.vmrk").write_bytes(b"")
    assert read_format_header(path).repairs == ("the file with its notes is empty",)


def test_ants_segments_are_placed_by_their_dates(tmp_path, monkeypatch):
    # Its library cannot write a start, so one is put in.
    monkeypatch.setattr("antio.libeep.InputCNT.get_start_time_and_fraction", lambda _: TEN)
    days = 43_861 + (10 * 3600 + 70) / 86_400
    path = write.ant(tmp_path, segments=f"NumberSegments=\t2\n{days}\t0.5\t1000\n")
    assert spans(read_format_header(path)) == [(0, 10), (70.5, 80.5)]


def test_unknown_coordinates_leave_no_channel_out(tmp_path):
    path = write.brainvision(tmp_path)
    path.write_bytes(path.read_bytes() + b"[Coordinates]\nCh1=0,0,0\nCh2=0,0,0\nCh3=0,0,0\n")
    assert open_recording(path).pairs == ("FP1-F7", "F7-T3")


def epochs_fif(folder):
    mne.make_fixed_length_epochs(raw_of(), 2, preload=True).save(folder / "a-epo.fif")
    return folder / "a-epo.fif"


def nested_fif(folder, depth=5000):
    content = fif(folder).read_bytes()
    block = struct.pack(">5i", 104, 3, 4, 0, 999)
    return write.written(folder / "a_raw.fif", content[:56] + block * depth + content[56:])


def wide_fif(folder):
    tag = struct.pack(">4i", 200, 3, 4, 0)
    content = fif(folder).read_bytes()
    wide = content.replace(tag + struct.pack(">i", 3), tag + struct.pack(">i", 2 * 10**9))
    return write.written(folder / "a_raw.fif", wide)


def nested_eeglab(folder):
    inner = {"x": 1}
    for _ in range(110):
        inner = {"x": inner}
    return write.eeglab(folder, etc=inner)


def mistyped_eeglab(folder):
    """SciPy crashes on this file, in which a label's characters have an unknown type."""
    content = write.eeglab(folder).read_bytes()
    return write.written(folder / "a.set", content.replace(b"\x10\0\2\0F7", b"\x10\xb7\2\0F7"))


DEEP = "<a>" * 1000 + "</a>" * 1000


@pytest.mark.parametrize(
    ("writer", "cause"),
    [
        (partial(write.brainvision, DataType="FREQUENCYDOMAIN"), "DataType"),
        (partial(SEGMENTED, SegmentDataPoints=500), "epoched.*SegmentationType"),
        (partial(SEGMENTED, markers=["New Segment,,1001,1,0"]), "epoched.*SegmentationType"),
        (partial(write.curry, FrequencyDomain=1), "FrequencyDomain"),
        (partial(write.brainvision, DataOrientation="VECTORIZED", DataPoints=2100), "DataPoints"),
        (partial(write.brainvision, SegmentHeaderSize=8), "SegmentHeaderSize"),
        (partial(write.persyst, FileType="Other"), "FileType"),
        (partial(write.persyst, DataType=3), "DataType"),
        (partial(write.eeglab, trials=4.0), "epoched.*EEG.trials"),
        (partial(write.nihon_kohden, model="EEG-1200A V01.00"), "EEG-1200A.*Export"),
        (partial(write.neuroscan, count=0, stored=0 * STORED), "16 or 32 bits"),
        (partial(write.curry, NumTrials=4), "epoched.*NumTrials"),
        (
            partial(write.nedf, more="<AdditionalChannelStatus>ON</AdditionalChannelStatus>"),
            "Addit",
        ),
        (epochs_fif, "epoched"),
        (mistyped_eeglab, "arrays is damaged"),
        (partial(write.brainvision, NumberOfChannels=2 * 10**9), "2,048 channels"),
        (partial(write.persyst, WaveformCount=2 * 10**9), "2,048 channels"),
        (partial(write.eeglab, nbchan=2e9), "2,048 channels"),
        (partial(write.curry, NumChannels=2 * 10**9), "2,048 channels"),
        (partial(write.nicolet, num_channels=2 * 10**9), "2,048 channels"),
        *[
            (partial(writer, n=60_000), "2,048 channels")
            for writer in (
                write.neuroscan,
                write.gdf,
                write.bci2000,
                write.blackrock,
                write.nedf,
                write.mff,
            )
        ],
        (wide_fif, "2,048 channels"),
        (nested_fif, "100 levels"),
        (nested_eeglab, "100 levels"),
        (partial(write.nedf, more=DEEP), "100 levels"),
        (partial(write.mff, events=DEEP), "100 levels"),
        (partial(write.persyst, times={0: 1, 500: 5e6, 1000: 1e7}), "90 days"),
    ],
    ids=name_of,
)
def test_a_refusal_gives_the_true_cause(tmp_path, writer, cause):
    with pytest.raises(UserError, match=cause):
        read_format_header(writer(tmp_path))


def annotated_edf(folder):
    content = write_edf(folder / "a.edf", noise(["T5"], 2), onsets=[0, 1]).read_bytes()
    notes = b"+0\x14\x14\0+0\x14a\x14b\x14\0+1\x14c\x14"
    return write.written(
        folder / "a.edf", content.replace(notes[:4].ljust(len(notes), b"\0"), notes)
    )


@pytest.mark.parametrize(
    "writer",
    [
        annotated_edf,
        partial(write.brainvision, markers=["Comment,a,5,1,0"] * 3),
        partial(write.persyst, comments="1,0,0,0,a\n" * 3),
        partial(write.eeglab, events=[("a", 5, 0)] * 3),
        partial(write.eeglab_hdf5, events=[("a", 5.0, 0.0)] * 3),
        partial(write.neuroscan, events=[(1, 0, 5)] * 3),
        partial(write.gdf, events=[(5, 1, 0)] * 3),
        partial(write.mff, events=MFF_EVENT * 3),
        lambda folder: fif(folder, *[(1, 0, "a")] * 3),
    ],
    ids=name_of,
)
def test_too_many_annotations_are_refused(tmp_path, writer, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ANNOTATIONS", 2)
    with pytest.raises(UserError, match="more than the 2 annotations"):
        read_format_header(writer(tmp_path)).read_annotations()


@pytest.mark.parametrize(
    ("writer", "package"), [(write.mff, "mffpy"), (write.ant, "antio"), (write.nedf, "defusedxml")]
)
def test_a_missing_package_is_named(tmp_path, writer, package, monkeypatch):
    path = writer(tmp_path)
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(UserError, match=f"pip install {package}"):
        read_format_header(path)


@pytest.mark.parametrize(
    "writer", [write.nedf, write.neuroscan, write.gdf, write.nihon_kohden, fif]
)
def test_a_cut_file_is_read_as_far_as_it_goes(tmp_path, writer):
    path = writer(tmp_path)
    whole = microvolts(read_format_header(path))
    path.write_bytes(path.read_bytes()[:-5001])
    header = read_format_header(path)
    assert header.repairs and 1000 < header.n_records < 2000
    np.testing.assert_array_equal(
        microvolts(header, 0, header.n_records), whole[:, : header.n_records]
    )


# ANT's files are left out, since damage inside their compressed samples is up to its library.
@pytest.mark.parametrize("writer", [x for x in WRITERS if x not in (write.ant, write.eeglab_hdf5)])
@settings(max_examples=15)
@given(
    st.integers(0, 9), st.lists(st.tuples(st.integers(0, 1100), st.binary(min_size=1, max_size=4)))
)
def test_an_altered_file_gives_finite_samples_or_a_message(tmp_path_factory, writer, which, edits):
    files = recording_files(writer(tmp_path_factory.mktemp("altered")))
    every = [*files.others, *files.samples]
    content = bytearray((path := every[which % len(every)]).read_bytes())
    for position, replacement in edits:
        position %= len(content)
        content[position : position + len(replacement)] = replacement
    path.write_bytes(content)
    with contextlib.suppress(UserError):
        recording = open_recording(files.main)
        read = recording.header.reader(recording.segments[0].records)
        assert np.isfinite(read(recording.channels[:1], 0, 5)).all()


def test_renamed_files_are_found_and_an_unread_one_is_named(tmp_path):
    write.brainvision(tmp_path, DataFile="Mr Secret.eeg")
    (repair,) = read_format_header(tmp_path / "a.vhdr").repairs
    assert "a.eeg is read" in repair and "Secret" not in repair
    write.brainvision(tmp_path)
    for suffix in (".vhdr", ".eeg"):
        (tmp_path / f"b{suffix}").write_bytes((tmp_path / f"a{suffix}").read_bytes())
    files = recording_files(tmp_path / "b.eeg")
    assert (files.main.name, [x.name for x in files.samples]) == ("b.vhdr", ["a.eeg"])
    assert {x.name for x in files.others} == {"b.vhdr", "a.vmrk"}
    assert "b.eeg is unread" in read_format_header(files.main).repairs[0]
    (tmp_path / "a.vhdr").unlink()
    groups = eegnet.inspect(tmp_path)["account"]["passed_over"]
    assert [x["items"] for x in groups if x["matters"]] == [[str(tmp_path / "b.eeg")]]


@pytest.mark.parametrize(
    ("writer", "named", "samples", "n_others"),
    [
        (write.eeglab, "a.fdt", "a.fdt", 1),
        (partial(write.eeglab, inside=True), "a.set", "a.set", 0),
        (write.persyst, "a.dat", "a.dat", 1),
        (write.nihon_kohden, "a.LOG", "a.EEG", 2),
        (write.curry, "a.cdt.dpa", "a.cdt", 2),
        (write.mff, "a.mff", "signal1.bin", 5),
    ],
)
def test_any_file_leads_to_all_the_files(tmp_path, writer, named, samples, n_others):
    main = writer(tmp_path)
    files = recording_files(tmp_path / named)
    assert (files.main, [x.name for x in files.samples]) == (main, [samples])
    assert len(files.others) == n_others


def test_an_open_file_is_not_used_once_any_part_has_changed(tmp_path):
    def save(level):
        raw = mne.io.RawArray(np.full((3, 200_000), level), mne.create_info(3, 100, "eeg"))
        return raw.save(tmp_path / "a_raw.fif.gz", split_size="2MB", overwrite=True)

    second = save(2e-6)[1].read_bytes()
    parts = save(1e-6)
    assert recording_files(parts[0]).samples == tuple(parts)
    header = read_format_header(parts[0])
    held = header.reader(range(200_000))
    parts[1].write_bytes(second)
    assert held(header.channels, 100_000, 100_001)[0] == pytest.approx(1)
    assert microvolts(header, 100_000, 100_001)[0] == pytest.approx(2)


def test_a_compressed_fif_is_unpacked_once_for_all_chunks(tmp_path, monkeypatch):
    header = read_format_header(fif(tmp_path, name="a_raw.fif.gz"))
    read = header.reader(range(2000))
    monkeypatch.setattr(gzip.GzipFile, "__init__", None)
    np.testing.assert_allclose(read(header.channels, 1500, 1600), MICROVOLTS[:, 1500:1600], 1e-5)


def test_another_threads_output_is_not_swallowed(tmp_path, monkeypatch, capsys):
    path, read_raw = fif(tmp_path), mne.io.read_raw

    def read_while_printing(*args):
        thread = threading.Thread(target=print, args=["an address"])
        thread.start()
        thread.join()
        return read_raw(*args)

    capsys.readouterr()
    monkeypatch.setattr(mne.io, "read_raw", read_while_printing)
    read_format_header(path)
    assert capsys.readouterr().out == "an address\n"


def test_a_start_is_that_of_the_first_sample_and_is_never_invented(tmp_path):
    raw_of().crop(2.5).save(tmp_path / "a_raw.fif")
    cropped = read_format_header(tmp_path / "a_raw.fif")
    assert (cropped.start, cropped.start_clock_s) == (TEN + timedelta(seconds=2.5), 36_002)
    timeless = read_format_header(write.persyst(tmp_path, time=None, times={0: 0}))
    assert (timeless.start, timeless.start_clock_s) == (None, None)
    stamped = read_format_header(write.persyst(tmp_path, time=None, times={0: 36_000.5}))
    assert stamped.start == TEN + timedelta(seconds=0.5)


def test_a_raw_has_the_gaps_of_its_file():
    signals = ArraySignals.from_raw(raw_of((10, 3, "BAD_ACQ_SKIP")).crop(2), ["FP1-F7"], AS_WRITTEN)
    segments = SegmentedEeg.from_signals(signals, torch.device("cpu")).segments
    assert list(segments) == [range(8), range(11, 18)]
    later = segments[range(11, 18)].read(11, 12, 100)[0]
    np.testing.assert_allclose(later, (MICROVOLTS[0] - MICROVOLTS[1])[1300:1400], atol=1e-3)


def test_eximias_samples_are_microvolts(tmp_path):
    np.full((1450, 64), 1000, "<i2").tofile(tmp_path / "a.nxe")
    header = read_format_header(tmp_path / "a.nxe")
    assert header.reader(range(1450))(header.channels[4:5], 0, 1) == pytest.approx(76.3, abs=0.1)
