"""Drawing long windows by what they hold."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.clips import Clip
from eegnet.datamodule.sampling import EpochSampler, Position, count_classes

# A window's kind is its only class, or this.
_EDGE = -2


@dataclass(frozen=True)
class WindowMix:
    """How many windows hold a change of class, a rarer class alone, and the commonest alone."""

    edge: PositiveFloat = 1.0
    inside: NonNegativeFloat = 1.0
    background: PositiveFloat = 1.0


class WindowSampler(EpochSampler):
    """Centres windows on labelled seconds, so that they may reach into a clip's mirror image.

    Windows kept within their clips would put a seizure at a clip's end at the window's end too,
    and a network could learn that. The sources that have a kind get equal parts of it.
    """

    def __init__(
        self,
        clips: Sequence[Clip],
        window_s: int,
        mix: WindowMix,
        count: int,
        seed: int,
        rank: int = 0,
    ) -> None:
        super().__init__(count, seed, rank)
        self._window_s = window_s
        spans: dict[int, dict[str, list]] = defaultdict(lambda: defaultdict(list))
        for index, clip in enumerate(clips):
            kinds = _kinds(clip.labels, window_s)
            starts = np.flatnonzero(np.diff(kinds, prepend=kinds[:1] + 1))
            for start, stop in zip(starts, [*starts[1:], len(kinds)], strict=True):
                if kinds[start] != UNKNOWN:
                    spans[kinds[start]][clip.corpus].append((index, start, stop - start))
        # For each kind, the rows (clip, first centre, centres) of each source that has it.
        self._spans = [list(map(np.array, each.values())) for each in spans.values()]
        commonest = count_classes(clips, 1 + max(int(x.labels.max()) for x in clips)).argmax()
        named = {_EDGE: mix.edge, commonest: mix.background}
        rarer = len(spans.keys() - named.keys())
        weights = np.array([named.get(kind) or mix.inside / rarer for kind in spans])
        self._bounds = weights.cumsum() / weights.sum()

    def __iter__(self) -> Iterator[Position]:
        rng = self.generator()
        # Steps of the golden ratio spread the kinds evenly, so each batch has the mix too.
        places = (rng.random() + np.arange(len(self)) * (5**0.5 - 1) / 2) % 1
        kinds = np.searchsorted(self._bounds[:-1], places, side="right")
        drawn = np.zeros((len(self), 2), int)
        for kind, sources in enumerate(self._spans):
            count = int((kinds == kind).sum())
            turns = np.resize(rng.permutation(len(sources)), count)
            for source, spans in enumerate(sources):
                rows = np.flatnonzero(kinds == kind)[turns == source]
                clips, firsts, sizes = rng.choice(
                    spans, len(rows), p=spans[:, 2] / spans[:, 2].sum()
                ).T
                drawn[rows] = np.stack([clips, firsts + rng.integers(sizes)], 1)
        return ((clip, centre - self._window_s // 2) for clip, centre in drawn.tolist())


def _kinds(labels: np.ndarray, window_s: int) -> np.ndarray:
    """That of the window around each second, or UNKNOWN where the second has no label."""
    is_known = labels != UNKNOWN
    highest = maximum_filter1d(labels, window_s, mode="nearest")
    lowest = minimum_filter1d(np.where(is_known, labels, labels.max()), window_s, mode="nearest")
    return np.where(is_known & (lowest != highest), _EDGE, labels)
