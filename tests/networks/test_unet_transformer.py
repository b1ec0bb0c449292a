import numpy as np
import pytest
import torch
from helpers import data_of

from eegnet import Detector
from eegnet.networks import UnetTransformer
from eegnet.networks.unet_transformer import Envelopes
from eegnet.support.layout import Layout

LAYOUT = Layout(4, 64, 1)
AS_PUBLISHED = {"bands": 0, "pair_levels": 0, "positions": True}


@torch.no_grad()
@pytest.mark.parametrize("rate_hz", [64, 128])
def test_a_rhythm_that_triples_shows_in_its_own_band(rate_hz):
    time_s = torch.arange(20 * rate_hz) / rate_hz
    # The fifth of twelve centres, which are evenly spaced in the root of the frequency.
    hz = (1.5**0.5 + 4 / 11 * (26**0.5 - 1.5**0.5)) ** 2
    signal = torch.sin(2 * torch.pi * hz * time_s) * (1 + 2 * (time_s >= 10))
    envelopes = Envelopes(Layout(1, rate_hz, 1), 12, offset_noise=1).eval()
    level, change, flicker = envelopes(signal[None, None])[0, 0, :, [10, 30]].chunk(3)
    assert level.argmax(0).tolist() == [4, 4]
    assert level[4].tolist() == pytest.approx([2, 2 + np.log(3)], abs=0.01)
    assert change[4].tolist() == pytest.approx([0, np.log(3)], abs=0.01)
    assert flicker[4].abs().max() < 0.01


@torch.no_grad()
def test_missing_pairs_and_the_order_of_the_others_do_not_matter():
    network, features = UnetTransformer(LAYOUT, 2).eval(), torch.randn(1, 4, 20 * 64, 1)
    masked = network(features, torch.tensor([[True, False, True, False]]))
    alone = network(features[:, [2, 0]], torch.ones(1, 2, dtype=torch.bool))
    torch.testing.assert_close(masked, alone)


@torch.no_grad()
@pytest.mark.parametrize("settings", [{}, AS_PUBLISHED])
def test_a_window_may_have_several_masks(settings):
    network, features = UnetTransformer(LAYOUT, 2, **settings).eval(), torch.randn(2, 4, 640, 1)
    masks = ~torch.eye(6, 4, dtype=torch.bool)
    repeated = network(features.repeat_interleave(3, 0), masks)
    torch.testing.assert_close(network(features, masks), repeated)


@pytest.mark.parametrize(
    ("layout", "settings"),
    [(LAYOUT, {}), (Layout(4, 250, 1), AS_PUBLISHED), (Layout(4, 1, 19), {"bands": 0})],
)
def test_each_second_of_a_window_depends_on_all_of_it(layout, settings):
    network = UnetTransformer(layout, 3, **settings).eval()
    features = torch.randn(1, 4, 60 * layout.frames_per_s, layout.features, requires_grad=True)
    logits = network(features, torch.ones(1, 4, dtype=torch.bool))
    assert logits.shape == (1, 60, 3)
    logits[0, 0, 0].backward()
    assert features.grad[:, :, -5 * layout.frames_per_s :].any()


def test_a_stream_keeps_to_its_stated_delay_and_forgets_how_it_began(run):
    model = "unet_transformer"
    folder = run("train", f"model={model}", *data_of(model), "trainer.limit_train_batches=2")
    detector, channels = Detector(folder / "model.ckpt"), ["T3", "T5", "O1"]
    eeg = np.random.default_rng(0).normal(0, 30, (3, 200 * 250))
    stream, given = detector.stream(channels, 250, "uV"), []
    for second in range(10, 201, 10):
        given.extend(stream.push(eeg[:, (second - 10) * 250 : second * 250]).probabilities)
        assert len(given) >= second - detector.delay_s
    assert detector.delay_s == 62
    later = detector(eeg[:, 20 * 250 :], channels, 250, "uV").probabilities
    np.testing.assert_allclose(later[62 : len(given) - 20], given[82:], atol=1e-4)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.kernels=[3,5]", "an odd size for each of the 4 levels"),
        ("model.pair_levels=5", "Use 0 to 4"),
        ("model.heads=5", "does not divide 32"),
        ("features.rate_hz=100", "or model.bands=0"),
        ("model.fit.hop_s=61", "would leave gaps"),
    ],
)
def test_sizes_that_do_not_fit_are_refused(run, refusal, setting, message):
    model = "unet_transformer"
    assert message in refusal(run, "train", f"model={model}", *data_of(model), setting)
