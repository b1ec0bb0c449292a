"""Giving context to values that arrive a piece at a time."""

import numpy as np
import torch
from torch import Tensor

from eegnet.mirroring import mirror


class Sliding:
    """Takes seconds along the first axis, and hands each back once its context has arrived.

    Only the context is held between calls. The two ends are mirrored.
    """

    def __init__(self, context_s: int) -> None:
        self._context_s = context_s
        self._held: Tensor | None = None
        self._received_s = self._done_s = 0

    def push(self, seconds: Tensor, is_last: bool) -> Tensor | None:
        """The seconds that are now complete, with `context_s` more at each end; None if none is."""
        held = seconds if self._held is None else torch.cat([self._held, seconds])
        self._held = held
        self._received_s += len(seconds)
        ready_s = self._received_s - (0 if is_last else self._context_s)
        if ready_s <= self._done_s:
            return None
        first_s = self._received_s - len(held)
        wanted = np.arange(self._done_s - self._context_s, ready_s + self._context_s)
        self._held = held[max(ready_s - self._context_s, 0) - first_s :].clone()
        self._done_s = ready_s
        if wanted[0] == first_s and wanted[-1] < self._received_s:
            return held
        return held[torch.from_numpy(mirror(wanted, self._received_s) - first_s)]
