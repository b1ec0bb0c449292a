"""Gapless segments of stored features, with their labels."""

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
    """A file of frames that clips read from."""

    def read(self, start: int, stop: int) -> np.ndarray:
        """Read the frames from `start` to `stop`, as (pair, frame, feature)."""


@dataclass(frozen=True, eq=False)
class Clip:
    """The stored features and labels of a recording between two gaps, which is usually all of it.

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
        Its file, for a stage that augments the raw EEG.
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
        """Split the clip into its parts between the ignored spans, for unsupervised training."""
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
        """Read seconds of the clip as (pair, frame, feature), with zeros for missing pairs.

        `start` and `stop` count from the clip's start. Beyond its ends it is mirrored, second by
        second.
        """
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
    """Make a clip of each gapless segment of each labelled recording.

    Parameters
    ----------
    examples : sequence of Example
        The recordings and their labels.
    store : FeatureStore
        Where their features are read from.
    pairs : sequence of str
        The pairs that the system takes. Those that a recording lacks are masked.

    Returns
    -------
    list of Clip
        In the order of the examples, and then of time.
    """
    layout = Layout(len(pairs), store.extractor.frames_per_s, len(store.extractor.names))
    clips = []
    for example in examples:
        entry, recording = example.entry, example.recording
        source = store.features_of(recording)
        mask = np.isin(pairs, recording.pairs)
        by_pair = None
        if any(span.pair for span in entry.spans):
            by_pair = label_pairs(entry, example.label_set, pairs, len(example.labels))
        offset_s = 0
        for segment in recording.segments:
            part = slice(segment.seconds.start, segment.seconds.stop)
            labels = example.labels[part]
            pair_labels = None if by_pair is None else by_pair[:, part]
            clip = Clip(source, offset_s, layout, mask, segment.seconds, labels, pair_labels)
            clip = replace(clip, corpus=entry.source, patient=entry.patient, recording=recording)
            is_ignored = example.is_ignored[part]
            clips.append(replace(clip, is_ignored=is_ignored) if is_ignored.any() else clip)
            offset_s += len(clip)
    return clips
