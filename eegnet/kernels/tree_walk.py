"""Rows on their way down decision trees, whose nodes share one table."""

import torch
from torch import Tensor

from eegnet.kernels.compiler import call, can_run

_SOURCE = "tree_walk"


def walk(
    rows: Tensor, roots: Tensor, children: Tensor, feature: Tensor, threshold: Tensor, levels: int
) -> Tensor:
    """The leaf (row, tree) that each reaches. `children` is (node, 2), and a leaf is its own."""
    shape, children = (len(rows), roots.numel()), children.flatten()
    if (
        can_run(_SOURCE, rows, threshold)
        and roots.dtype == children.dtype == feature.dtype == torch.int64
        and len(children) == 2 * feature.numel() == 2 * threshold.numel()
    ):
        leaves = roots.new_empty(shape)
        tensors = (x.contiguous() for x in (rows, roots, children, feature, threshold))
        if call(_SOURCE, "walk", *rows.shape, shape[1], len(feature), levels, *tensors, leaves):
            return leaves
    nodes = roots.repeat(len(rows))
    # index_select on flat tables is several times as fast as indexing.
    for _ in range(levels):
        asked = rows.gather(1, feature.index_select(0, nodes).view(shape)).flatten()
        goes_right = asked > threshold.index_select(0, nodes)
        nodes = children.index_select(0, nodes.mul_(2).add_(goes_right))
    return nodes.view(shape)
