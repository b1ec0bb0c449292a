"""Sampling long windows by the classes that they hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.clips import Clip
from eegnet.datamodule.sampling import EpochSampler, Position, count_classes, group_spans

# A window's kind is its only class, or this.
_EDGE = -2


@dataclass(frozen=True)
class WindowMix:
    """The relative numbers of windows with a change of class, one rarer class, or background.

    Background is the commonest class.
    """

    edge: PositiveFloat = 1.0
    inside: NonNegativeFloat = 1.0
    background: PositiveFloat = 1.0


class WindowSampler(EpochSampler):
    """A sampler of windows centred on labelled seconds, in the proportions of a `WindowMix`.

    Windows may reach into a clip's mirror image. Kept within their clips, they would put a seizure
    at a clip's end at the window's end too, and a network could learn that. The corpora that have
    a kind of window get equal parts of it.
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
        spans = group_spans(clips, (_window_kinds(clip.labels, window_s) for clip in clips), 1)
        # For each kind, the spans of each corpus that has it.
        self._spans = [list(map(_span_table, by_corpus.values())) for by_corpus in spans.values()]
        commonest = count_classes(clips, 1 + max(int(clip.labels.max()) for clip in clips)).argmax()
        fixed_weights = {_EDGE: mix.edge, commonest: mix.background}
        n_rarer = len(spans.keys() - fixed_weights.keys())
        weights = np.array([fixed_weights.get(kind) or mix.inside / n_rarer for kind in spans])
        self._bounds = weights.cumsum() / weights.sum()

    def __iter__(self) -> Iterator[Position]:
        """Draw this epoch's windows as (clip index, start second), with the kinds interleaved."""
        rng = self.generator()
        # Steps of the golden ratio spread the kinds evenly, so each batch has the mix too.
        quantiles = (rng.random() + np.arange(len(self)) * (5**0.5 - 1) / 2) % 1
        kinds = np.searchsorted(self._bounds[:-1], quantiles, side="right")
        drawn = np.zeros((len(self), 2), int)
        for kind, corpora in enumerate(self._spans):
            of_kind = np.flatnonzero(kinds == kind)
            turns = np.resize(rng.permutation(len(corpora)), len(of_kind))
            for corpus, spans in enumerate(corpora):
                rows = of_kind[turns == corpus]
                shares = spans[:, 2] / spans[:, 2].sum()
                clips, firsts, sizes = rng.choice(spans, len(rows), p=shares).T
                drawn[rows] = np.stack([clips, firsts + rng.integers(sizes)], 1)
        return ((clip, centre - self._window_s // 2) for clip, centre in drawn.tolist())


def _span_table(spans: list[tuple[int, range]]) -> np.ndarray:
    """Turn spans into an array of rows (clip index, first second, number of seconds)."""
    return np.array([(clip, seconds.start, len(seconds)) for clip, seconds in spans])


def _window_kinds(labels: np.ndarray, window_s: int) -> np.ndarray:
    """Label the window around each second with its only class, or `_EDGE` if it has several.

    A second without a label stays `UNKNOWN`.
    """
    is_known = labels != UNKNOWN
    highest = maximum_filter1d(labels, window_s, mode="nearest")
    lowest = minimum_filter1d(np.where(is_known, labels, labels.max()), window_s, mode="nearest")
    return np.where(is_known & (lowest != highest), _EDGE, labels)
