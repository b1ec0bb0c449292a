import logging

import mne
import numpy as np
import pytest
import torch
from helpers import metrics_of, write_edf, write_manifest
from hypothesis import given
from hypothesis import strategies as st

from eegnet.config.checkpoints import SHIPPED
from eegnet.corpora.simulated.scalp import POSITIONS, ScalpSimulator
from eegnet.detection import Detector
from eegnet.detection.segment import extract_for_system
from eegnet.detection.sources import ArrayChannels, ArraySignals, SegmentedEeg
from eegnet.recordings.quality import BadSpan
from eegnet.systems.adaptive.baseline import BaselineBuffer, sampled_seconds
from eegnet.systems.adaptive.features import pool_pairs
from eegnet.systems.adaptive.training_samples import TrainingSamples
from eegnet.systems.checkpoint import Checkpoint

NAMES, RATE = list(POSITIONS), 250


@pytest.fixture(scope="module")
def detector():
    return Detector("pretrained")


def simulated(seconds, seizure=None, seed=5):
    scalp = ScalpSimulator(seconds, RATE, np.random.default_rng(seed))
    scalp.add_background()
    scalp.add_posterior_rhythm(10)
    if seizure:
        # The simulator's seizures are fainter than those that it learned from.
        scalp.gain *= 3
        scalp.add_focal_seizure(*seizure)
    return scalp.microvolts


@torch.no_grad()
def test_masks_that_share_a_baseline_give_what_each_gives_alone():
    system = Checkpoint.load(SHIPPED).system
    signals = ArraySignals.from_array(
        simulated(130, (103, 25)), ArrayChannels(NAMES, RATE, "uV"), system.pairs
    )
    (waveforms,) = SegmentedEeg.from_signals(signals, system.device).segments.values()
    masks = ~torch.eye(1 + len(system.pairs), dtype=torch.bool)[:, 1:]
    features = extract_for_system(system, waveforms, range(125))
    alone = system(features.expand(len(masks), -1, -1, -1), masks)[:, 95:]
    assert alone[..., 1].logit().std(0).max() > 0.05
    torch.testing.assert_close(system.under_masks(features, masks, 95), alone)


def test_pooling_by_hand():
    values = torch.tensor([8.0, 1, torch.nan, 2, 7, 3, 4, 5, 6])[None, :, None]
    assert pool_pairs(values).tolist() == [[7.5, 4.5, 1]]
    assert pool_pairs(values[:, 2:3]).isnan().all()


@given(st.integers(0, 2**32 - 1), st.integers(1, 2500), st.sampled_from([0.02, 0.8]))
def test_the_baseline_is_that_of_a_plain_loop(seed, seconds, nonictal_share):
    rng = np.random.default_rng(seed)
    values, is_nonictal = rng.normal(size=seconds), rng.random(seconds) < nonictal_share
    gain_ids, cut = np.cumsum(rng.random(seconds) < 0.001), int(rng.integers(seconds))

    def buffer(start, stop):
        columns = (values[:, None, None], is_nonictal, gain_ids)
        return BaselineBuffer.of(
            *(torch.tensor(x[start:stop][sampled_seconds(start)]) for x in columns)
        )

    whole = buffer(cut, seconds).appended_to(buffer(0, cut).trimmed())
    baselines, counts = whole.baselines(cut, torch.tensor(gain_ids[cut:]))
    for second in rng.integers(cut, seconds, 20):
        earlier = np.arange(5, second - 9, 10)[-180:]
        used = earlier[is_nonictal[earlier] & (gain_ids[earlier] == gain_ids[second])][-60:]
        assert counts[second - cut] == len(used)
        expected = np.median(values[used]) if len(used) else np.nan
        assert baselines[second - cut].item() == pytest.approx(expected, nan_ok=True)


def test_samples_are_read_back_in_the_order_of_the_draw(tmp_path):
    files = [tmp_path / "0.npz", tmp_path / "1.npz"]
    for index, path in enumerate(files):
        rise = 10.0 * index + np.arange(3)[:, None]
        np.savez(path, rise=rise, change=-rise, pattern=rise, pair=rise)
    meta = np.array([divmod(x, 3) for x in range(6)], [("file", int), ("row", int)])
    rows = TrainingSamples(files, meta).select(np.array([5, 0, 3, 0, 2])).read()
    assert rows.pooled.tolist() == [[x, -x, x] for x in (12, 0, 10, 0, 2)]
    assert rows.meta["file"].tolist() == [1, 0, 1, 0, 0]
    assert TrainingSamples(files, meta[:0]).read().pooled.shape == (0, 3)


def test_what_ships_is_small_and_names_no_folder(detector):
    assert SHIPPED.stat().st_size < 2e6 and detector.delay_s <= 30
    config = Checkpoint.load(SHIPPED).config
    assert config["model"]["judge"]["_target_"].endswith("Adaptive") and "'/" not in repr(config)


