"""Incremental PCA (Ross et al., 2008).

scikit-learn's gives the same, but its SVD of a batch of 40,000 columns is many times slower than
this eigendecomposition of the batch's small Gram matrix.
"""

import math

import torch
from torch import Tensor

# Below this share of the largest, a singular value is rounding noise.
_RANK_TOLERANCE = 1e-6


class IncrementalPca:
    """A PCA of rows of `width` values that holds only `count` components, however many it sees."""

    def __init__(self, count: int, width: int) -> None:
        self._n_components, self._n_rows, self._sum_of_squares = count, 0, 0.0
        self.mean = torch.zeros(width, dtype=torch.float64)
        # Each direction times its singular value.
        self._scaled = torch.zeros(0, width, dtype=torch.float64)

    def add(self, rows: Tensor) -> None:
        """Update the mean and the components with a batch of rows (row, value)."""
        if not len(rows):
            return
        rows = rows.cpu().double()
        mean, n_rows = rows.mean(0), self._n_rows + len(rows)
        shift = math.sqrt(self._n_rows * len(rows) / n_rows) * (self.mean - mean)
        stacked = torch.cat([self._scaled, rows - mean, shift[None]])
        self._sum_of_squares += float(stacked[len(self._scaled) :].square().sum())
        self.mean, self._n_rows = self.mean.lerp(mean, len(rows) / n_rows), n_rows
        if len(stacked) <= stacked.shape[1]:
            vectors = torch.linalg.eigh(stacked @ stacked.T).eigenvectors
            self._scaled = vectors.T.flip(0)[: self._n_components] @ stacked
        else:
            values, vectors = torch.linalg.eigh(stacked.T @ stacked)
            self._scaled = (vectors * values.clamp(min=0).sqrt()).T.flip(0)[: self._n_components]

    @property
    def components(self) -> Tensor:
        """The principal axes as unit rows, each with its largest entry positive.

        Those beyond the rank of the data are zero.
        """
        lengths = self._scaled.norm(dim=1, keepdim=True)
        signs = self._scaled.gather(1, self._scaled.abs().argmax(1, keepdim=True)).sign()
        is_within_rank = lengths > _RANK_TOLERANCE * lengths[0]
        return torch.where(is_within_rank, self._scaled * signs / lengths, 0)

    @property
    def deviations(self) -> Tensor:
        """The standard deviation of the data along each component."""
        return self._scaled.norm(dim=1) / math.sqrt(max(self._n_rows - 1, 1))

    @property
    def explained_share(self) -> float:
        """The share of the total variance that the components explain."""
        return float(self._scaled.square().sum()) / (self._sum_of_squares or 1)
