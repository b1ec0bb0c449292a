"""Summaries that take sorting, for many short columns."""

import numpy as np
import torch
from torch import Tensor, nn

from eegnet.kernels.compiler import LANES, call, can_run

_SOURCE = "ranks"
# A row takes 32 bytes of a thread's stack.
_MOST_ROWS = 4096


def summarise(values: Tensor) -> Tensor:
    """(table, row, column) to (table, 3, column): the top quarter's mean, the median, the minimum.

    NaN is left out. torch's own median takes the lower of two, and varies on CUDA.
    """
    tables, rows, columns = values.shape
    if not (can_run(_SOURCE, values) and 0 < rows <= _MOST_ROWS):
        return _summarised(values.mT.contiguous())
    wide = (
        nn.functional.pad(values, (0, LANES - columns)) if columns < LANES else values
    ).contiguous()
    out = values.new_empty(tables, 3, wide.shape[-1])
    call(_SOURCE, "summarise", *wide.shape, wide, out)
    return out[..., :columns]


def _summarised(columns: Tensor) -> Tensor:
    # NumPy sorts short rows many times as fast as torch. Both put NaN last.
    ranked = torch.from_numpy(np.sort(columns.numpy())) if columns.is_cpu else columns.sort().values
    count = (~ranked.isnan()).sum(-1, keepdim=True)
    rank = torch.arange(ranked.shape[-1], device=ranked.device)
    is_top = (rank < count) & (rank >= count - (count / 4).round().clamp(min=1))
    top = ranked.where(is_top, 0).sum(-1) / is_top.sum(-1)
    middle = ranked.gather(-1, torch.cat([(count - 1).clamp(min=0) // 2, count // 2], -1))
    return torch.stack([top, middle.mean(-1), ranked[..., 0]], 1)
