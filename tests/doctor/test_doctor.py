import getpass
import itertools
import shutil
import sys
from functools import partial
from pathlib import Path

import pytest
import torch
from helpers import ROOT

from eegnet import __version__
from eegnet.commands.cli import main
from eegnet.doctor import checks
from eegnet.doctor.comparing import compare
from eegnet.doctor.outcomes import Mismatch, anonymise
from eegnet.networks import Lstm
from eegnet.systems import Pca

pytestmark = pytest.mark.slow
CPU = torch.device("cpu")


@pytest.fixture
def doctor(monkeypatch, capsys):
    """Run the command on some models. Returns its status, and its output without the padding."""

    def doctor(*models):
        monkeypatch.setattr(checks, "check_all", partial(checks.check_all, models=models))
        status = 0
        try:
            main(["doctor"])
        except SystemExit as stop:
            status = stop.code
        printed = capsys.readouterr()
        assert not printed.err
        return status, [" ".join(line.split()) for line in printed.out.splitlines()]

    return doctor


def test_a_new_config_is_checked_and_a_missing_extra_is_skipped(doctor, monkeypatch, tmp_path):
    (tmp_path / "model").mkdir()
    for name in ("braindecode", "ipca_lstm", "hmm_lstm"):
        shutil.copy(ROOT / f"conf/model/{name}.yaml", tmp_path / "model")
    monkeypatch.setattr(checks, "CONF", tmp_path)
    for name in ("braindecode", "braindecode.models", "braindecode.models.util"):
        monkeypatch.setitem(sys.modules, name, None)
    status, lines = doctor()
    assert status == 0, "\n".join(lines)
    assert lines[0].startswith(f"eegnet {__version__},")
    assert f"torch {torch.__version__.split('+')[0]}" in lines[1]
    assert [" ".join(x.split()[:3]) for x in lines[-11:-2]] == [
        "skipped model=braindecode set-up",
        "ok features=lfcc forward",
        *(f"ok {x} {check}" for x in ("HmmScores", "Pca") for check in ("training", "forward")),
        *(f"ok Lstm {check}" for check in ("training", "forward", "gradients")),
    ]
    assert lines[-1].endswith(" passed, 0 failed, 1 skipped.")


def test_failures_are_shown_without_paths_and_stop_no_other_check(doctor, monkeypatch):
    fit, forward, fits, calls = Pca.fit, Lstm.forward, itertools.count(), itertools.count()

    def fails_once(stage, fitting):
        if not next(fits):
            raise RuntimeError(f"no kernel image in {Path.home()}/lib/a.so\nSecond line")
        fit(stage, fitting)

    def drifts(network, *inputs):
        return forward(network, *inputs) * 4 ** (next(calls) % 2) + torch.randn(2)

    monkeypatch.setattr(Pca, "fit", fails_once)
    monkeypatch.setattr(Lstm, "forward", drifts)
    status, lines = doctor("nope", "ipca_lstm")
    unknown, _, training, after, _, output, gradients, _, total = lines[-9:]
    assert unknown.startswith("FAILED model=nope set-up UserError")
    assert training.startswith("FAILED Pca training RuntimeError in eegnet.doctor.checks:")
    assert training.endswith(": no kernel image in <path>")
    assert after == "ok Pca forward the same as on the CPU"
    assert output.startswith("FAILED Lstm forward differs from the CPU by")
    assert gradients.startswith("FAILED Lstm gradients differs from the CPU by")
    assert (status, total) == (1, "3 passed, 4 failed, 0 skipped.")


def test_a_device_that_cannot_be_used_still_gets_the_versions(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["doctor", "--device=nope"])
    printed = capsys.readouterr()
    assert "Devices: cpu" in printed.out and "CPU kernels: banded (" in printed.out
    assert 'The device "nope" cannot be used' in printed.err


def compared(found):
    results = iter([[3, 4, torch.nan], found])
    return compare(lambda device: torch.tensor(next(results)), CPU)


def test_the_difference_is_a_share_of_the_cpus_result():
    assert compared([3, 4.01, torch.nan]) == "differs from the CPU by 2.0e-03"
    for found, cause in {
        (3, 4.1, torch.nan): "by 2.0e-02",
        (3, torch.nan, torch.nan): "not finite",
        (3, 4.0): "shape",
    }.items():
        with pytest.raises(Mismatch, match=cause):
            compared(found)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("cannot open /srv/ada/x.so: gone", "cannot open <path> gone"),
        (r"No file: 'C:\Users\Ada King\a b.dll'", "No file: '<path>'"),
        ("in /home/Ada King/venv/torch.py today", "in <path> today"),
        ("Ada may not use the adapter", "<name> may not use the adapter"),
    ],
)
def test_nothing_names_the_user(text, expected, monkeypatch):
    monkeypatch.setattr(getpass, "getuser", lambda: "ada")
    monkeypatch.setattr(Path, "home", lambda: Path("/home/Ada King"))
    assert anonymise(text) == expected
