"""braindecode's pretrained networks. The weights are random ones that these tests save."""

import json
import shutil
import warnings

import mne
import numpy as np
import pytest
import torch
from helpers import noise, probabilities_of, scored_files
from safetensors.torch import load_file, save_file

import eegnet
from eegnet.config.composing import from_mapping
from eegnet.config.schema import TrainConfig
from eegnet.corpora.corpus import SEIZURES
from eegnet.features.samples import Samples
from eegnet.networks.braindecode.catalogue import class_named
from eegnet.runs.fine_tuning import load_pretrained, resolve_network_config
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System
from eegnet.tasks import task_for

pytestmark = pytest.mark.slow
# In an order and a spelling that are not ours.
NAMES = ["O2", "T7", "Fp1", "Cz", "P8", "C3", "F4", "T8"]
PAIRS = ["O2-AVG", "T3-AVG", "FP1-AVG", "CZ-AVG", "T6-AVG", "C3-AVG", "F4-AVG", "T4-AVG"]
SHORT = ["data.n_patients=5", "data.duration_s=30", "trainer.limit_train_batches=2"]


def in_100_uv(x):
    return x / 100


def z_scored(x):
    return (x - x.mean(-1, keepdims=True)) / x.std(-1, ddof=1, keepdims=True)


# The rate, the window, the scaling, and small sizes.
CASES = {
    "LUNA": (256, 5, z_scored, {"depth": 1, "embed_dim": 16, "num_queries": 2}),
    "Labram": (200, 2, in_100_uv, {"num_layers": 1}),
    "CBraMod": (200, 2, in_100_uv, {"n_chans": 8, "n_layer": 1, "activation": torch.nn.ELU}),
    "DGCNN": (100, 3, np.asarray, {"n_filters": 4, "mlp_dims": (8,)}),
    "EEGNet": (160, 2, np.asarray, {"F1": 4, "kernel_length": 33}),
    "BIOT": (200, 3, lambda x: x / np.quantile(abs(x), 0.95, -1, keepdims=True), {"num_layers": 1}),
}


def save(folder, name, **changes):
    rate_hz, window_s, _, sizes = CASES[name]
    info = mne.create_info(NAMES, rate_hz, "eeg").set_montage("easycap-M1")
    signal = {"chs_info": info["chs"], "sfreq": rate_hz, "n_times": rate_hz * window_s}
    with warnings.catch_warnings(action="ignore"):
        model = class_named(name)(**{"n_outputs": 2, **signal, **sizes, **changes})
        with torch.no_grad():
            # Far from how they start, so that every tensor has a say.
            for parameter in model.parameters():
                parameter += 0.3 * torch.randn_like(parameter) / (1, *parameter.shape)[-1] ** 0.5
        model.save_pretrained(folder)
    return folder


def started(name, weights, settings=None):
    """The system that training would begin with, and what is said of its weights."""
    own = {"model": "braindecode", "model.name": name, "model.weights": weights, **(settings or {})}
    config = resolve_network_config(TrainConfig.of(from_mapping("train", own, None, None)))
    system = System(config.model, config.features, task_for(SEIZURES), config.data.wanted_pairs)
    return system.eval(), "".join(load_pretrained(system))


