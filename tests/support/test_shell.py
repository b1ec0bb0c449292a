import shlex

import pytest

from eegnet.reading.remedies import as_flag, as_override
from eegnet.support import shell
from eegnet.support.shell import quote


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(shell, "_PLATFORM", "win32")


def test_a_posix_shell_gets_the_argument_back():
    text = """it's "a" $b {c}"""
    assert shlex.split(quote(text)) == [text]


@pytest.mark.parametrize(
    ("text", "quoted"),
    [
        (r"data.root=C:\eeg\night1.edf", r"data.root=C:\eeg\night1.edf"),
        (r"C:\my eeg", r'"C:\my eeg"'),
        ("C:\\my eeg\\", r'"C:\my eeg\\"'),
        ("a&b", '"a&b"'),
        ('root="a&b"', '"root=""a&b"""'),
        ("", '""'),
    ],
)
def test_windows_gets_double_quotes(windows, text, quoted):
    assert quote(text) == quoted


def test_remedies_on_windows_have_no_single_quotes(windows):
    assert as_flag("rename", {"EEG 1": "Fp1"}) == '--rename "EEG 1=Fp1"'
    assert as_override("classes", ["W", "N2"]) == '"data.classes=[W,N2]"'
