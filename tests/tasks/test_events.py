import json

import numpy as np
import pytest
import torch
from helpers import (
    SMALL_CNN_LSTM,
    SMALL_DATA,
    metrics_of,
    noise,
    probabilities_of,
    write_edf,
)
from sklearn import metrics as reference

from eegnet.commands.cli import main
from eegnet.corpora.corpus import EVENTS, Entry
from eegnet.corpora.examples import open_examples
from eegnet.datamodule.clips import make_clips
from eegnet.datamodule.datamodule import BatchSpec, EegDataModule
from eegnet.decoding.bigram import PAPER_TABLE
from eegnet.decoding.decoder import DecodingSettings
from eegnet.features.store import FeatureStore
from eegnet.recordings.spans import Span
from eegnet.systems.stages.classifier import mix_rare_crops
from eegnet.systems.stages.enhancer import overrule
from eegnet.tasks import task_for
from eegnet.tasks.events import EventCounts

DATA = ["data=simulated_events", *SMALL_DATA]


def test_a_label_reaches_the_batch_on_its_own_pair_and_second(tmp_path):
    pairs = ["F7-T3", "T3-T5", "T5-O1"]
    path = write_edf(tmp_path / "a.edf", noise(["T3", "T5", "O1"], 4))
    spans = (Span(1.2, 2.2, "gped", "T5-O1"), Span(1, 2, "bckg", "T5-T3"), Span(3, 4, "artf"))
    (example,), _ = open_examples([Entry(path, "a", spans)], EVENTS, pairs)
    store = FeatureStore(tmp_path, {})
    store.fill([example.recording])
    clips = make_clips([example], store, pairs)
    (batch,) = EegDataModule(clips, clips, BatchSpec(0, 4, 1)).val_dataloader()
    assert batch.labels.tolist() == [[-1, 2, -1, 4]]
    assert batch.pair_labels.tolist() == [[[-1] * 4, [-1, 5, -1, 4], [-1, 2, -1, 4]]]


def test_metrics_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    labels = rng.integers(-1, 6, 900)
    probabilities = rng.dirichlet(np.ones(6), 900) * 0.8 + 0.2 * np.eye(6)[labels]
    halves = (EventCounts.of(labels[s], probabilities[s]) for s in (slice(400), slice(400, None)))
    metrics = (next(halves) + next(halves)).metrics()
    true, scores = labels[labels >= 0], probabilities[labels >= 0]
    decided = scores.argmax(1)
    for prefix, top in (("", 5), ("4way/", 3)):
        pair = np.minimum(true, top), np.minimum(decided, top)
        assert metrics[prefix + "balanced_accuracy"] == pytest.approx(
            reference.balanced_accuracy_score(*pair)
        )
        assert metrics[prefix + "kappa"] == pytest.approx(reference.cohen_kappa_score(*pair))
        assert metrics[prefix + "weighted_f1"] == pytest.approx(
            reference.f1_score(*pair, average="weighted")
        )
    assert metrics["sensitivity"] == (decided[true < 3] < 3).mean()
    assert metrics["false_positive_rate"] == (decided[true >= 3] < 3).mean()
    assert metrics["auroc"] == pytest.approx(
        reference.roc_auc_score(true < 3, scores[:, :3].sum(1)), abs=1e-3
    )


def test_a_detector_overrules_only_the_classes_it_was_trained_against():
    seconds = torch.tensor([[0.1, 0.2, 0.7], [0.1, 0.7, 0.2]])
    moved = overrule(seconds, torch.tensor([0.9, 0.9]), target=0, against=[2])
    torch.testing.assert_close(moved, torch.tensor([[0.91, 0.02, 0.07], [0.1, 0.7, 0.2]]))


def test_blending_makes_new_rare_examples_between_the_old():
    torch.manual_seed(0)
    features = torch.tensor([*range(10), -5.0, -9.0]).view(-1, 1, 1, 1)
    blended = mix_rare_crops(features, features.flatten() >= 0).flatten()
    assert blended[10:].tolist() == [-5, -9]
    assert blended[:10].min() >= 0 and blended.max() <= 9 and (blended % 1 != 0).sum() > 5


