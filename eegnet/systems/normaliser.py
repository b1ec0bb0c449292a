"""Scaling features by the training split's statistics."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from eegnet.datamodule.clips import Clip
from eegnet.features.feature_files import StoredFeatures

_MIN_DEVIATION = 1e-3
_PIECE_S = 300


class Normaliser(nn.Module):
    """Gives each feature zero mean and unit variance over all pairs, and a masked pair zeros."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, n_features: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(n_features))
        self.register_buffer("deviation", torch.ones(n_features))

    def fit(self, clips: Sequence[Clip]) -> None:
        # The store has each whole file's sums, so only a file with ignored time is read.
        partial = {clip.source for clip in clips if clip.is_ignored is not None}
        files = dict.fromkeys(x.source for x in clips if x.source not in partial)
        moments = [cast(StoredFeatures, file).moments() for file in files]
        moments += [
            _moments(x) for clip in clips if clip.source in partial for x in clip.without_ignored()
        ]
        count, sums, squares = torch.from_numpy(np.sum(moments, axis=0))
        mean = sums / count
        self.mean.copy_(mean)
        self.deviation.copy_((squares / count - mean**2).clamp(min=_MIN_DEVIATION**2).sqrt())

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        scaled = (features - self.mean).div_(self.deviation)
        return scaled.masked_fill_(~mask[..., None, None], 0)


def _moments(clip: Clip) -> np.ndarray:
    total = np.zeros((3, clip.layout.features))
    for start in range(0, len(clip), _PIECE_S):
        values = clip.read(start, min(start + _PIECE_S, len(clip))).numpy()[clip.mask]
        total += [(values.astype(float) ** power).sum((0, 1)) for power in range(3)]
    return total
