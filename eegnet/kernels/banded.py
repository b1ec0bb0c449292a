"""A filter's matrix, applied on a CPU without multiplying by its zeros."""

import torch
from torch import Tensor

from eegnet.kernels.compiler import LANES, call, can_run

_SOURCE = "banded"
# Beyond its ends, a windowed sinc holds rounding errors instead of zeros.
_NEGLIGIBLE = 1e-12


class Banded:
    """A banded matrix (sample, output) that multiplies sliding windows of signals in C.

    It needs at least `LANES` outputs.
    """

    def __init__(self, matrix: Tensor) -> None:
        self._width, self._columns = matrix.shape
        starts = torch.arange(0, self._columns, LANES).clamp(max=self._columns - LANES)
        self._bands = matrix[:, starts[:, None] + torch.arange(LANES)].float().contiguous()
        is_used = (self._bands.abs() > _NEGLIGIBLE).any(-1).int()
        # For each group of columns, the first row that is not zero and the one after the last.
        self._limits = torch.stack([is_used.argmax(0), self._width - is_used.flip(0).argmax(0)], 1)

    def supports(self, signals: Tensor) -> bool:
        """Say whether the C kernel is available, and can read these signals as they lie."""
        return signals.ndim == 2 and signals.stride(1) == 1 and can_run(_SOURCE, signals)

    def __call__(self, signals: Tensor, step: int) -> Tensor:
        """Multiply a window every `step` samples by the matrix: (signal, window, output)."""
        count, windows, _ = signals.unfold(1, self._width, step).shape
        out = signals.new_empty(count, windows, self._columns)
        sizes = count, signals.stride(0), windows, step, self._columns, len(self._limits)
        call(_SOURCE, "multiply", *sizes, signals, self._bands, self._limits, out)
        return out
