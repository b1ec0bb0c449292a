"""Unbroken stretches of stored values, with their labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from eegnet.corpora.corpus import Entry, Task
from eegnet.corpora.labels import label_seconds
from eegnet.errors import collect
from eegnet.features.store import FeatureStore, read_frames
from eegnet.layout import Layout
from eegnet.mirroring import mirror
from eegnet.progress import progress
from eegnet.recordings.recording import Recording, open_recording


@dataclass(frozen=True, eq=False)
class Clip:
    """The seconds of a recording between two gaps; usually all of it.

    Attributes
    ----------
    path, offset_s
        The HDF5 file, and how many seconds of other clips come first in it.
    layout, rows
        What `read` returns, and the row there of each of the file's pairs.
    mask
        Which of the system's pairs the recording has.
    seconds, labels
        The clip's place in the recording, and the class of each second.
    """

    path: Path
    offset_s: int
    layout: Layout
    rows: np.ndarray
    mask: np.ndarray
    seconds: range
    labels: np.ndarray

    def __len__(self) -> int:
        return len(self.seconds)

    def read(self, start: int, stop: int) -> Tensor:
        """Seconds of the clip as (pair, frame, feature), mirrored second by second at its ends."""
        wanted = mirror(np.arange(start, stop), len(self))
        low, high = int(wanted.min()), int(wanted.max()) + 1
        rate = self.layout.frames_per_s
        frames = read_frames(self.path, (self.offset_s + low) * rate, (self.offset_s + high) * rate)
        stored = torch.from_numpy(frames)
        if (low, high) != (start, stop):
            stored = stored.unflatten(1, (-1, rate))[:, torch.from_numpy(wanted - low)].flatten(
                1, 2
            )
        if len(self.rows) == self.layout.pairs:
            return stored.float()
        values = torch.zeros(self.layout.pairs, *stored.shape[1:])
        values[torch.from_numpy(self.rows)] = stored.float()
        return values


@dataclass(frozen=True, eq=False)
class Example:
    """A corpus's entry with its checked file and a class for each whole second."""

    entry: Entry
    recording: Recording
    labels: np.ndarray

    def clips(self, store: FeatureStore, pairs: Sequence[str]) -> list[Clip]:
        """The recording's segments as read from `store`, for a system that takes `pairs`."""
        path = store.path_of(self.recording)
        layout = Layout(len(pairs), store.extractor.frames_per_s, len(store.extractor.names))
        mask = np.isin(pairs, self.recording.pairs)
        clips = []
        offset_s = 0
        for segment in self.recording.segments:
            seconds = segment.seconds
            labels = self.labels[seconds.start : seconds.stop]
            clips.append(Clip(path, offset_s, layout, np.flatnonzero(mask), mask, seconds, labels))
            offset_s += len(seconds)
        return clips


def open_examples(entries: Sequence[Entry], task: Task, pairs: Sequence[str]) -> list[Example]:
    """Check every file and its labels, reading no samples."""

    def open_example(entry: Entry) -> Example:
        recording = open_recording(entry.path, pairs)
        return Example(entry, recording, label_seconds(entry, task, recording.duration_s))

    return collect(open_example, progress("Checking files", entries, unit="files", leave=False))
