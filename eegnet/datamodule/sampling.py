"""Which stretches of which clips make up a pass over the data."""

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

# The index of a clip, and the second of it at which a stretch starts.
Position = tuple[int, int]
# The index of a clip, and several such seconds.
_Span = tuple[int, range]

_DRAWS_AT_ONCE = 4096


class _Positions(Sequence[Position]):
    """Those of several spans in a row, which are never listed one by one."""

    def __init__(self, spans: Iterable[_Span]) -> None:
        self._spans = list(spans)
        self._before = [0, *accumulate(len(starts) for _, starts in self._spans)]
        self._numbers = range(self._before[-1])

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(number := self._numbers[key], range):
            part = copy(self)
            part._numbers = number
            return part
        span = bisect_right(self._before, number) - 1
        index, starts = self._spans[span]
        return index, starts[number - self._before[span]]


def count_classes(clips: Sequence[Clip], n_classes: int) -> np.ndarray:
    """The seconds of each class."""
    counts = np.zeros(n_classes, int)
    for clip in clips:
        counts += np.bincount(clip.labels[clip.labels != UNKNOWN], minlength=n_classes)
    return counts


def tile(clips: Sequence[Clip], stretch_s: int) -> Sequence[Position]:
    """Stretches that hold every labelled second exactly once."""

    def is_labelled(labels: np.ndarray) -> np.ndarray:
        return np.logical_or.reduceat(labels != UNKNOWN, np.arange(0, len(labels), stretch_s))

    spans = _spans((is_labelled(clip.labels) for clip in clips), stretch_s)
    return _Positions(span for is_kept, span in spans if is_kept)


def _spans(by_clip: Iterable[np.ndarray], step_s: int) -> Iterator[tuple[int, _Span]]:
    """Given a value for every `step_s` of each clip: each span of one value, after that value."""
    for index, steps in enumerate(by_clip):
        values, edges = run_length_encode(steps)
        for value, start, stop in zip(values.tolist(), edges[:-1], edges[1:], strict=True):
            yield value, (index, range(start * step_s, stop * step_s, step_s))


def _grouped(
    clips: Sequence[Clip], classes: Iterable[np.ndarray], step_s: int
) -> dict[int, dict[str, _Positions]]:
    """The positions of each class in each source, in the order in which they first occur."""
    groups: dict[int, dict[str, list[_Span]]] = defaultdict(lambda: defaultdict(list))
    for label, span in _spans(classes, step_s):
        if label != UNKNOWN:
            groups[label][clips[span[0]].corpus].append(span)
    return {label: {k: _Positions(v) for k, v in own.items()} for label, own in groups.items()}


def balanced_subset(
    clips: Sequence[Clip], stretch_s: int, most_s: int, seed: int, keep_commonest: bool = False
) -> list[Position]:
    """One fixed choice of stretches that do not overlap, with about `most_s` seconds at most.

    A stretch counts for the rarest class in it, and no class exceeds its share of `most_s`.
    Without `keep_commonest`, the commonest class is also cut down to the size of the next.
    A class's sources get equal parts of it, so a small one repeats its stretches.
    """
    counts = count_classes(clips, 1 + max(int(clip.labels.max()) for clip in clips))

    def rarest(labels: np.ndarray) -> np.ndarray:
        starts = range(0, len(labels), stretch_s)
        present = (set(labels[x : x + stretch_s].tolist()) - {UNKNOWN} for x in starts)
        return np.array([min(x, key=counts.__getitem__, default=UNKNOWN) for x in present])

    groups = _grouped(clips, (rarest(clip.labels) for clip in clips), stretch_s).values()
    sizes = [sum(map(len, by_source.values())) for by_source in groups]
    most = max(1, most_s // (stretch_s * len(groups)))
    if not keep_commonest:
        most = min(most, sorted(sizes)[-2:][0])
    rng = np.random.default_rng(seed)
    chosen = []
    for by_source, size in zip(groups, sizes, strict=True):
        part = max(1, min(most, size) // len(by_source))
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
        self._last_starts = [max(len(clip) - stretch_s, 0) for clip in clips]
        groups = _grouped(clips, (clip.labels for clip in clips), 1)
        # For each class, the seconds of each source that has it.
        self._seconds_by_class = [
            [own[source] for source in sorted(own)] for _, own in sorted(groups.items())
        ]

    def __iter__(self) -> Iterator[Position]:
        rng = self.generator()
        per_class = -(-self._count // len(self._seconds_by_class))
        draws = [_in_turns(sources, per_class, rng) for sources in self._seconds_by_class]
        # Classes take turns, so each batch is balanced too.
        seconds = chain.from_iterable(zip(*draws, strict=True))
        shifts = _integers(rng, self._stretch_s, self._count)
        return (
            (index, min(max(second - shift, 0), self._last_starts[index]))
            for shift, (index, second) in zip(shifts, seconds, strict=False)
        )


def _in_turns(
    sources: Sequence[_Positions], count: int, rng: np.random.Generator
) -> Iterator[Position]:
    """Draw from each source in turn. Their order is random, as the last round may be cut short."""
    rounds, order = -(-count // len(sources)), rng.permutation(len(sources))
    draws = [map(sources[x].__getitem__, _integers(rng, len(sources[x]), rounds)) for x in order]
    return islice(chain.from_iterable(zip(*draws, strict=True)), count)


def _integers(rng: np.random.Generator, stop: int, count: int) -> Iterator[int]:
    """As `rng.integers`, which moves on at once, though the numbers come only as they are used."""

    def pieces(generator: np.random.Generator) -> Iterator[np.ndarray]:
        for done in range(0, count, _DRAWS_AT_ONCE):
            yield generator.integers(stop, size=min(_DRAWS_AT_ONCE, count - done))

    later = pieces(deepcopy(rng))
    for _ in pieces(rng):
        pass
    return chain.from_iterable(piece.tolist() for piece in later)
