"""Giving each second its context, in a whole recording or in one that arrives in pieces.

Beyond a recording's ends lies its mirror image. Zeros would look like a flat channel, and would
tell a model where the recording begins and ends.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


def reflect_indices(positions: np.ndarray, length: int) -> np.ndarray:
    """Fold any positions into `range(length)`: -1 becomes 0, and `length` becomes `length - 1`."""
    folded = positions % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)


class RangeCache:
    """Keeps the values (pair, time, ...) that were last worked out, to give any of them again."""

    def __init__(self) -> None:
        self._kept: tuple[object, range, Any] = None, range(0), None

    def of(self, source: object, seconds: range, work: Callable[[range], Any]) -> Any:
        """Those seconds of `source`. They are passed to `work` unless they are all at hand."""
        kept_source, kept, values = self._kept
        if source is kept_source and seconds and seconds[0] in kept and seconds[-1] in kept:
            per_s = values.shape[1] // len(kept)
            return values[:, (seconds.start - kept.start) * per_s :][:, : len(seconds) * per_s]
        values = work(seconds)
        self._kept = source, seconds, values
        return values


class ContextBuffer:
    """Takes seconds along the first axis, and hands each back once its context has arrived.

    Only the context is held between calls. `join` concatenates arrays, or tensors.
    """

    def __init__(self, context_s: int, join: Callable[[list], Any]) -> None:
        self._context_s, self._join = context_s, join
        self._held: Any = None
        self._received_s = self._done_s = 0

    def push(self, seconds: Any, is_last: bool) -> Any:
        """The seconds that are now complete, with `context_s` more at each end; None if none is."""
        held = seconds if self._held is None else self._join([self._held, seconds])
        self._held = held
        self._received_s += len(seconds)
        ready_s = self._received_s - (0 if is_last else self._context_s)
        if ready_s <= self._done_s:
            return None
        first_s = self._received_s - len(held)
        wanted = np.arange(self._done_s - self._context_s, ready_s + self._context_s)
        # A copy, so that the rest can be freed.
        self._held = self._join([held[max(ready_s - self._context_s, 0) - first_s :]])
        self._done_s = ready_s
        if wanted[0] == first_s and wanted[-1] < self._received_s:
            return held
        return held[reflect_indices(wanted, self._received_s) - first_s]
