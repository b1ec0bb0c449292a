"""The one interface through which every model is trained and used."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from eegnet.corpora.corpus import Task
from eegnet.datamodule.clips import Clip
from eegnet.features.extraction import build_extractor
from eegnet.layout import Layout
from eegnet.systems.assembly import assemble
from eegnet.systems.fitting import Fitting
from eegnet.systems.normaliser import Normaliser
from eegnet.systems.stage import Stage

_PIECE_S = 256


class System(pl.LightningModule):
    """Normalisation, then the stages of a `model` config in order."""

    def __init__(
        self,
        model: Mapping[str, Any],
        features: Mapping[str, Any],
        task: Task,
        pairs: Sequence[str],
    ) -> None:
        super().__init__()
        self.model_settings, self.feature_settings = dict(model), dict(features)
        self.task, self.pairs = task, tuple(pairs)
        extractor = build_extractor(features)
        layout = Layout(len(pairs), extractor.frames_per_s, len(extractor.names))
        self.normaliser = Normaliser(layout.features)
        self._stages: dict[str, Stage] = assemble(model, layout, len(task.classes))
        self.stages = nn.ModuleDict(self._stages)

    @property
    def context_s(self) -> int:
        """The seconds needed on each side of those to be classified."""
        return sum(stage.context_s for stage in self._stages.values())

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        """Features (batch, pair, frame, feature) to probabilities (batch, second, class).

        `mask` is (batch, pair), true for the pairs present. The first and last `context_s` seconds
        get no probabilities.
        """
        values = self.normaliser(features, mask)
        for stage in self._stages.values():
            values = stage(values, mask)
        return values[:, 0]

    def fit(self, fitting: Fitting) -> None:
        self.normaliser.fit(fitting.train)
        for name, stage in self._stages.items():
            stage.fit(dataclasses.replace(fitting, name=name, transform=self.normaliser))
        self.eval()

    @torch.no_grad()
    def predict(self, clip: Clip) -> Iterator[np.ndarray]:
        """Yield probabilities (second, class) for all of a clip, a piece at a time."""
        mask = torch.tensor(clip.mask, device=self.device)[None]
        for start in range(0, len(clip), _PIECE_S):
            stop = min(start + _PIECE_S, len(clip))
            features = clip.read(start - self.context_s, stop + self.context_s)
            yield self(features[None].to(self.device), mask)[0].cpu().numpy()
