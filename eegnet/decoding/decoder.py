"""The rule that turns a probability for each second into events, and the `decoding` config.

Merging gaps and dropping short events both commute with thresholding. The same functions
therefore serve a mask at one threshold, and a score at all thresholds at once.
"""

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

import numpy as np
import scipy  # Loads its submodules on first use.
from pydantic import Field, PositiveFloat

from eegnet.support.errors import UserError


@dataclass(frozen=True)
class Decoder:
    """The rule that turns the probability of a seizure in each second into events.

    Parameters
    ----------
    smoothing_s : int
        First, the probability is averaged over this many seconds.
    threshold : float
        A second is detected where that average is at least this high.
    merge_gap_s : int
        Detections at most this far apart are merged.
    min_duration_s : int
        Last, events shorter than this are dropped.
    """

    smoothing_s: int = 1
    threshold: float = 0.5
    merge_gap_s: int = 0
    min_duration_s: int = 1

    def __call__(self, probability: np.ndarray) -> list[tuple[int, int]]:
        """Decode a probability of shape (n_seconds,) into each event's (start_s, stop_s)."""
        is_detected = smooth(probability, self.smoothing_s) >= self.threshold
        is_event = drop_short(merge_gaps(is_detected, self.merge_gap_s), self.min_duration_s)
        return [(start, stop) for start, stop in find_runs(is_event)]


def smooth(probability: np.ndarray, smoothing_s: int) -> np.ndarray:
    """Return the centred moving average over `smoothing_s` seconds, mirrored at the ends."""
    return scipy.ndimage.uniform_filter1d(probability.astype(float), smoothing_s, mode="reflect")


def merge_gaps(values: np.ndarray, merge_gap_s: int) -> np.ndarray:
    """Fill each dip of at most `merge_gap_s` seconds, in a mask or a score (a closing)."""
    return _morphological_filter(values, merge_gap_s + 1, np.maximum, np.minimum)


def drop_short(values: np.ndarray, min_duration_s: int) -> np.ndarray:
    """Flatten each peak shorter than `min_duration_s`, in a mask or a score (an opening)."""
    return _morphological_filter(values, min_duration_s, np.minimum, np.maximum)


def _morphological_filter(
    values: np.ndarray, width: int, first: np.ufunc, second: np.ufunc
) -> np.ndarray:
    """Apply two running extremes of `width` values in turn, with zeros beyond the ends.

    Doubling the window at each step needs only log2(width) passes over the array.
    """
    values = np.pad(values, width - 1)
    for extreme in (first, second):
        window = 1
        while window < width:
            step = min(window, width - window)
            values = extreme(values[:-step], values[step:])
            window += step
    return values


def find_runs(flags: np.ndarray) -> list[list[int]]:
    """List the [start, stop) indices of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()


_MAX_BACKGROUND_SHARE = 0.2
Seconds = Annotated[int, Field(ge=1, le=3600)]


@dataclass(frozen=True)
class DecodingSettings:
    """The `decoding` config. Each of the decoder's four settings is tuned unless it is given."""

    target: Literal["f1", "sensitivity", "false_alarms"] = "f1"
    false_alarms_per_24h: PositiveFloat | None = None
    max_background_share: Annotated[float, Field(gt=0, le=1)] | None = None
    smoothing_s: Seconds | None = None
    threshold: Annotated[float, Field(gt=0, le=1)] | None = None
    merge_gap_s: Annotated[int, Field(ge=0, le=3600)] | None = None
    min_duration_s: Seconds | None = None
    vote: bool | None = None

    def __post_init__(self) -> None:
        has_rate = self.false_alarms_per_24h is not None
        if self.target != "false_alarms" and (self.target == "sensitivity") != has_rate:
            raise UserError(
                "decoding.target=sensitivity and decoding.false_alarms_per_24h=N go together. "
                "Give both, or neither."
            )

    @property
    def background_limit(self) -> float:
        """The largest share of the background that a tuned decoder may flag."""
        return self.max_background_share or _MAX_BACKGROUND_SHARE

    @property
    def given(self) -> dict[str, Any]:
        """The settings that differ from their defaults."""
        defaults = asdict(DecodingSettings())
        return {key: value for key, value in asdict(self).items() if value != defaults[key]}

    @property
    def decoder(self) -> Decoder:
        """The `Decoder` with these settings, and its own defaults for those left open."""
        return Decoder(**{k: v for k, v in self.given.items() if hasattr(Decoder, k)})
