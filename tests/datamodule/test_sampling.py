import tracemalloc
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from eegnet.corpora.corpus import SEIZURES
from eegnet.corpora.examples import Example
from eegnet.datamodule.clips import Clip
from eegnet.datamodule.datamodule import BatchSpec, EegDataModule
from eegnet.datamodule.sampling import BalancedSampler, balanced_subset, tile
from eegnet.support.layout import Layout

# The seconds of background and of seizure.
SIZES = {"large": (300, 90), "small": (20, 10), "quiet": (400, 0)}


def clips(is_mixture):
    return [
        Clip(
            *(None, 0, Layout(1, 1, 1), np.ones(1, bool), range(sum(sizes))),
            labels=np.repeat([0, 1], sizes),
            corpus=name if is_mixture else "",
        )
        for name, sizes in SIZES.items()
    ]


@pytest.mark.parametrize(
    "draw", [lambda x: BalancedSampler(x, 1, 120, 0), lambda x: balanced_subset(x, 1, 120, 0)]
)
def test_the_sources_of_a_class_are_drawn_equally(draw):
    mixture = clips(is_mixture=True)
    assert Counter((mixture[i].corpus, mixture[i].labels[start]) for i, start in draw(mixture)) == {
        **{(name, 0): 20 for name in SIZES},
        **{(name, 1): 30 for name in ("large", "small")},
    }


def test_without_sources_the_draws_are_the_released_ones():
    assert list(BalancedSampler(clips(is_mixture=False), 4, 5, 7)) == [
        (2, 357),
        (0, 386),
        (2, 130),
        (0, 356),
        (2, 171),
    ]
    assert balanced_subset(clips(is_mixture=False), 4, 16, 7) == [
        (2, 192),
        (0, 304),
        (0, 300),
        (0, 80),
    ]


def test_a_long_epoch_is_drawn_as_if_at_once():
    labels, count = np.repeat([0, 1, -1, 0], [50, 7, 3, 40]), 20_001
    clip = Clip(None, 0, Layout(1, 1, 1), np.ones(1, bool), range(100), labels)
    rng = np.random.default_rng([3, 0, 0])
    draws = [rng.choice(np.flatnonzero(labels == label), 10_001) for label in (0, 1)]
    starts = np.stack(draws, 1).ravel()[:count] - rng.integers(4, size=count)
    assert list(BalancedSampler([clip], 4, count, 3)) == [(0, x) for x in starts.clip(0, 96)]


def test_tiles_skip_what_is_unlabelled_and_can_be_dealt_out():
    clip = replace(clips(False)[0], seconds=range(9), labels=np.array([0, 0, *[-1] * 5, 1, 1]))
    expected = [(index, start) for index in (0, 1) for start in (0, 6, 8)]
    assert list(tiles := tile([clip, clip], 2)) == expected
    assert (list(tiles[1::2]), len(tiles[7:])) == (expected[1::2], 0)


def test_labels_come_back_as_given_and_refuse_a_write_that_would_be_lost():
    by_pair = np.array([[0, 0, 2], [2, 2, -1]], np.int8)
    clip = replace(clips(False)[0], labels=by_pair[0], pair_labels=by_pair)
    np.testing.assert_array_equal(clip.pair_labels, by_pair, strict=True)
    assert clip.is_ignored is None
    with pytest.raises(ValueError, match="read-only"):
        clip.labels[0] = 1


def held_bytes(hours):
    """Measure the memory held by ten recordings of that length, in the middle of an epoch."""
    labels = np.repeat(np.int8([0, 1, 0, -1]), 900 * hours)
    by_pair, seconds = np.tile(labels, (22, 1)), range(len(labels))
    tracemalloc.start()
    try:
        examples = [Example(None, None, SEIZURES, labels.copy()) for _ in range(10)]
        long_clips = [
            Clip(None, 0, None, None, seconds, x.labels, by_pair.copy(), is_ignored=labels < 0)
            for x in examples
        ]
        data = EegDataModule(long_clips, long_clips, BatchSpec(0, stretch_s=1, stretches=8))
        epochs = [iter(x.sampler) for x in (data.train_dataloader(), data.val_dataloader())]
        assert all(next(epoch) for epoch in epochs)
        return tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def test_ten_times_the_hours_take_no_more_memory():
    assert held_bytes(10) < 1.1 * held_bytes(1)
