import pytest
import torch

from eegnet.support.errors import UserError
from eegnet.systems.checkpoint import Checkpoint


@pytest.fixture
def content(trained):
    return torch.load(trained / "model.ckpt", weights_only=True)


def test_a_checkpoint_is_self_contained(content):
    assert (content["format_version"], content["classes"]) == (2, ["bckg", "seiz"])
    assert len(content["pairs"]) == 22
    assert content["config"]["features"]["cepstra"] == 7
    assert content["state_dict"]["normaliser.mean"].any()


@pytest.mark.parametrize("damage", ["cut", "flipped", "empty"])
def test_damage_is_noticed(trained, tmp_path, content, damage):
    raw = bytearray((trained / "model.ckpt").read_bytes())
    raw[raw.index(content["state_dict"]["normaliser.mean"].numpy().tobytes())] ^= 1
    (tmp_path / "m").write_bytes({"cut": raw[:2000], "flipped": raw, "empty": b""}[damage])
    with pytest.raises(UserError, match="damaged"):
        Checkpoint.load(tmp_path / "m")


def test_a_newer_format_is_refused(content, tmp_path):
    torch.save({**content, "format_version": 99}, tmp_path / "m")
    with pytest.raises(UserError, match="Upgrade eegnet"):
        Checkpoint.load(tmp_path / "m")


@pytest.mark.parametrize("target", ["torch.nn.Linear", "eegnet.networks.layers.nn.Linear"])
def test_a_checkpoint_builds_only_our_classes(content, tmp_path, target):
    content["config"]["model"]["_target_"] = target
    torch.save(content, tmp_path / "m")
    with pytest.raises(UserError, match="not one of eegnet's"):
        Checkpoint.load(tmp_path / "m")
