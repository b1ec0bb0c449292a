import numpy as np
import pytest
import torch
from helpers import noise, write_edf
from torch.utils.data import DataLoader

from eegnet.corpora.corpus import SEIZURES, Entry
from eegnet.corpora.examples import open_examples
from eegnet.datamodule.clips import make_clips
from eegnet.datamodule.datamodule import BatchSpec, EegDataModule
from eegnet.features.store import FeatureStore
from eegnet.recordings.spans import Span
from eegnet.systems.normaliser import Normaliser

PAIRS = ["F7-T3", "T3-T5", "T5-O1"]


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    entries = [
        Entry(
            write_edf(folder / "a.edf", noise(["F7", "T3", "T5", "O1"], 400)),
            "a",
            (Span(100, 112, "seiz"),),
        ),
        Entry(write_edf(folder / "b.edf", noise(["T5", "O1"], 3)), "b", ()),
    ]
    examples, _ = open_examples(entries, SEIZURES, PAIRS)
    store = FeatureStore(folder / "store", {})
    store.fill([example.recording for example in examples])
    return make_clips(examples, store, PAIRS)


def test_a_short_clip_is_mirrored_and_its_missing_pairs_masked(clips):
    short = clips[1]
    seconds = short.read(0, 3).unflatten(1, (3, 10))
    assert torch.equal(short.read(-4, 5), seconds[:, [2, 2, 1, 0, 0, 1, 2, 2, 1]].flatten(1, 2))
    assert short.mask.tolist() == [False, False, True] == seconds.flatten(1).any(1).tolist()


def test_validation_holds_each_second_once_beside_its_features(clips):
    batches = list(EegDataModule(clips, clips, BatchSpec(2, 7, 4)).val_dataloader())
    labels = torch.cat([batch.labels for batch in batches])
    assert labels[labels >= 0].tolist() == np.concatenate([clip.labels for clip in clips]).tolist()
    assert torch.equal(batches[0].features[1], clips[0].read(5, 16))


def test_training_is_balanced_and_changes_by_epoch(clips):
    loader = EegDataModule(clips, clips, BatchSpec(0, 1, 50)).train_dataloader()
    assert all(batch.labels.sum() == 25 for batch in loader)
    first = list(loader.sampler)
    assert list(loader.sampler) == first
    loader.sampler.set_epoch(1)
    assert list(loader.sampler) != first


@pytest.mark.filterwarnings("ignore:This DataLoader will create")
@pytest.mark.parametrize(
    ("method", "count"), [("fork", 2), pytest.param("spawn", 1, marks=pytest.mark.slow)]
)
def test_workers_give_the_parents_batches(clips, method, count):
    loader = EegDataModule(clips, clips, BatchSpec(1, 16, 4), Normaliser(26)).train_dataloader()
    expected = list(loader)
    workers = DataLoader(
        loader.dataset, 4, sampler=loader.sampler, num_workers=count, multiprocessing_context=method
    )
    torch.testing.assert_close(list(workers), expected, atol=0, rtol=0)


def test_normalisation_counts_only_the_pairs_present(clips):
    normaliser = Normaliser(26)
    normaliser.fit(clips)
    scaled = [normaliser(c.read(0, len(c)), torch.tensor(c.mask)) for c in clips]
    present = torch.cat([x[c.mask].flatten(0, 1) for x, c in zip(scaled, clips, strict=True)])
    torch.testing.assert_close(present.mean(0), torch.zeros(26), atol=2e-3, rtol=0)
    torch.testing.assert_close(present.std(0), torch.ones(26), atol=2e-3, rtol=0)
    assert not scaled[1][:2].any()
