import json

import edfio
import mne
import numpy as np
import pytest
from helpers import (
    ROOT,
    noise,
    python,
    write_edf,
    write_manifest,
)

from eegnet.commands.cli import main
from eegnet.corpora.layouts.manifest import read_manifest
from eegnet.corpora.simulated import simulate_seizures
from eegnet.recordings.formats.edf_records import read_microvolts
from eegnet.recordings.header import Overrides
from eegnet.recordings.recording import read_header

# Channels, seconds, annotations, and the first sample in the unit of the file. None: not stated.
REAL_FILES = {
    "edf/bdf_test.bdf": (8, 73, 0, -1.4186),
    "edf/bdf_test.edf": (8, 73, None, -1.4285),
    "edf/evt.bdf": (1, 1081, 1081, None),
    "edf/test_uneven_samp.edf": (2, 110, 0, None),
    "edf/test_merged.edf": (139, 43206, None, None),
    "edf/MK2_speedmode0_CMS_not_in_range_battery_charged.bdf": (2, 3, 0, -0.5156),
    "edf/SC4001EC-Hypnogram.edf": (0, 0, 154, None),
    "edf/short_psg.edf": (7, 300, None, 5.0168),
    "edf/test_utf8.edf": (1, 698, 5, 6.2473),
    "edf/test_generator_datarec_generator_2.bdf": (5, 30, None, 31.4106),
    "edf/duplicate_channel_labels.edf": (3, 10, None, 44.6),
    "edf/test.bdf": (73, 1, 0, 14660.5823),
    "edf/test_edf_stim_channel.edf": (25, 9.59375, None, 175940.6563),
    "edf/GD001L35v_2.edf": (1, 68, None, 0.1637),
    "chbmit/chb01_03_Seizure.edf": (23, 41, 0, 50.9890),
    "altered/plus_d_gaps.edf": (23, 76, 0, -17.7778),
    "siena/PN00-1.edf": (35, 2, 0, 48.75),
    "siena/PN16-1.edf": (49, 2, 0, 47.5),
    "szcore/unipolar.edf": (19, 2, None, 5.1774),
    "szcore/bipolar.edf": (19, 2, None, -33.7993),
}


def inspect(capsys, *arguments):
    capsys.readouterr()
    main(["inspect", *map(str, arguments), "--json"])
    return json.loads(capsys.readouterr().out)


def samples(path, index):
    header = read_header(path, Overrides(unit="uV"))
    channel = header.channels[index]
    length = header.n_records * channel.samples_per_record
    return read_microvolts(header, [channel], range(header.n_records), 0, length)[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", REAL_FILES)
def test_real_files(real_data, capsys, name):
    path, (channels, duration_s, annotations, first) = (
        real_data / "formats" / name,
        REAL_FILES[name],
    )
    found = inspect(capsys, path)
    assert (len(found["channels"]), found["duration_s"]) == (channels, duration_s)
    assert annotations in (None, found["annotations"])
    assert bool(found["pairs"]) != bool(found["problems"])
    if first is not None:
        assert samples(path, 0)[0] == pytest.approx(first, abs=1e-3, rel=1e-6)
        peer = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path).signals[0].data
        np.testing.assert_allclose(samples(path, 0), peer, atol=0.02, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["edf/test_utf8.edf", "siena/PN16-1.edf", "szcore/unipolar.edf"])
def test_samples_agree_with_pyedflib_and_mne(real_data, name):
    pyedflib = pytest.importorskip("pyedflib")
    path = real_data / "formats" / name
    with pyedflib.EdfReader(str(path)) as reader:
        np.testing.assert_allclose(samples(path, 0), reader.readSignal(0), atol=0.01)
    raw = mne.io.read_raw_edf(path, verbose="error")
    np.testing.assert_allclose(samples(path, 0), raw.get_data([0])[0] * 1e6, atol=0.01)


def test_findings_repairs_and_gaps_without_torch_or_the_patients_name(tmp_path):
    signals = noise(["T3", "T5", "O1", "ECG"], 4)
    signals |= {"T5": 0 * signals["T5"], "O1": signals["O1"] / 300}
    path = write_edf(tmp_path / "a.edf", signals, onsets=[0, 1, 7, 8], patient="Secret_Name")
    path.write_bytes(path.read_bytes() + b"x")
    script = (
        "import sys; from eegnet.commands.cli import main; main(); print('torch' in sys.modules)"
    )
    out = python("-c", script, "inspect", path, cwd=ROOT).stdout
    findings = {line.split()[0]: line.split()[-1] for line in out.splitlines() if " uV " in line}
    assert findings.items() >= {"T5": "flat", "O1": "implausible", "ECG": "electrode"}.items()
    assert "Gives 2 pairs T3-T5 T5-O1" in out and "2 s to 7 s" in out and "dropped 1 bytes" in out
    assert "Secret" not in out and out.endswith("False\n")


@pytest.mark.parametrize(
    ("start", "text"), [(252, b"9999"), (244, b"99999999"), (244, b"0.000001")]
)
def test_a_header_that_claims_too_much_is_refused(tmp_path, refusal, start, text):
    raw = write_edf(tmp_path / "a.edf", noise(["T5", "O1"], 2)).read_bytes()
    (tmp_path / "a.edf").write_bytes(raw[:start] + text + raw[start + len(text) :])
    assert "header" in refusal(main, ["inspect", str(tmp_path / "a.edf")])


def test_renaming_a_unit_and_a_custom_montage_serve_odd_files(tmp_path, run, refusal, capsys):
    for name in "ab":
        write_edf(tmp_path / f"{name}.edf", noise(["Ch 1", "Ch2"], 12), unit="")
    found = inspect(
        capsys, tmp_path / "a.edf", "--rename", "ch 1=T5", "--rename", "Ch2=O1", "--unit", "uV"
    )
    assert found["pairs"] == ["T5-O1"]
    root = write_manifest(tmp_path, ["a.edf,a,train,seiz,2,8", "b.edf,b,val,seiz,2,8"])
    settings = ["model=hmm", "data=manifest", f"data.root={root}", "data.pairs=[Fz-Cz]"]
    assert "data.rename" in refusal(run, "train", *settings)
    settings.append(r"data.rename={Ch\ 1:Fz,Ch2:Cz}")
    assert "data.unit" in refusal(run, "train", *settings)
    run("train", *settings, "data.unit=uV")
    assert "implausible" not in capsys.readouterr().err
    run("train", *settings, "data.unit=mV")
    assert "implausible" in capsys.readouterr().err


def test_labels_from_edf_annotations(tmp_path):
    entry = simulate_seizures(tmp_path, 0, 3, 20).entries[0]
    root = write_manifest(
        tmp_path, [f"{entry.path},a,,annotations,,", "plain.edf,b,,annotations,,"]
    )
    corpus = read_manifest(root)
    ((span,),) = (each.spans for each in corpus.entries)
    assert (span.start_s, span.stop_s) == pytest.approx(
        (entry.spans[0].start_s, entry.spans[0].stop_s), abs=0.01
    )
    assert "has no EDF+ annotations" in corpus.problems[0].reason


def test_real_corpora(real_data, capsys):
    found = inspect(capsys, real_data / "siena-clips")
    assert (found["layout"], found["recordings"], found["patients"]) == ("bids", 58, 10)
    assert found["hours"] * 3600 == pytest.approx(
        sum(x["seconds"] for x in found["labels"].values())
    )
    found = inspect(capsys, real_data / "ward-and-healthy/abnormal.csv")
    assert [found["labels"][x]["recordings"] for x in ("normal", "abnormal")] == [12, 16]
    assert not found["problems"]
