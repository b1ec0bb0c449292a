"""BIDS's onsets count stored samples, so they move with the samples after a pause."""

import pytest
import vendor_files as write

from eegnet.corpora.layouts.bids import read_bids


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("trial_type\n7\t3\tseizure\n15\t3\tseizure", [(7, 10), (75, 78)]),
        ("trial_type\n8\t4\tseizure", [(8, 72)]),
        ("eventType\trecordingDuration\n10\t3\tsz\t20", [(70, 73)]),
        ("eventType\trecordingDuration\n75\t3\tsz\t80", [(75, 78)]),
    ],
)
def test_events_stay_on_their_samples(tmp_path, table, expected):
    (folder := tmp_path / "sub-01" / "eeg").mkdir(parents=True)
    path = write.brainvision(folder, ["New Segment,,1001,1,0,20200131100110250000"])
    path.rename(folder / "sub-01_eeg.vhdr")
    (folder / "sub-01_events.tsv").write_text(f"onset\tduration\t{table}\n")
    (entry,) = read_bids(tmp_path).entries
    assert [(x.start_s, x.stop_s) for x in entry.spans] == expected
