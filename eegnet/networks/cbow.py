"""Continuous bag-of-words under a hierarchical softmax (Mikolov et al., 2013)."""

import heapq

import torch
from torch import Tensor, nn


class Cbow(nn.Module):
    """Predicts a word from the mean vector of its neighbours, by a walk down a Huffman tree.

    Row w of `turns` has +1 or -1 at each inner node on the way to word w, and 0 elsewhere. With a
    few hundred words, one product with all the nodes is faster than picking out a path.
    """

    turns: Tensor

    def __init__(self, words: int, size: int) -> None:
        super().__init__()
        self.vectors = nn.Parameter(torch.randn(words, size) / size)
        self.nodes = nn.Parameter(torch.zeros(words - 1, size))
        self.node_bias = nn.Parameter(torch.zeros(words - 1))
        self.register_buffer("turns", torch.zeros(words, words - 1, dtype=torch.int8))

    def grow_tree(self, counts: Tensor) -> None:
        """Build the Huffman tree from the words' counts, so that common words get short paths."""
        self.turns.zero_()
        branches = [(count, [word]) for word, count in enumerate(counts.tolist())]
        heapq.heapify(branches)
        for node in range(len(counts) - 1):
            (low, left), (high, right) = heapq.heappop(branches), heapq.heappop(branches)
            self.turns[left, node], self.turns[right, node] = -1, 1
            heapq.heappush(branches, (low + high, left + right))

    def forward(self, windows: Tensor) -> Tensor:
        """Return the log probability of each window's middle word, given its other words.

        `windows` (..., position) holds the indices of words.
        """
        middle = windows.shape[-1] // 2
        neighbours = torch.cat([windows[..., :middle], windows[..., middle + 1 :]], dim=-1)
        context = nn.functional.embedding(neighbours, self.vectors).mean(-2)
        turns = self.turns[windows[..., middle]]
        steps = nn.functional.logsigmoid(turns * (context @ self.nodes.T + self.node_bias))
        return (steps * turns.abs()).sum(-1)
