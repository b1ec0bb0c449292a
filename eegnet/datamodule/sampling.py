"""Which stretches of which clips make up a pass over the data."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from torch.utils.data import Sampler

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.clips import Clip

# The index of a clip, and the second of it at which a stretch starts.
Position = tuple[int, int]


def count_classes(clips: Sequence[Clip], n_classes: int) -> np.ndarray:
    """The seconds of each class."""
    counts = np.zeros(n_classes, int)
    for clip in clips:
        counts += np.bincount(clip.labels[clip.labels != UNKNOWN], minlength=n_classes)
    return counts


def tile(clips: Sequence[Clip], stretch_s: int) -> list[Position]:
    """Stretches that hold every labelled second exactly once."""
    return [
        (index, start)
        for index, clip in enumerate(clips)
        for start in range(0, len(clip), stretch_s)
        if (clip.labels[start : start + stretch_s] != UNKNOWN).any()
    ]


def balanced_subset(
    clips: Sequence[Clip], stretch_s: int, most_s: int, seed: int, keep_commonest: bool = False
) -> list[Position]:
    """One fixed choice of stretches that do not overlap, with about `most_s` seconds at most.

    A stretch counts for the rarest class in it, and no class exceeds its share of `most_s`.
    Without `keep_commonest`, the commonest class is also cut down to the size of the next.
    A class's sources get equal parts of it, so a small one repeats its stretches.
    """
    counts = count_classes(clips, 1 + max(int(clip.labels.max()) for clip in clips))
    by_class = defaultdict(list)
    for index, start in tile(clips, stretch_s):
        present = set(clips[index].labels[start : start + stretch_s].tolist()) - {UNKNOWN}
        by_class[min(present, key=counts.__getitem__)].append((index, start))
    groups = by_class.values()
    most = max(1, most_s // (stretch_s * len(groups)))
    if not keep_commonest:
        most = min(most, sorted(map(len, groups))[-2:][0])
    rng = np.random.default_rng(seed)
    chosen = []
    for group in groups:
        by_source = defaultdict(list)
        for position in group:
            by_source[clips[position[0]].corpus].append(position)
        part = max(1, min(most, len(group)) // len(by_source))
        for own in by_source.values():
            chosen += [own[i] for i in np.resize(rng.permutation(len(own)), part)]
    return [chosen[i] for i in rng.permutation(len(chosen))]


class EpochSampler(Sampler[Position]):
    """Draws `count` stretches by the seed, the training epoch and the process's rank alone."""

    # On resuming, Lightning lets the loader's processes read ahead before it sets the epoch.
    first_epoch = 0

    def __init__(self, count: int, seed: int, rank: int) -> None:
        self._count, self._seed, self._rank, self._epoch = count, seed, rank, 0

    def set_epoch(self, epoch: int) -> None:
        self._epoch = epoch

    def __len__(self) -> int:
        return self._count

    def generator(self) -> np.random.Generator:
        return np.random.default_rng([self._seed, max(self._epoch, self.first_epoch), self._rank])


class BalancedSampler(EpochSampler):
    """Draws stretches around random seconds, the same number for each class.

    The sources that have a class get equal parts of it.
    """

    def __init__(
        self, clips: Sequence[Clip], stretch_s: int, count: int, seed: int, rank: int = 0
    ) -> None:
        super().__init__(count, seed, rank)
        self._stretch_s = stretch_s
        self._lengths = np.array([len(clip) for clip in clips])
        self._starts = np.cumsum(self._lengths) - self._lengths
        labels = np.concatenate([clip.labels for clip in clips])
        classes = np.unique(labels[labels != UNKNOWN])
        names, owners = np.unique([clip.corpus for clip in clips], return_inverse=True)
        sources = owners.astype(np.min_scalar_type(len(names))).repeat(self._lengths)
        # For each class, the seconds of each source that has it.
        self._seconds_by_class = [
            [seconds[sources[seconds] == source] for source in np.unique(sources[seconds])]
            for seconds in (np.flatnonzero(labels == each) for each in classes)
        ]

    def __iter__(self) -> Iterator[Position]:
        rng = self.generator()
        per_class = -(-self._count // len(self._seconds_by_class))
        draws = [_in_turns(sources, per_class, rng) for sources in self._seconds_by_class]
        # Classes take turns, so each batch is balanced too.
        seconds = np.stack(draws, axis=1).ravel()[: self._count]
        clips = np.searchsorted(self._starts, seconds, side="right") - 1
        starts = seconds - self._starts[clips] - rng.integers(self._stretch_s, size=self._count)
        starts = starts.clip(0, np.maximum(self._lengths[clips] - self._stretch_s, 0))
        return zip(clips.tolist(), starts.tolist(), strict=True)


def _in_turns(sources: Sequence[np.ndarray], count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw from each source in turn. Their order is random, as the last round may be cut short."""
    rounds = -(-count // len(sources))
    draws = [rng.choice(sources[each], rounds) for each in rng.permutation(len(sources))]
    return np.stack(draws, axis=1).ravel()[:count]
