"""Incremental PCA (Ross et al., 2008).

scikit-learn's gives the same, but its SVD of a batch of 40,000 columns is many times slower than
this eigendecomposition of the batch's small Gram matrix.
"""

import math

import torch
from torch import Tensor

# Below this share of the largest, a singular value is rounding noise.
_NOISE = 1e-6


class IncrementalPca:
    """Holds `count` directions, however many rows it has seen."""

    def __init__(self, count: int, width: int) -> None:
        self._count, self._seen, self._squares = count, 0, 0.0
        self.mean = torch.zeros(width, dtype=torch.float64)
        # Each direction times its singular value.
        self._scaled = torch.zeros(0, width, dtype=torch.float64)

    def add(self, rows: Tensor) -> None:
        if not len(rows):
            return
        rows = rows.cpu().double()
        mean, seen = rows.mean(0), self._seen + len(rows)
        shift = math.sqrt(self._seen * len(rows) / seen) * (self.mean - mean)
        stacked = torch.cat([self._scaled, rows - mean, shift[None]])
        self._squares += float(stacked[len(self._scaled) :].square().sum())
        self.mean, self._seen = self.mean.lerp(mean, len(rows) / seen), seen
        if len(stacked) <= stacked.shape[1]:
            vectors = torch.linalg.eigh(stacked @ stacked.T).eigenvectors
            self._scaled = vectors.T.flip(0)[: self._count] @ stacked
        else:
            values, vectors = torch.linalg.eigh(stacked.T @ stacked)
            self._scaled = (vectors * values.clamp(min=0).sqrt()).T.flip(0)[: self._count]

    @property
    def components(self) -> Tensor:
        """Unit rows whose largest entry is positive. Those beyond the data's rank are zero."""
        lengths = self._scaled.norm(dim=1, keepdim=True)
        signs = self._scaled.gather(1, self._scaled.abs().argmax(1, keepdim=True)).sign()
        return torch.where(lengths > _NOISE * lengths[0], self._scaled * signs / lengths, 0)

    @property
    def deviations(self) -> Tensor:
        return self._scaled.norm(dim=1) / math.sqrt(max(self._seen - 1, 1))

    @property
    def explained_share(self) -> float:
        return float(self._scaled.square().sum()) / (self._squares or 1)
