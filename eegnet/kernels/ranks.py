"""Order statistics of many short columns."""

import numpy as np
import torch
from torch import Tensor, nn

from eegnet.kernels.compiler import LANES, call, can_run

_SOURCE = "ranks"
# A row takes 32 bytes of a thread's stack.
_MAX_ROWS = 4096


def summarise(values: Tensor) -> Tensor:
    """Compute each column's mean of the top quarter, median and minimum, ignoring NaN.

    It maps (table, row, column) to (table, 3, column). torch's own median would take the lower of
    two middle values, and varies on CUDA.
    """
    tables, rows, columns = values.shape
    if not (can_run(_SOURCE, values) and 0 < rows <= _MAX_ROWS):
        return _torch_summarise(values.mT.contiguous())
    if columns < LANES:
        values = nn.functional.pad(values, (0, LANES - columns))
    out = values.new_empty(tables, 3, values.shape[-1])
    call(_SOURCE, "summarise", *values.shape, values.contiguous(), out)
    return out[..., :columns]


def _torch_summarise(columns: Tensor) -> Tensor:
    """Compute the statistics of `summarise` without the C kernel, from (table, column, row)."""
    # NumPy sorts short rows many times as fast as torch. Both put NaN last.
    ranked = torch.from_numpy(np.sort(columns.numpy())) if columns.is_cpu else columns.sort().values
    count = (~ranked.isnan()).sum(-1, keepdim=True)
    rank = torch.arange(ranked.shape[-1], device=ranked.device)
    is_top = (rank < count) & (rank >= count - (count / 4).round().clamp(min=1))
    top = ranked.where(is_top, 0).sum(-1) / is_top.sum(-1)
    middle = ranked.gather(-1, torch.cat([(count - 1).clamp(min=0) // 2, count // 2], -1))
    return torch.stack([top, middle.mean(-1), ranked[..., 0]], 1)
