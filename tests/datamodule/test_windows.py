from collections import Counter

import numpy as np
import pytest

from eegnet.datamodule.clips import Clip
from eegnet.datamodule.datamodule import BatchSpec, CropDataset
from eegnet.datamodule.windows import WindowMix, WindowSampler
from eegnet.support.layout import Layout


class Ramp:
    def read(self, start, stop):
        return np.arange(start, stop, dtype=np.float32)[None, :, None]


def clip(*runs, corpus=""):
    """`runs` are each a label and its seconds."""
    labels = np.repeat(*np.array(runs).T).astype(np.int8)
    seconds = range(len(labels))
    return Clip(Ramp(), 0, Layout(1, 1, 1), np.ones(1, bool), seconds, labels, corpus=corpus)


def classes_in(clips, positions, window_s):
    windows = (clips[index].labels[max(start, 0) : start + window_s] for index, start in positions)
    return [tuple(sorted(set(window.tolist()) - {-1})) for window in windows]


@pytest.mark.parametrize("window_s", [10, 11])
def test_the_kinds_of_window_come_in_the_stated_mix_in_every_batch(window_s):
    clips = [clip((0, 500), (1, 30), (0, 9), (-1, 40)), clip((1, 4)), clip((-1, 50))]
    sampler = WindowSampler(clips, window_s, WindowMix(1, 0.7, 1.5), 3200, seed=0)
    kinds = classes_in(clips, sampler, window_s)
    assert Counter(kinds) == pytest.approx({(0, 1): 1000, (1,): 700, (0,): 1500}, abs=3)
    assert all(len(set(kinds[start : start + 8])) == 3 for start in range(0, 3200, 8))


def test_an_onset_near_a_clips_end_falls_anywhere_in_the_window():
    sampler = WindowSampler([clip((0, 70), (1, 31))], 60, WindowMix(), 6000, seed=0)
    offsets = Counter(70 - start for _, start in sampler if 0 < 70 - start < 60)
    assert len(offsets) == 59 and max(offsets.values()) < 3 * min(offsets.values())


def test_sources_and_rarer_classes_get_equal_parts():
    clips = [clip((0, 900), corpus="a"), clip((0, 9), corpus="b"), clip((1, 50)), clip((2, 5))]
    drawn = Counter(index for index, _ in WindowSampler(clips, 10, WindowMix(), 400, seed=0))
    assert drawn == pytest.approx(dict.fromkeys(range(4), 100), abs=2)


def test_each_epoch_and_rank_has_its_own_draw():
    def draw(epoch, rank):
        sampler = WindowSampler([clip((0, 99), (1, 30))], 10, WindowMix(), 16, 0, rank)
        sampler.set_epoch(epoch)
        return tuple(sampler)

    assert len({draw(0, 0), draw(0, 0), draw(1, 0), draw(0, 1)}) == 3


def test_the_mirror_image_before_a_clip_has_no_labels():
    batch = CropDataset([clip((0, 1), (1, 2))], BatchSpec(0, 6, 1), None)[0, -2]
    assert batch.features.flatten().tolist() == [1, 0, 0, 1, 2, 2]
    assert batch.labels.tolist() == [-1, -1, 0, 1, 1, -1]
