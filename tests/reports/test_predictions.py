from pathlib import Path

from eegnet.reports.predictions import output_stems


def test_folders_keep_clashing_stems_apart():
    paths = ["/c/x/a.edf", "/c/y/z/A.edf", "/c/x/b.1.edf", "/c/x/d.edf", "/c/x/d.bdf"]
    stems = output_stems(list(map(Path, paths)))
    assert list(map(str, stems.values())) == ["x/a", "y/z/A", "b.1", "d.edf/d", "d.bdf/d"]
