"""What the user is told of recordings that can be read, and how often."""

import numpy as np
import pytest
from helpers import noise, write_edf

import eegnet
from eegnet.commands.cli import main

SITES = ["Fp1", "F7", "T3", "C3", "Cz", "C4", "T4"]


@pytest.fixture(scope="module")
def pretrained():
    return eegnet.Detector("pretrained")


@pytest.mark.parametrize(("deviation_uv", "warns"), [(2400, True), (0.5, True), (300, False)])
def test_a_unit_that_is_wrong_by_a_hundred(pretrained, tmp_path, caplog, deviation_uv, warns):
    signals = {name: x * deviation_uv / 30 for name, x in noise(SITES, 4).items()}
    path = write_edf(tmp_path / "a.edf", signals, limit=10 * deviation_uv)
    pretrained(path)
    assert ("unit is wrong" in caplog.text) == warns
    for place in (path, tmp_path):
        assert any("unit is wrong" in x for x in eegnet.inspect(place)["warnings"]) == warns


def test_a_reference_of_zeros_is_not_dead(pretrained, tmp_path):
    signals = noise(SITES, 30)
    against_cz = {f"{name}-Cz": x for name, x in signals.items() if name != "Cz"}
    expected = pretrained(write_edf(tmp_path / "b.edf", against_cz)).probabilities
    signals["Cz"] *= 0
    result = pretrained(write_edf(tmp_path / "a.edf", signals))
    assert not result.masked
    np.testing.assert_allclose(result.probabilities, expected, atol=1e-6)
    assert eegnet.inspect(tmp_path / "a.edf")["channels"][4]["finding"] == "reference"
    assert not pretrained(np.array(list(signals.values())), SITES, 250, "uV").masked
    stream = pretrained.stream(SITES, 250, "uV")
    chunks = np.split(np.array(list(signals.values())), 15, axis=1)
    assert not any(x.masked for x in [*map(stream.push, chunks), stream.finish()])


@pytest.mark.parametrize(
    ("flat", "value", "stop_s", "suffix"),
    [
        (["T3"], 0, 30, ""),
        (["Cz"], 0, 20, ""),
        (["Cz"], 500, 30, ""),
        (["Cz"], 0, 30, "-M1"),
        (["Cz", "A1"], 0, 30, ""),
    ],
)
def test_other_flat_channels_stay_dead(pretrained, tmp_path, flat, value, stop_s, suffix):
    signals = noise([name + suffix for name in dict.fromkeys([*SITES, *flat])], 30)
    for name in flat:
        signals[name + suffix][: stop_s * 250] = value
    masked = pretrained(write_edf(tmp_path / "a.edf", signals)).masked
    assert set(masked) == {(0, stop_s, name + suffix, "dead") for name in flat}


def test_a_folder_gets_one_warning_for_each_topic(tmp_path, capsys):
    for count in range(3, 8):
        signals = noise(SITES[:count], 4)
        signals["Fp1"] *= 0
        write_edf(tmp_path / f"in/{count}.edf", signals)
    main(["detect", "pretrained", f"{tmp_path}/in", f"--out={tmp_path}/out", "--page-mb=0"])
    warnings = capsys.readouterr().err
    assert warnings.count(" lacks ") == warnings.count("(dead for") == 1
    assert warnings.count("Likewise 4 other recordings") == 2


def test_inspect_keeps_its_lists_short(tmp_path, capsys):
    write_edf(tmp_path / "good.edf", noise(["T5", "O1"], 2))
    for number in range(25):
        write_edf(tmp_path / f"{number}.edf", noise(["ECG"], 2))
    main(["inspect", str(tmp_path)])
    out = capsys.readouterr().out
    assert out.count(" in 1 recording") == 1 and "FP1-F7, F7-T3, T3-T5, FP2-F8" in out
    assert out.count("no channel is") == 10 and "and 15 more" in out
    assert len(eegnet.inspect(tmp_path)["problems"]) == 25