def test_the_papers_table_is_normalised():
    np.testing.assert_allclose(PAPER_TABLE.sum(1), 1)
    assert (PAPER_TABLE[1, 1], PAPER_TABLE[5, 0]) == pytest.approx((0.9, 0.33 / 1.02))


def test_events_name_the_pairs_that_the_first_pass_points_to():
    one_hot = np.eye(6)
    seconds = np.vstack([one_hot[[5, 1, 1, 3]], np.full(6, np.nan)])
    by_pair = np.stack(
        [
            one_hot[[5, 1, 1, 5, 5]],
            0.7 * one_hot[[5] * 5] + 0.3 * one_hot[3],
            np.full((5, 6), np.nan),
        ]
    )
    streaming = task_for(EVENTS).streaming_decoder(DecodingSettings(), ["left", "right", "masked"])
    events = streaming.over(seconds, by_pair, len(seconds))
    assert events == [(1, 3, 1, "pled", ("left",)), (3, 4, 1, "eyem", ("right",))]


def test_the_papers_preset_reports_each_pass(run):
    folder = run("train", "experiment=three_pass_paper", *SMALL_DATA, "plots=true")
    metrics = metrics_of(folder)
    assert metrics["test/pass3/kappa"] == metrics["test/kappa"]
    # The first pass is scored on every labelled pair, the others once a second.
    assert (
        metrics["test/pass1/labelled"] > metrics["test/pass2/labelled"] == metrics["test/labelled"]
    )
    assert {path.stem for path in folder.glob("plots/*")} == {
        "det",
        *(f"confusion_pass{n}" for n in "123"),
    }


def test_a_seizure_network_trains_on_events(run):
    (rows,) = probabilities_of(run("train", *DATA, *SMALL_CNN_LSTM)).values()
    np.testing.assert_allclose(rows[:, 1:].sum(1), np.ones(40), atol=1e-5)
    assert rows.shape == (40, 7)


def test_three_passes_need_events(run, refusal):
    assert "data=simulated_events" in refusal(run, "train", "model=three_pass", *SMALL_DATA)


@pytest.mark.parametrize("model", ["hmm", "three_pass"])
def test_real_clips_with_three_of_the_classes(run, real_data, capsys, model):
    root = real_data / "ward-and-healthy/events.csv"
    folder = run("train", f"model={model}", "data=manifest", f"data.root={root}")
    assert "holds no spsw, eyem, artf" in capsys.readouterr().err
    for rows in probabilities_of(folder).values():
        assert len(rows) >= 50
        assert not rows[:, [1, 4, 5]].any()
        np.testing.assert_allclose(rows[:, [2, 3, 6]].sum(1), 1, atol=1e-5)


@pytest.mark.parametrize(
    ("study", "narrowed", "names"),
    [
        (
            "feature_sets",
            [],
            ["cepstra", "cepstra_ef", "cepstra_ef_ed", "cepstra_ef_ed_deltas", "lfcc"],
        ),
        (
            "extra_features",
            ["features.extra=null,mfl"],
            ["hmm features.extra=None", "hmm features.extra=mfl"],
        ),
    ],
)
def test_a_study_is_one_command_and_compare_gives_its_table(
    tmp_path, cache, capsys, study, narrowed, names
):
    small = [*SMALL_DATA, "trainer.max_epochs=1", "plots=false", f"data.cache={cache}"]
    main(["train", f"experiment={study}", *narrowed, *small, f"hydra.sweep.dir={tmp_path}"])
    capsys.readouterr()
    main(["compare", str(tmp_path), "--json", "--plot", str(tmp_path / "det.png")])
    systems = json.loads(capsys.readouterr().out)["systems"]
    assert list(systems) == names
    assert systems[names[1]]["error"] == metrics_of(tmp_path / "1")["test/error"]