def test_the_gain_does_not_matter_and_a_stream_agrees(detector):
    eeg = simulated(150, (80, 40))
    plain = detector(eeg, NAMES, RATE, "uV")
    (event,) = plain.events
    assert 70 < event.start_s < 100 < event.stop_s and event.pairs
    stream = detector.stream(NAMES, RATE, "uV")
    results = [*map(stream.push, np.array_split(3 * eeg, 23, axis=1)), stream.finish()]
    streamed = np.concatenate([each.probabilities for each in results])
    np.testing.assert_allclose(streamed, plain.probabilities, atol=0.05)


def test_a_long_seizure_does_not_become_the_baseline(detector):
    eeg = simulated(120, (60, 55))
    going_on = np.pad(eeg[:, 85 * RATE : 110 * RATE], ((0, 0), (0, 400 * RATE)), "symmetric")
    events = detector(np.hstack([eeg[:, : 85 * RATE], going_on]), NAMES, RATE, "uV").events
    assert sum(each.stop_s - max(each.start_s, 300) for each in events if each.stop_s > 300) > 150


def test_a_new_gain_raises_no_alarm_and_blinds_it_only_briefly(detector):
    eeg = simulated(200, (140, 40))
    eeg[:, 70 * RATE :] *= 3
    (event,) = detector(eeg, NAMES, RATE, "uV").events
    assert 130 < event.start_s < 160


def test_dead_and_saturated_channels_are_masked_and_reported(detector, caplog):
    eeg = simulated(150)
    eeg[:, : 60 * RATE] = 0
    eeg[NAMES.index("C3"), 90 * RATE : 120 * RATE] = 900 * np.sign(np.sin(np.arange(30 * RATE) / 9))
    with caplog.at_level(logging.WARNING):
        result = detector(eeg, NAMES, RATE, "uV")
    assert not result.events and np.isfinite(result.probabilities).all()
    assert {BadSpan(0, 60, "C3", "dead"), BadSpan(90, 120, "C3", "saturated")} < set(result.masked)
    assert "dead for 60 s" in caplog.text


@pytest.mark.parametrize(
    ("labels", "is_unlearned"),
    [
        pytest.param(["bckg,,"], True, id="all read"),
        pytest.param(["ignore,0,45", "ignore,95,100"], True, id="only rejected"),
        pytest.param(["ignore,40,100"], False, id="unsure"),
    ],
)
def test_fine_tuning_learns_a_sites_false_alarm_from_background_alone(
    detector, run, tmp_path, labels, is_unlearned
):
    def with_hum(seed):
        eeg = simulated(100, seed=seed)
        field = np.random.default_rng(seed).normal(0, 60, (len(eeg), 1))
        phase = 2 * np.pi * 5 * np.arange(40 * RATE) / RATE
        eeg[:, 50 * RATE : 90 * RATE] += field * (np.sin(phase) + np.sin(2 * phase) / 2)
        return eeg

    for seed in range(3):
        write_edf(tmp_path / f"{seed}.edf", dict(zip(NAMES, with_hum(seed), strict=True)))
    splits = enumerate(("train", "train", "val"))
    rows = [f"{i}.edf,{i},{split},{label}" for i, split in splits for label in labels]
    data = ["data=manifest", f"data.root={write_manifest(tmp_path, rows)}"]
    folder = run("train", "finetune=pretrained", "inner_folds=null", *data)
    tuned = Detector(folder / "model.ckpt")
    before_s, after_s = (
        sum(x.stop_s - x.start_s for x in each(with_hum(9), NAMES, RATE, "uV").events)
        for each in (detector, tuned)
    )
    assert before_s > 25 and (after_s < before_s / 4) == is_unlearned
    assert (
        metrics_of(folder)["decoding/threshold"] == metrics_of(folder)["start/decoding/threshold"]
    )
    assert tuned(simulated(150, (80, 40)), NAMES, RATE, "uV").events


def test_it_learns(run):
    folder = run("train", "model=adaptive", "inner_folds=null", "data.n_patients=10")
    assert metrics_of(folder)["test/auroc"] > 0.9


def test_seizures_without_a_baseline_are_refused(run, refusal, tmp_path):
    rows = [f"{i}.edf,{i},,{label},," for i, label in enumerate(["seiz", "bckg"] * 3)]
    data = ["data=manifest", f"data.root={write_manifest(tmp_path, rows)}"]
    assert "use model=any_montage" in refusal(run, "train", "model=adaptive", *data)


def test_pretrained_is_silent_on_volunteers_that_it_never_saw(detector, real_data):
    manifest = (real_data / "ward-and-healthy/abnormal.csv").read_text().splitlines()
    paths = [line.split(",")[0] for line in manifest if ",normal" in line]
    raws = [mne.io.read_raw_edf(real_data / "ward-and-healthy" / x, verbose="error") for x in paths]
    assert len(raws) == 12 and not any(detector(raw).events for raw in raws)
