"""Choosing the crops that make up a pass over the data."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import copy, deepcopy
from itertools import accumulate, chain, islice
from typing import Any

import numpy as np
from torch.utils.data import Sampler

from eegnet.corpora.labels import UNKNOWN, run_length_encode
from eegnet.datamodule.clips import Clip

# The index of a clip, and the second of it at which a crop starts.
Position = tuple[int, int]
# The index of a clip, and several such seconds.
_Span = tuple[int, range]

_DRAWS_AT_ONCE = 4096


class _Positions(Sequence[Position]):
    """A lazy sequence of all the positions in several spans, which stores only the spans."""

    def __init__(self, spans: Iterable[_Span]) -> None:
        self._spans = list(spans)
        self._offsets = [0, *accumulate(len(starts) for _, starts in self._spans)]
        self._indices = range(self._offsets[-1])

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, key: Any) -> Any:
        """Return one position for an index, or another lazy sequence for a slice."""
        if isinstance(number := self._indices[key], range):
            subset = copy(self)
            subset._indices = number
            return subset
        span = bisect_right(self._offsets, number) - 1
        index, starts = self._spans[span]
        return index, starts[number - self._offsets[span]]


def count_classes(clips: Sequence[Clip], n_classes: int) -> np.ndarray:
    """Count the labelled seconds of each class in the clips."""
    counts = np.zeros(n_classes, int)
    for clip in clips:
        counts += np.bincount(clip.labels[clip.labels != UNKNOWN], minlength=n_classes)
    return counts


def tile(clips: Sequence[Clip], crop_s: int) -> Sequence[Position]:
    """List the positions of consecutive crops that hold every labelled second exactly once."""

    def is_labelled(labels: np.ndarray) -> np.ndarray:
        """Say for each consecutive crop whether any of its seconds has a label."""
        return np.logical_or.reduceat(labels != UNKNOWN, np.arange(0, len(labels), crop_s))

    spans = _spans((is_labelled(clip.labels) for clip in clips), crop_s)
    return _Positions(span for is_kept, span in spans if is_kept)


def _spans(by_clip: Iterable[np.ndarray], step_s: int) -> Iterator[tuple[int, _Span]]:
    """Yield (value, span) for each run of equal values, given one per `step_s` of each clip."""
    for index, steps in enumerate(by_clip):
        values, edges = run_length_encode(steps)
        for value, start, stop in zip(values.tolist(), edges[:-1], edges[1:], strict=True):
            yield value, (index, range(start * step_s, stop * step_s, step_s))


def group_spans(
    clips: Sequence[Clip], classes: Iterable[np.ndarray], step_s: int
) -> dict[int, dict[str, list[_Span]]]:
    """Group the runs of one class by class and then by corpus, in order of first occurrence.

    `classes` has, for each clip, one class per `step_s` seconds. Unlabelled runs are left out.
    """
    groups: dict[int, dict[str, list[_Span]]] = defaultdict(lambda: defaultdict(list))
    for label, span in _spans(classes, step_s):
        if label != UNKNOWN:
            groups[label][clips[span[0]].corpus].append(span)
    return groups


def balanced_subset(
    clips: Sequence[Clip], crop_s: int, max_s: int, seed: int, keep_commonest: bool = False
) -> list[Position]:
    """Choose a fixed, class-balanced, shuffled subset of crops that do not overlap.

    A crop counts for the rarest class in it. The corpora that have a class get equal parts of it,
    so a small one repeats its crops.

    Parameters
    ----------
    clips : sequence of Clip
        What to choose from.
    crop_s : int
        The length of a crop.
    max_s : int
        About the most seconds in all. No class exceeds its share of them.
    seed : int
        Decides the choice.
    keep_commonest : bool
        If false, the commonest class is also cut down to the size of the next.

    Returns
    -------
    list of (clip index, start second)
    """
    counts = count_classes(clips, 1 + max(int(clip.labels.max()) for clip in clips))

    def rarest_class(labels: np.ndarray) -> np.ndarray:
        """Label each consecutive crop with the class in it that is rarest over all clips."""
        starts = range(0, len(labels), crop_s)
        crops = (set(labels[start : start + crop_s].tolist()) - {UNKNOWN} for start in starts)
        return np.array([min(crop, key=counts.__getitem__, default=UNKNOWN) for crop in crops])

    spans = group_spans(clips, (rarest_class(clip.labels) for clip in clips), crop_s)
    groups = [list(map(_Positions, by_corpus.values())) for by_corpus in spans.values()]
    sizes = [sum(map(len, by_corpus)) for by_corpus in groups]
    max_crops = max(1, max_s // (crop_s * len(groups)))
    if not keep_commonest:
        max_crops = min(max_crops, sorted(sizes)[-2:][0])
    rng = np.random.default_rng(seed)
    chosen = []
    for by_corpus, size in zip(groups, sizes, strict=True):
        per_corpus = max(1, min(max_crops, size) // len(by_corpus))
        for positions in by_corpus:
            chosen += [positions[i] for i in np.resize(rng.permutation(len(positions)), per_corpus)]
    return [chosen[i] for i in rng.permutation(len(chosen))]


class EpochSampler(Sampler[Position]):
    """The base of samplers whose `count` crops depend on the seed, epoch and rank alone."""

    # On resuming, Lightning lets the loader's processes read ahead before it sets the epoch.
    first_epoch = 0

    def __init__(self, count: int, seed: int, rank: int) -> None:
        self._count = count
        self._seed = seed
        self._rank = rank
        self._epoch = 0

    def set_epoch(self, epoch: int) -> None:
        """Set the epoch that seeds the next pass. Lightning calls it before each."""
        self._epoch = epoch

    def __len__(self) -> int:
        return self._count

    def generator(self) -> np.random.Generator:
        """Return a new random generator, seeded by the seed, the current epoch and the rank."""
        return np.random.default_rng([self._seed, max(self._epoch, self.first_epoch), self._rank])


class BalancedSampler(EpochSampler):
    """A sampler of crops around random seconds, the same number for each class.

    The corpora that have a class get equal parts of it.
    """

    def __init__(
        self, clips: Sequence[Clip], crop_s: int, count: int, seed: int, rank: int = 0
    ) -> None:
        super().__init__(count, seed, rank)
        self._crop_s = crop_s
        self._last_starts = [max(len(clip) - crop_s, 0) for clip in clips]
        groups = group_spans(clips, (clip.labels for clip in clips), 1)
        # For each class, the seconds of each corpus that has it.
        self._seconds_by_class = [
            [_Positions(runs[name]) for name in sorted(runs)] for _, runs in sorted(groups.items())
        ]

    def __iter__(self) -> Iterator[Position]:
        """Draw this epoch's crop positions, with the classes taking turns."""
        rng = self.generator()
        per_class = math.ceil(self._count / len(self._seconds_by_class))
        draws = [_round_robin(corpora, per_class, rng) for corpora in self._seconds_by_class]
        # Classes take turns, so each batch is balanced too.
        seconds = chain.from_iterable(zip(*draws, strict=True))
        shifts = _lazy_integers(rng, self._crop_s, self._count)
        return (
            (index, min(max(second - shift, 0), self._last_starts[index]))
            for shift, (index, second) in zip(shifts, seconds, strict=False)
        )


def _round_robin(
    corpora: Sequence[_Positions], count: int, rng: np.random.Generator
) -> Iterator[Position]:
    """Draw `count` random positions, taking one from each corpus in turn.

    The corpora's order is random, as the last round may be cut short.
    """
    rounds = math.ceil(count / len(corpora))
    shuffled = [corpora[index] for index in rng.permutation(len(corpora))]
    draws = [map(pool.__getitem__, _lazy_integers(rng, len(pool), rounds)) for pool in shuffled]
    return islice(chain.from_iterable(zip(*draws, strict=True)), count)


def _lazy_integers(rng: np.random.Generator, stop: int, count: int) -> Iterator[int]:
    """Draw `count` random integers below `stop` without holding them all in memory.

    The numbers, and the state in which `rng` is left at once, are those of ``rng.integers``.
    """

    def chunks(generator: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield the random integers in arrays of a bounded size."""
        for done in range(0, count, _DRAWS_AT_ONCE):
            yield generator.integers(stop, size=min(_DRAWS_AT_ONCE, count - done))

    replay = chunks(deepcopy(rng))
    for _ in chunks(rng):
        pass
    return chain.from_iterable(chunk.tolist() for chunk in replay)
