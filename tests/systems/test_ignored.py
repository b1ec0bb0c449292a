"""Stages that learn from EEG without looking at each second's label."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import torch

from eegnet.corpora.corpus import ABNORMAL
from eegnet.datamodule.clips import Clip
from eegnet.decoding.decoder import DecodingSettings
from eegnet.support.layout import Layout
from eegnet.systems.normaliser import Normaliser
from eegnet.systems.stages.recordings import SequenceHmm
from eegnet.tasks import Prediction, task_for

LABELS = np.array([-1, 1, -1, 1, 1, 1, -1, 1, 1, 1, 1])


class Counting:
    """Each second holds its own number."""

    def read(self, start, stop):
        return np.arange(start, stop, dtype=np.float32)[None, :, None]


CLIP = Clip(Counting(), 0, Layout(2, 1, 1), np.array([False, True]), range(11), LABELS)
CLIP = replace(CLIP, is_ignored=LABELS < 0)


def test_the_normaliser_leaves_ignored_seconds_out():
    (normaliser := Normaliser(1)).fit([CLIP])
    heeded = np.flatnonzero(LABELS > 0)
    np.testing.assert_allclose([*normaliser.buffers()], [[heeded.mean()], [heeded.std()]], 1e-6)


def test_a_recordings_excerpt_is_its_first_part_that_is_long_enough():
    (excerpt,) = SequenceHmm(CLIP.layout, task_for(ABNORMAL), minutes=3 / 60).excerpts([CLIP])
    assert torch.equal(excerpt.read(0, len(excerpt))[1, :, 0], torch.tensor([3.0, 4, 5]))


def test_ignored_seconds_do_not_affect_a_recordings_class():
    entry, recording = SimpleNamespace(patient="p"), SimpleNamespace(duration_s=11)
    example = SimpleNamespace(
        labels=LABELS, is_ignored=LABELS < 0, entry=entry, recording=recording
    )
    abnormal = np.where(LABELS < 0, 0, 0.6)
    prediction = Prediction("a", example, np.stack([1 - abnormal, abnormal], 1))
    assert task_for(ABNORMAL).score([prediction], DecodingSettings()).metrics()["error"] == 0
