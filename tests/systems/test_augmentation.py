import math

import pytest
import torch
from helpers import SMALL_CNN_LSTM, SMALL_DATA, assert_same_predictions, curves, data_of

from eegnet.config.schema import AugmentSettings
from eegnet.features.lfcc import Lfcc
from eegnet.features.samples import Samples
from eegnet.recordings.montage import TCP
from eegnet.systems.fitting.augmentation import Augmentation, mirror_pair_indices
from eegnet.systems.normaliser import Normaliser

PAIRS = ["F7-T3", "F8-T4", "C3-CZ", "CZ-C4", "T5-O1"]
EVERYTHING = AugmentSettings(2, 0.2, 0.2, 0.5, 0.5, 0.1, 0.1)


@pytest.fixture
def signal():
    return torch.randn(200, len(PAIRS), 4 * 64, 1)


def changed(values, mask=None, **settings):
    mask = torch.ones(values.shape[:2], dtype=torch.bool) if mask is None else mask
    change = Augmentation(AugmentSettings(**settings), PAIRS, Samples(64)).after(Normaliser(1))
    return change(values, mask)


def test_neutral_settings_change_nothing(signal):
    values, mask = changed(signal)
    assert torch.equal(values, signal) and mask.all()


def test_each_pair_of_the_montage_has_an_image():
    order, signs = mirror_pair_indices(TCP)
    images = {pair: (TCP[index], sign) for pair, index, sign in zip(TCP, order, signs, strict=True)}
    assert images["FP1-F7"] == ("FP2-F8", 1) and images["T4-A2"] == ("A1-T3", -1)
    assert all(order[image] == index != image for index, image in enumerate(order))
    assert mirror_pair_indices(["T9-AVG", "CZ-AVG", "T10-AVG"]) == ([2, 1, 0], [1, 1, 1])


def test_swapped_sides_are_what_the_mirrored_head_would_give(signal):
    mask = torch.tensor([True, False, True, True, True]).repeat(200, 1)
    values, swapped = changed(signal, mask, swap_sides=1)
    f7, _, c3, c4, t5 = signal.unbind(1)
    assert torch.equal(values, torch.stack([0 * f7, f7, -c4, -c3, t5], 1))
    assert swapped[0].tolist() == [False, True, True, True, True]


def test_a_crop_has_one_gain_within_the_bounds(signal):
    gains = (changed(signal, gain=2)[0] / signal).flatten(1)
    assert gains.std(1).max() < 1e-5
    assert 0.5 <= gains.min() < 0.55 and 1.8 < gains.max() <= 2


def test_the_gain_of_features_is_that_of_the_signal():
    extractor, eeg = Lfcc(), 40 * torch.randn(1, 10 * 250).cumsum(1) / 10
    features, normaliser = extractor(eeg), Normaliser(len(extractor.names))
    normaliser.deviation.uniform_(1, 3)
    mask = torch.ones(1, 1, dtype=torch.bool)
    change = Augmentation(AugmentSettings(gain=4), ["T5-O1"], extractor).after(normaliser)
    moved = change(normaliser(features[None], mask), mask)[0][0] * normaliser.deviation
    index = (extractor(math.e * eeg) - features).mean((0, 1)).argmax()
    log_gain = (moved - features)[..., index].mean() / 2
    assert log_gain.abs() > 0.1
    torch.testing.assert_close(moved, extractor(log_gain.exp() * eeg), atol=0.05, rtol=0)


def test_dropped_pairs_are_masked_and_one_always_stays(signal):
    present = torch.tensor([True, False, True, True, True]).repeat(200, 1)
    values, mask = changed(signal, present, drop_pairs=0.25, noise=1)
    assert not values[~mask].any() and not mask[:, 1].any()
    assert mask[present].float().mean() == pytest.approx(0.75, abs=0.05)
    assert (changed(signal, present, drop_pairs=1)[1].sum(1) == 1).all()


def test_noise_is_a_share_of_each_pairs_size(signal):
    signal[:, 0] *= 100
    shares = (changed(signal, noise=0.2)[0] - signal).std(2) / signal.std(2)
    assert shares.mean(0).flatten().tolist() == pytest.approx([0.1] * 5, abs=0.02)


def test_all_pairs_shift_together_by_at_most_the_limit():
    ramp = torch.arange(256.0)[:, None].expand(200, 5, -1, -1)
    shifts = (changed(ramp, shift_s=0.25)[0] - ramp)[:, :, 16:-16].flatten(1)
    assert not shifts.std(1).any() and (shifts.min(), shifts.max()) == (-16, 16)


@pytest.mark.parametrize("kind", ["time_mask", "frequency_mask"])
def test_a_mask_blanks_one_run_and_leaves_the_rest(signal, kind):
    before, after = (x[:, 0, :, 0] for x in (signal, changed(signal, **{kind: 0.25})[0]))
    if kind == "frequency_mask":
        before, after = torch.fft.rfft(before), torch.fft.rfft(after)
    is_blank = after.abs() < before.abs() / 2
    torch.testing.assert_close(after, before * ~is_blank, atol=1e-3, rtol=0)
    assert is_blank.diff().sum(1).max() == 2
    assert 0.2 < is_blank.float().mean(1).max() < 0.26


@pytest.mark.parametrize("extractor", [Samples(64), Lfcc()], ids=["waveform", "lfcc"])
def test_tensors_stay_on_their_device(extractor):
    features = len(extractor.names)
    values = torch.zeros(2, 5, 128, features, device="meta")
    mask = torch.ones(2, 5, dtype=torch.bool, device="meta")
    change = Augmentation(EVERYTHING, PAIRS, extractor).after(Normaliser(features))
    assert [(x.is_meta, x.shape) for x in change(values, mask)] == [
        (True, values.shape),
        (True, mask.shape),
    ]


def test_a_run_learns_from_other_batches_and_repeats_itself(run, trained):
    first, second = (run("train", *SMALL_DATA, *SMALL_CNN_LSTM, "augment=default") for _ in "12")
    assert_same_predictions(first, second)
    assert curves(first, "network/train_loss") != curves(trained, "network/train_loss")


def test_a_network_behind_other_stages_is_augmented_too(run):
    short = ["trainer.limit_train_batches=3", *data_of("hmm_lstm")]
    runs = [run("train", "model=hmm_lstm", *short, f"augment={x}") for x in ("default", "none")]
    losses = [curves(x, "lstm/train_loss") for x in runs]
    assert losses[0] != losses[1]


def test_a_wrong_or_idle_setting_is_named(run, refusal, capsys):
    assert "augment.gain=0.5 is not valid" in refusal(
        run, "train", "augment=default", "augment.gain=0.5"
    )
    assert "augment.noise" in refusal(run, "train", "augment=default", "+augment.nois=1")
    run("train", "model=hmm", *data_of("hmm"), "augment=default")
    assert "this model has none" in capsys.readouterr().err
