"""From a probability for each second to events."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d


@dataclass(frozen=True)
class Decoder:
    """Four steps, in this order.

    Average over `smoothing_s` seconds. Detect where that reaches `threshold`. Join detections at
    most `merge_gap_s` apart. Drop those shorter than `min_duration_s`.
    """

    smoothing_s: int = 1
    threshold: float = 0.5
    merge_gap_s: int = 0
    min_duration_s: int = 1

    def __call__(self, probability: np.ndarray) -> list[tuple[int, int]]:
        """The start and the stop of each event, in seconds."""
        detected = smooth(probability, self.smoothing_s) >= self.threshold
        events: list[tuple[int, int]] = []
        edges = np.flatnonzero(np.diff(detected, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2).tolist():
            if events and start - events[-1][1] <= self.merge_gap_s:
                start, _ = events.pop()
            events.append((start, stop))
        return [(start, stop) for start, stop in events if stop - start >= self.min_duration_s]


def smooth(probability: np.ndarray, smoothing_s: int) -> np.ndarray:
    return uniform_filter1d(probability.astype(np.float64), smoothing_s, mode="reflect")
