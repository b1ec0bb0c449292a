"""Unbroken stretches of stored values, with their labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from eegnet.corpora.examples import Example
from eegnet.corpora.labels import RunLengthField, label_pairs
from eegnet.features.store import FeatureStore
from eegnet.recordings.recording import Recording
from eegnet.support.context import reflect_indices
from eegnet.support.layout import Layout


class Source(Protocol):
    def read(self, start: int, stop: int) -> np.ndarray:
        """Those frames, as (pair, frame, feature)."""


@dataclass(frozen=True, eq=False)
class Clip:
    """The seconds of a recording between two gaps; usually all of it.

    Attributes
    ----------
    source, offset_s
        The file, and how many seconds of other clips come first in it.
    layout
        What `read` returns. A pair that the file lacks is zeros.
    mask
        Which of the system's pairs the recording has.
    seconds, labels
        The clip's place in the recording, and the class of each second.
    pair_labels
        The class of each (pair, second), where the corpus labels single pairs.
    corpus, patient
        The name of its source in a mixture, and whose it is.
    recording
        Its file, for a stage that learns from changed copies of the EEG itself.
    is_ignored
        Which seconds have the label `ignore`, if any has. Their class is unknown too.
    """

    source: Source
    offset_s: int
    layout: Layout
    mask: np.ndarray
    seconds: range
    labels: RunLengthField[np.ndarray] = RunLengthField()
    pair_labels: RunLengthField[np.ndarray | None] = RunLengthField(None)
    corpus: str = ""
    patient: str = ""
    recording: Recording | None = None
    is_ignored: RunLengthField[np.ndarray | None] = RunLengthField(None)

    def __len__(self) -> int:
        return len(self.seconds)

    def without_ignored(self) -> list["Clip"]:
        """Its parts between the ignored spans, for what learns from EEG without its labels."""
        if self.is_ignored is None:
            return [self]
        edges = np.flatnonzero(np.diff(~self.is_ignored, prepend=False, append=False))
        return [
            replace(
                self,
                offset_s=self.offset_s + start,
                seconds=self.seconds[start:stop],
                labels=self.labels[start:stop],
                pair_labels=None if self.pair_labels is None else self.pair_labels[:, start:stop],
                is_ignored=None,
            )
            for start, stop in edges.reshape(-1, 2).tolist()
        ]

    def read(self, start: int, stop: int) -> Tensor:
        """Seconds of the clip as (pair, frame, feature), mirrored second by second at its ends."""
        low, high = start, stop
        if start < 0 or stop > len(self):
            wanted = reflect_indices(np.arange(start, stop), len(self))
            low, high = int(wanted.min()), int(wanted.max()) + 1
        rate = self.layout.frames_per_s
        frames = self.source.read((self.offset_s + low) * rate, (self.offset_s + high) * rate)
        stored = torch.from_numpy(frames)
        if (low, high) != (start, stop):
            by_second = stored.unflatten(1, (-1, rate))
            stored = by_second[:, torch.from_numpy(wanted - low)].flatten(1, 2)
        if len(stored) == self.layout.pairs:
            return stored.float()
        values = torch.zeros(self.layout.pairs, *stored.shape[1:])
        values[torch.from_numpy(self.mask)] = stored.float()
        return values


def make_clips(
    examples: Sequence[Example], store: FeatureStore, pairs: Sequence[str]
) -> list[Clip]:
    """The recordings' segments as read from `store`, for a system that takes `pairs`."""
    return [clip for example in examples for clip in _clips(example, store, pairs)]


def _clips(example: Example, store: FeatureStore, pairs: Sequence[str]) -> list[Clip]:
    source = store.features_of(example.recording)
    layout = Layout(len(pairs), store.extractor.frames_per_s, len(store.extractor.names))
    mask = np.isin(pairs, example.recording.pairs)
    by_pair = None
    if any(span.pair for span in example.entry.spans):
        by_pair = label_pairs(example.entry, example.label_set, pairs, len(example.labels))
    clips, origin = [], (example.entry.source, example.entry.patient, example.recording)
    offset_s, ignored = 0, example.is_ignored
    for segment in example.recording.segments:
        seconds = segment.seconds
        labels = example.labels[seconds.start : seconds.stop]
        pair_labels = None if by_pair is None else by_pair[:, seconds.start : seconds.stop]
        clip = Clip(source, offset_s, layout, mask, seconds, labels, pair_labels, *origin)
        is_ignored = ignored[seconds.start : seconds.stop]
        clips.append(replace(clip, is_ignored=is_ignored) if is_ignored.any() else clip)
        offset_s += len(seconds)
    return clips
