"""Finding the leaves that rows reach in decision trees whose nodes share one table."""

import torch
from torch import Tensor

from eegnet.kernels.compiler import call, can_run

_SOURCE = "tree_walk"


def walk(
    rows: Tensor, roots: Tensor, children: Tensor, feature: Tensor, threshold: Tensor, levels: int
) -> Tensor:
    """Find the leaf that each row reaches in each decision tree.

    Parameters
    ----------
    rows : Tensor, shape (n_rows, n_features)
    roots : Tensor, shape (n_trees,)
        The first node of each tree.
    children : Tensor, shape (n_nodes, 2)
        Each node's left and right child. A leaf is its own child.
    feature, threshold : Tensor, shape (n_nodes,)
        A row goes right where that feature exceeds the threshold.
    levels : int
        The depth of the deepest tree.

    Returns
    -------
    Tensor, shape (n_rows, n_trees)
        Indices of nodes.
    """
    shape = len(rows), roots.numel()
    children = children.flatten()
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
        values = rows.gather(1, feature.index_select(0, nodes).view(shape)).flatten()
        goes_right = values > threshold.index_select(0, nodes)
        nodes = children.index_select(0, nodes.mul_(2).add_(goes_right))
    return nodes.view(shape)