@pytest.mark.parametrize("name", CASES)
@torch.no_grad()
def test_the_outputs_are_braindecodes(name, tmp_path):
    rate_hz, window_s, scaled, _ = CASES[name]
    takes_any = name in ("LUNA", "Labram", "CBraMod")
    system, note = started(name, save(tmp_path, name), {"data.pairs": PAIRS} if takes_any else {})
    assert list(system.pairs) == PAIRS and "its head too" in note
    assert (system.layout.frames_per_s, system.context_s) == (rate_hz, window_s // 2)
    microvolts = 30 * np.random.default_rng(0).normal(size=(4, 8, (window_s | 1) * rate_hz))
    ours = system(torch.tensor(microvolts).float()[..., None], torch.ones(4, 8, dtype=torch.bool))

    first = (microvolts.shape[2] - window_s * rate_hz) // 2
    windows = torch.tensor(scaled(microvolts[..., first:][..., : window_s * rate_hz])).float()
    with warnings.catch_warnings(action="ignore"):
        model = class_named(name).from_pretrained(tmp_path, strict=True).eval()
        theirs = model(windows.contiguous(), **{"ch_names": NAMES} if name == "Labram" else {})
    expected = theirs.log_softmax(1)
    assert expected[:, 0].std() > 1e-3
    torch.testing.assert_close(ours[:, 0].log(), expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("is_frozen", [True, False])
def test_a_trained_checkpoint_needs_no_weights(is_frozen, run, tmp_path):
    folder = save(tmp_path / "my weights", "EEGNet", n_outputs=4)
    before = load_file(folder / "model.safetensors")
    own = ["model=braindecode", f"model.weights={folder}", f"model.freeze_encoder={is_frozen}"]
    out = run("train", *own, *SHORT)
    shutil.rmtree(folder)
    system = Checkpoint.load(out / "model.ckpt").system
    after = system.stages["network"].network.model.state_dict()
    kept = [torch.equal(x, after[key]) for key, x in before.items() if "final_layer" not in key]
    assert set(kept) == {is_frozen}
    assert system.normaliser.deviation == 1
    (expected,), (path,) = probabilities_of(out).values(), scored_files(out)
    found = eegnet.Detector(out / "model.ckpt")(path).probabilities
    np.testing.assert_allclose(found, expected[:, 1:], atol=1e-4)
    run("train", f"finetune={out}/model.ckpt", *own[:1], "model.freeze_encoder=false", *SHORT)


@pytest.mark.parametrize("name", ["LUNA", "Labram", "DGCNN"])
def test_networks_that_need_positions_train_reload_and_stream(name, run):
    sizes = [f"+model.options.{k}={v}" for k, v in CASES[name][3].items() if isinstance(v, int)]
    own = ["model=braindecode", f"model.name={name}", "model.fit.stretches=4", *sizes]
    out = run("train", *own, "data.montage=average", f"data.pairs=[{','.join(PAIRS)}]", *SHORT)
    detector = eegnet.Detector(out / "model.ckpt")
    (expected,), (path,) = probabilities_of(out).values(), scored_files(out)
    np.testing.assert_allclose(detector(path).probabilities, expected[:, 1:], atol=1e-4)
    network = Checkpoint.load(out / "model.ckpt").system.stages["network"].network
    places = {x["ch_name"]: x["loc"] for x in network.model.chs_info}
    assert list(places) == NAMES
    assert places["T7"][0] < -0.07 < 0.07 < places["T8"][0] and places["Fp1"][1] > 0.07
    samples, stream = np.array(list(noise(NAMES, 9).values())), detector.stream(NAMES, 250, "uV")
    parts = [*map(stream.push, np.array_split(samples, 3, axis=1)), stream.finish()]
    whole = detector(samples, NAMES, 250, "uV").probabilities
    np.testing.assert_allclose(np.concatenate([x.probabilities for x in parts]), whole, atol=1e-4)


@torch.no_grad()
def test_tied_channels_keep_their_places_when_some_are_missing(tmp_path):
    whole, _ = started("DGCNN", save(tmp_path, "DGCNN"))
    part, _ = started("DGCNN", tmp_path, {"data.pairs": [PAIRS[5], PAIRS[1]]})
    features, mask = torch.randn(2, 8, 300, 1), torch.zeros(2, 8, dtype=torch.bool)
    mask[:, [5, 1]] = True
    torch.testing.assert_close(part(features[:, [5, 1]], mask[:, [5, 1]]), whole(features, mask))


def test_the_forms_in_which_weights_are_published(tmp_path):
    _, note = started("Labram", save(tmp_path / "a", "Labram", n_times=3000), {"model.window_s": 2})
    assert "beginning of temporal_embedding" in note
    encoder = save(tmp_path / "b", "CBraMod", return_encoder_output=True, chs_info=None, sfreq=None)
    system, note = started("CBraMod", encoder)
    assert "its head is new" in note and (len(system.pairs), system.layout.frames_per_s) == (
        19,
        200,
    )
    state = load_file(save(tmp_path / "c", "LUNA", n_outputs=0) / "model.safetensors")
    state["cross_attn.temparature"] = state.pop("cross_attn.temperature")
    save_file(state, tmp_path / "LUNA_small.safetensors")
    _, note = started(
        "LUNA", tmp_path / "LUNA_small.safetensors", {"model.options": CASES["LUNA"][3]}
    )
    assert "for pretraining are left out" in note
    system, _ = started("BIOT", save(tmp_path / "d", "BIOT", chs_info=None, n_chans=18))
    assert (system.pairs[1], system.pairs[-1]) == ("F7-T3", "C4-A1")


def test_a_hub_name_goes_to_the_hub_and_a_path_does_not(tmp_path, monkeypatch):
    folder, asked = save(tmp_path / "saved", "EEGNet"), []
    (folder / "model.safetensors").unlink()

    def snapshot_download(name, allow_patterns):
        asked.append(name)
        if name != "lab/net":
            raise OSError("404")
        return str(folder)

    monkeypatch.setattr("huggingface_hub.snapshot_download", snapshot_download)
    monkeypatch.chdir(tmp_path)
    assert "from lab/net" in started("EEGNet", "lab/net")[1]
    with pytest.raises(eegnet.UserError, match=r"cannot be fetched .*\(404\)"):
        started("EEGNet", "lab/other")
    with pytest.raises(eegnet.UserError, match="no such folder"):
        started("EEGNet", "saved/other")
    assert set(asked) == {"lab/net", "lab/other"}


def test_what_does_not_fit_is_refused(tmp_path):
    def refused(message, name="EEGNet", settings=None):
        with pytest.raises(eegnet.UserError, match=message):
            started(name, tmp_path, settings)

    refused("holds no model.safetensors")
    path = save(tmp_path, "EEGNet") / "model.safetensors"
    refused("does not fit DGCNN: it lacks .* is one of model.name=EEGNet", "DGCNN")
    refused("the sizes differ in conv_temporal", settings={"model.options.kernel_length": 9})
    refused("trained at 160 Hz, not 128", settings={"features.rate_hz": 128})
    refused("is tied to O2-AVG", settings={"data.montage": "tcp"})
    refused("Labram knows its channels", "Labram", {"data.montage": "tcp"})
    refused("downloads a table", "REVE")
    refused("would freeze random", settings={"model.weights": None, "model.freeze_encoder": True})

    state = {key: value.clone() for key, value in load_file(path).items()}
    first = state.pop("conv_temporal.weight")
    for changes, message in (
        ({}, "it lacks conv_temporal.weight"),
        ({"conv_temporal.weight": first, "more": torch.ones(1)}, "no place for more"),
        ({"conv_temporal.weight": first * torch.nan}, "has NaN"),
    ):
        save_file(state | changes, path)
        refused(message)
    path.write_bytes(path.read_bytes()[:100])
    refused("is damaged")

    config = json.loads((tmp_path / "config.json").read_text())
    for changes, message in (
        ({"activation": "subprocess.Popen"}, "no layer of torch.nn"),
        ({"sfreq": "fast"}, "not as braindecode writes"),
        ({"chs_info": [{"ch_name": "EOG"}, {"ch_name": "Cz"}]}, "channels EOG are no scalp"),
        ({"chs_info": None, "n_chans": 8}, "tied to 8 channels"),
    ):
        (tmp_path / "config.json").write_text(json.dumps(config | changes))
        refused(message)


def test_waveforms_at_a_rate_above_our_own():
    def sine(rate_hz, seconds):
        return 50 * torch.sin(2 * torch.pi * 10 * torch.arange(seconds * rate_hz) / rate_hz)

    torch.testing.assert_close(
        Samples(256)(sine(250, 7)[None])[0, :, 0], sine(256, 3), atol=0.3, rtol=0
    )


def test_bendr_takes_weights_of_eeg_alone_and_says_why_not_others(tmp_path):
    sizes = {"encoder_h": 16, "contextualizer_hidden": 8, "transformer_layers": 1}
    for count in (2, 20):
        with warnings.catch_warnings(action="ignore"):
            model = class_named("BENDR")(count, 2, 512, sfreq=128, **sizes)
            model.save_pretrained(tmp_path / str(count))
    _, said = started("BENDR", tmp_path / "2", {"data.pairs": ["C3-AVG", "C4-AVG"]})
    assert "all of its encoder" in said
    with pytest.raises(eegnet.UserError, match=r"SCALE is no EEG.* Leave model.weights out"):
        started("BENDR", tmp_path / "20")
    assert started("BENDR", None, {"model.options": sizes})[1] == ""
