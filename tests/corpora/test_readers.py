import math

import pytest
from helpers import noise, write_edf, write_manifest

from eegnet.corpora.layouts.bids import read_bids
from eegnet.corpora.layouts.manifest import read_manifest
from eegnet.recordings.spans import Span
from eegnet.support.errors import UserError, raise_problems


def test_a_manifests_rows_are_gathered_by_file(tmp_path):
    rows = ["x/a.edf,P1,Dev,SZ,1,2.5", "b.edf,p1,val,bckg,,", "x/../x/a.edf,P1,val,fnsz,7,"]
    path = write_manifest(tmp_path, rows)
    path.write_text(path.read_text().replace("x/a.edf,P1,Dev", "x\\a.edf,P1,Dev"))
    b, a = read_manifest(path).entries
    assert (a.path, a.patient, a.split) == (tmp_path / "x/a.edf", "P1", "val")
    assert a.spans == (Span(1, 2.5, "seiz"), Span(7, math.inf, "seiz"))
    assert b.patient == "P1"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["a.edf,p,train,siez,,"], 'line 2: "siez" is not'),
        (["a.edf,p,holdout,seiz,,"], "not a split"),
        (["a.edf,,train,seiz,,"], "patient is empty"),
        (["a.edf,p,train,seiz,5,2"], "impossible"),
        (["a.edf,p,train,seiz,,", "a.edf,q,train,seiz,,"], "line 3: a.edf has the patient q"),
        ([], "lists no recordings"),
    ],
)
def test_a_wrong_manifest_is_refused_with_its_cause(tmp_path, rows, message):
    with pytest.raises(UserError, match=message):
        raise_problems(read_manifest(write_manifest(tmp_path, rows)).problems)


@pytest.fixture
def bids(tmp_path):
    for folder in ("sub-01/ses-01/eeg", "derivatives/sub-01/eeg"):
        write_edf(tmp_path / folder / "sub-01_run-0_eeg.edf", noise(["T5", "O1"], 2))
    write_edf(tmp_path / "sub-01/ses-01/ecg/sub-01_run-0_ecg.edf", noise(["ECG"], 2))
    events = "onset\tduration\teventType\n0.5\t1\tsz_foc_ia\n"
    (tmp_path / "sub-01/ses-01/eeg/sub-01_run-0_events.tsv").write_text(events)
    (tmp_path / "participants.tsv").write_text("participant_id\tfold\nsub-01\t3\n")
    return tmp_path


def test_a_bids_dataset_is_read(bids):
    (entry,) = read_bids(bids).entries
    assert (entry.patient, entry.fold, entry.spans) == ("sub-01", 3, (Span(0.5, 1.5, "seiz"),))


def test_a_missing_events_file_never_means_no_seizures(bids):
    next(bids.rglob("*_events.tsv")).unlink()
    with pytest.raises(UserError, match=r"has no sub-01_run-0_events\.tsv"):
        raise_problems(read_bids(bids).problems)
