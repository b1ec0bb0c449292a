import contextlib
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest
from helpers import noise, write_edf
from hypothesis import given
from hypothesis import strategies as st

from eegnet.features.extraction import extract
from eegnet.features.lfcc import Lfcc
from eegnet.recordings.formats.edf_records import read_microvolts, read_segments
from eegnet.recordings.recording import open_recording, read_header
from eegnet.support.errors import UserError


def whole(path, index=0):
    header = read_header(path)
    channel = header.channels[index]
    stop = header.n_records * channel.samples_per_record
    return read_microvolts(header, [channel], range(header.n_records), 0, stop)[0]


@pytest.mark.parametrize("bdf", [False, True])
def test_chunks_agree_with_pyedflib(tmp_path, bdf):
    pyedflib = pytest.importorskip("pyedflib")
    path = write_edf(tmp_path / "a.edf", noise(["T5", "O1"], 5), bdf=bdf)
    header = read_header(path)
    with pyedflib.EdfReader(str(path)) as reader:
        expected = reader.readSignal(1)[333:1001]
    piece = read_microvolts(header, header.channels[1:], range(5), 333, 1001)
    np.testing.assert_allclose(piece[0], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("uV", 1), ("UV", 1), (b"\xb5V", 1), ("µV", 1), ("μV", 1), ("mV", 1e3), ("V", 1e6)],
)
def test_units_become_microvolts(tmp_path, unit, factor):
    path = write_edf(tmp_path / "a.edf", {"T5": np.full(250, 500)}, unit=unit)
    np.testing.assert_allclose(whole(path), 500 * factor, rtol=1e-4)


@pytest.mark.parametrize("unit", ["", "n/a", "mmHg"])
def test_other_units_are_not_guessed(tmp_path, unit):
    with pytest.raises(UserError, match="not a voltage"):
        open_recording(write_edf(tmp_path / "a.edf", noise(["T5", "O1"], 1), unit=unit))


@pytest.mark.parametrize(("broken", "is_needed"), [(0, True), (2, False)])
def test_a_useless_range_matters_only_on_a_needed_channel(tmp_path, broken, is_needed):
    path = write_edf(tmp_path / "a.edf", noise(["T5", "O1", "ECG"], 1))
    raw = bytearray(path.read_bytes())
    physical_min = 256 + 3 * (16 + 80 + 8) + 8 * broken
    raw[physical_min : physical_min + 8] = b"1000    "
    path.write_bytes(raw)
    if is_needed:
        with pytest.raises(UserError, match='"T5" has no usable calibration'):
            open_recording(path)
    else:
        assert open_recording(path).pairs == ("T5-O1",)


def test_a_cut_file_gives_its_complete_records(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(["T5", "O1"], 5))
    path.write_bytes(path.read_bytes()[:-10])
    assert open_recording(path).duration_s == 4
    assert "states 5 records; read the 4" in read_header(path).repairs[0]


def test_gaps_keep_later_times_true(tmp_path):
    onsets = [0.25, 1.25, 10.75, 11.75, 12.75]
    path = write_edf(tmp_path / "a.edf", noise(["T5", "O1"], 5), onsets=onsets)
    assert [each.seconds for each in read_segments(read_header(path))] == [range(2), range(11, 13)]
    assert open_recording(path).duration_s == 13.5


@given(
    st.lists(
        st.tuples(
            st.integers(0, 1023),
            st.binary(min_size=1, max_size=3) | st.sampled_from([b"9", b"-", b"0", b"e9", b" "]),
        ),
        max_size=4,
    ),
    st.integers(0, 5000),
)
def test_an_altered_header_gives_finite_features_or_a_message(tmp_path_factory, edits, cut):
    path = tmp_path_factory.getbasetemp() / "fuzzed.edf"
    raw = bytearray(write_edf(path, noise(["T5", "O1"], 3), onsets=[0, 1, 5]).read_bytes())
    for position, replacement in edits:
        raw[position : position + len(replacement)] = replacement
    path.write_bytes(raw[: len(raw) - cut % 2 * cut])
    with contextlib.suppress(UserError):
        assert next(extract(open_recording(path), Lfcc())).isfinite().all()


def test_altered_real_files_give_the_same_microvolts(real_data):
    folder = real_data / "formats/altered"
    expected = edfio.read_edf(folder / "base.edf").signals[3].data
    paths = sorted(folder.glob("*.edf"))
    assert len(paths) == 12
    for path in paths:
        length = 2304 if path.stem == "truncated" else 2560
        np.testing.assert_allclose(whole(path, 3), expected[:length], atol=0.01, err_msg=path.name)


@pytest.mark.parametrize(
    ("onsets", "seconds", "repair"),
    [
        ([0, 1, 2, 3], [range(4)], ""),
        ([0, 1, 62, 63], [range(2), range(62, 64)], "show 1 gap"),
        ([0, 0, 0, 0], [range(4)], "out of order"),
    ],
)
def test_jumps_in_a_file_that_says_it_is_continuous(tmp_path, onsets, seconds, repair):
    path = write_edf(tmp_path / "a.edf", noise(["T5", "O1"], 4), onsets=onsets)
    path.write_bytes(path.read_bytes().replace(b"EDF+D", b"EDF+C"))
    header = read_header(path)
    assert [each.seconds for each in header.segments()] == seconds
    assert repair in "".join(header.repairs) and bool(header.repairs) == bool(repair)


@pytest.mark.parametrize(
    ("recording", "date", "day"),
    [
        (b"X", b"31.01.99", datetime(1999, 1, 31)),
        (b"Startdate 31-JAN-1984 X", b"31.01.84", datetime(1984, 1, 31)),
        (b"Startdate X X", b"01.01.85", None),
        (b"X", b"31.02.20", None),
    ],
)
def test_the_start_is_that_of_the_first_record(tmp_path, recording, date, day):
    path = write_edf(tmp_path / "a.edf", noise(["T5", "O1"], 2), onsets=[1.25, 2.25])
    content = path.read_bytes()
    path.write_bytes(content[:88] + recording.ljust(80) + date + content[176:])
    header = read_header(path)
    assert (header.start, header.start_clock_s) == (day and day + timedelta(seconds=1.25), 1)


@pytest.mark.parametrize(
    "onsets",
    [
        [0] * 8,
        [0, 0.52, 1.04, 1.56, 2.08, 2.6, 3.12, 3.64],
        [0, 0.5, 1, 1.5, 2.03, 2.53, 3.03, 3.53],
        list(range(8)),
    ],
)
def test_a_poor_clock_does_not_cut_up_a_continuous_file(tmp_path, onsets):
    path = write_edf(tmp_path / "a.edf", noise(["T5", "O1"], 4), record_s=0.5, onsets=onsets)
    path.write_bytes(path.read_bytes().replace(b"EDF+D", b"EDF+C"))
    header = read_header(path)
    assert [each.seconds for each in header.segments()] == [range(4)]
    assert "read as continuous" in header.repairs[0]
