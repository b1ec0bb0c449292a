"""braindecode's networks, and a user's own as docs/guides/use-your-own-network.md shows it."""

import re
import shlex
import sys

import pytest
import torch
from helpers import ROOT, SMALL_DATA, data_of, metrics_of, scored_files

from eegnet.commands.cli import main
from eegnet.detection import Detector, UserError
from eegnet.networks import Braindecode
from eegnet.support.layout import Layout

PAGE = (ROOT / "docs/guides/use-your-own-network.md").read_text()


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A folder with the page's files, each of which begins with its name."""
    for name, text in re.findall(r"```\w+\n# file: (\S+)\n(.*?)```", PAGE, re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("my_networks", None)


def test_the_docs_network_trains_and_detects(project, cache, refusal):
    train, detect = map(shlex.split, re.findall(r"^eegnet (.*)", PAGE, re.MULTILINE)[-2:])
    main(
        [*train, f"data.cache={cache}", "data.n_patients=10", "trainer.max_epochs=8", "plots=false"]
    )
    assert metrics_of(project / "RUN")["test/auroc"] > 0.8
    (project / "recording.edf").write_bytes(scored_files(project / "RUN")[0].read_bytes())

    del sys.modules["my_networks"]
    assert "my_networks.Tiny" in refusal(main, [x for x in detect if x != "--trust-code"])
    assert "trust_code" in refusal(main, ["evaluate", "checkpoint=RUN/model.ckpt"])
    assert "my_networks" not in sys.modules
    main(detect)
    assert (project / "DETECTIONS/recording.html").exists()
    assert len(Detector("RUN/model.ckpt", trust_code=True)("recording.edf").probabilities) == 90


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("context_s = 2", "context_s = 1", "it must give logits"),
        ("context_s = 2", "", "has no context_s"),
        ("class Tiny", "class Small", "cannot be imported"),
        ("from torch import nn", "", r"NameError at .*my_networks.py:4"),
        ("self.head =", "self.other =", "AttributeError at .*my_networks.py"),
        ("width, n_classes", "-1, n_classes", "Tiny cannot be built"),
        ("layout.features", "3", "fails on features"),
    ],
)
def test_a_broken_contract_is_explained(project, run, refusal, old, new, message):
    module = project / "my_networks.py"
    module.write_text(module.read_text().replace(old, new))
    assert re.search(
        message, refusal(run, "train", *SMALL_DATA, "model=tiny", "--config-dir=my_conf")
    )


@pytest.mark.parametrize("window_s", [4, 3, 1])
def test_braindecodes_windows_are_centred_on_their_seconds(window_s):
    network = Braindecode(Layout(1, 100, 1), 2, "EEGNet", window_s)
    seen = []
    network.model.register_forward_pre_hook(lambda _, inputs: seen.extend(inputs))
    samples = torch.arange(100.0 * (3 + 2 * network.context_s))
    assert network(samples[None, None, :, None], None).shape == (1, 3, 2)
    assert seen[0].shape == (3, 1, 100 * window_s)
    assert seen[0].mean((1, 2)).tolist() == [100 * (network.context_s + s) + 49.5 for s in range(3)]


def test_another_of_braindecodes_networks_with_options(run):
    own = ["model=braindecode", "model.name=ShallowFBCSPNet", "+model.options.n_filters_time=7"]
    folder = run("train", *own, *data_of("braindecode"))
    state = torch.load(folder / "model.ckpt")["state_dict"]
    assert [len(v) for k, v in state.items() if k.endswith("conv_time.weight")] == [7]


def test_mistakes_in_braindecode_settings_are_explained(monkeypatch):
    layout = Layout(2, 128, 1)
    with pytest.raises(UserError, match=r"Choose from: .*EEGNet"):
        Braindecode(layout, 2, "eegnet")
    with pytest.raises(UserError, match="cannot be built"):
        Braindecode(layout, 2, options={"colour": 1})
    monkeypatch.setitem(sys.modules, "braindecode.models.util", None)
    with pytest.raises(UserError, match=r"pip install '.\[braindecode\]'"):
        Braindecode(layout, 2)
