"""A command waits for no library that it does not use."""

import pytest
from helpers import noise, python, write_edf

pytestmark = pytest.mark.slow
SCRIPT = """
import contextlib, sys
from eegnet.commands.cli import main
for arguments in {commands!r}:
    with contextlib.suppress(SystemExit):
        main(arguments)
print("imported:", *sorted(sys.modules.keys() & {unwanted!r}))
"""
NEVER = {"sklearn", "mne", "wandb", "pandas", "braindecode", "starlette"}


def ran(commands, unwanted, folder):
    return python("-c", SCRIPT.format(commands=commands, unwanted=unwanted), cwd=folder)


def test_help_and_a_misspelt_choice(tmp_path):
    unwanted = NEVER | {"torch", "matplotlib", "h5py", "scipy.signal", "scipy.special"}
    done = ran([["train", "--help"], ["train", "model=nope"]], unwanted, tmp_path)
    assert "data: bids, chbmit" in done.stdout and "model=nope is unknown" in done.stderr
    assert done.stdout.endswith("imported:\n")


def test_detection_with_a_page(tmp_path):
    write_edf(tmp_path / "a.edf", noise(["F7-T3", "T3-T5"], 20))
    done = ran([["detect", "pretrained", "a.edf", "--out=."]], NEVER | {"hydra"}, tmp_path)
    assert (tmp_path / "a.html").exists()
    assert done.stdout.endswith("imported:\n")
