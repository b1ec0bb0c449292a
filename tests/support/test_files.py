import pytest

from eegnet.support.errors import UserError
from eegnet.support.files import atomic, find_files, write_text


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    write_text(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt), atomic(tmp_path / "a") as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_unwritable_place_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match="file/a: cannot be written"):
        write_text(tmp_path / "file" / "a", "text")


def test_files_are_found_through_links_once(tmp_path):
    for name in ("root/a.EDF", "root/._a.edf", "root/a.txt", "elsewhere/b.edf"):
        write_text(tmp_path / name, "")
    (tmp_path / "root/link").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "root/loop").symlink_to(tmp_path / "root")
    found = find_files(tmp_path / "root", [".edf"])
    assert found == [tmp_path / "root/a.EDF", tmp_path / "root/link/b.edf"]
