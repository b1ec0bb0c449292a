"""Adding context to each second of a recording, whether it is whole or arrives in chunks.

Beyond a recording's ends lies its mirror image. Zeros would look like a flat channel, and would
tell a model where the recording begins and ends.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


def reflect_indices(positions: np.ndarray, length: int) -> np.ndarray:
    """Reflect indices into `range(length)`: -1 becomes 0, and `length` becomes `length - 1`."""
    folded = positions % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)


class RangeCache:
    """A cache of the values (pair, time, ...) last computed for a range of seconds."""

    def __init__(self) -> None:
        self._cached: tuple[object, range, Any] = None, range(0), None

    def of(self, source: object, seconds: range, work: Callable[[range], Any]) -> Any:
        """Return `work(seconds)`, or a slice of the last result for `source` that covers them."""
        cached_source, cached, values = self._cached
        if source is cached_source and seconds and seconds[0] in cached and seconds[-1] in cached:
            per_s = values.shape[1] // len(cached)
            return values[:, (seconds.start - cached.start) * per_s :][:, : len(seconds) * per_s]
        values = work(seconds)
        self._cached = source, seconds, values
        return values


class ContextBuffer:
    """A buffer that releases a stream's seconds once their context has arrived.

    Seconds lie along the first axis. Only the context is held between calls. `join` concatenates
    arrays, or tensors.
    """

    def __init__(self, context_s: int, join: Callable[[list], Any]) -> None:
        self._context_s, self._join = context_s, join
        self._buffer: Any = None
        self._received_s = self._done_s = 0

    def push(self, seconds: Any, is_last: bool) -> Any:
        """Add a chunk, and return the seconds that are now complete, or None if none is.

        They come with `context_s` more seconds at each end. `is_last` marks the end of the stream.
        """
        buffer = seconds if self._buffer is None else self._join([self._buffer, seconds])
        self._buffer = buffer
        self._received_s += len(seconds)
        ready_s = self._received_s - (0 if is_last else self._context_s)
        if ready_s <= self._done_s:
            return None
        first_s = self._received_s - len(buffer)
        wanted = np.arange(self._done_s - self._context_s, ready_s + self._context_s)
        # A copy, so that the rest can be freed.
        self._buffer = self._join([buffer[max(ready_s - self._context_s, 0) - first_s :]])
        self._done_s = ready_s
        if wanted[0] == first_s and wanted[-1] < self._received_s:
            return buffer
        return buffer[reflect_indices(wanted, self._received_s) - first_s]
