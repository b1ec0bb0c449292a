import h5py
from helpers import noise, write_edf

from eegnet.commands.cli import main


def test_it_writes_the_pairs_that_the_file_gives(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(["O1", "T3", "T5"], 3))
    for settings, count in [([], 26), (["features.delta_deltas=false"], 18)]:
        main(["features", str(path), "--out", str(tmp_path / "a.h5"), *settings])
        with h5py.File(tmp_path / "a.h5") as file:
            assert file["features"].shape == (2, 30, count)
            assert list(file.attrs["pairs"]) == ["T3-T5", "T5-O1"]


def test_it_never_replaces_the_recording(tmp_path, refusal):
    path = str(write_edf(tmp_path / "a.edf", noise(["O1", "T5"], 3)))
    assert "another name" in refusal(main, ["features", path, "--out", path])
