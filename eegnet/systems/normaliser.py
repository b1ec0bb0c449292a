"""Scaling features by the training split's statistics."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from eegnet.datamodule.clips import Clip
from eegnet.features.feature_files import StoredFeatures

_MIN_DEVIATION = 1e-3


class Normaliser(nn.Module):
    """Gives each feature zero mean and unit variance over all pairs, and a masked pair zeros."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, n_features: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(n_features))
        self.register_buffer("deviation", torch.ones(n_features))

    def fit(self, clips: Sequence[Clip]) -> None:
        files = dict.fromkeys(cast(StoredFeatures, clip.source) for clip in clips)
        count, sums, squares = torch.from_numpy(np.sum([file.moments() for file in files], axis=0))
        mean = sums / count
        self.mean.copy_(mean)
        self.deviation.copy_((squares / count - mean**2).clamp(min=_MIN_DEVIATION**2).sqrt())

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        scaled = (features - self.mean).div_(self.deviation)
        return scaled.masked_fill_(~mask[..., None, None], 0)
