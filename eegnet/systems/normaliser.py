"""Scaling features by the training split's statistics."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from eegnet.datamodule.clips import Clip
from eegnet.features.feature_files import StoredFeatures

_MIN_DEVIATION = 1e-3
_CHUNK_S = 300


class Normaliser(nn.Module):
    """Standardises each feature by its mean and deviation over all pairs of the training split."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, n_features: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(n_features))
        self.register_buffer("deviation", torch.ones(n_features))

    def fit(self, clips: Sequence[Clip]) -> None:
        """Estimate each feature's mean and standard deviation, leaving out ignored seconds."""
        # The store has each whole file's sums, so only a file with ignored time is read.
        with_ignored = {clip.source for clip in clips if clip.is_ignored is not None}
        files = dict.fromkeys(clip.source for clip in clips if clip.source not in with_ignored)
        moments = [cast(StoredFeatures, file).moments() for file in files]
        for clip in clips:
            if clip.source in with_ignored:
                moments += map(_clip_moments, clip.without_ignored())
        count, sums, squares = torch.from_numpy(np.sum(moments, axis=0))
        mean = sums / count
        self.mean.copy_(mean)
        self.deviation.copy_((squares / count - mean**2).clamp(min=_MIN_DEVIATION**2).sqrt())

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        """Standardise features (batch, pair, frame, feature), and set masked pairs to zero."""
        scaled = (features - self.mean).div_(self.deviation)
        return scaled.masked_fill_(~mask[..., None, None], 0)


def _clip_moments(clip: Clip) -> np.ndarray:
    """Return each feature's count, sum and sum of squares (3, feature) over the pairs present."""
    total = np.zeros((3, clip.layout.features))
    for start in range(0, len(clip), _CHUNK_S):
        values = clip.read(start, min(start + _CHUNK_S, len(clip))).numpy()[clip.mask]
        total += [(values.astype(float) ** power).sum((0, 1)) for power in range(3)]
    return total
