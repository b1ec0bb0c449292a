"""The one interface through which every model is trained and used."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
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
from eegnet.systems.running import after_stage, run_stages
from eegnet.systems.stage import Stage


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
        """Fit each stage on the output of those before, which is computed once and kept on disk."""
        self.normaliser.fit(fitting.train)
        fitting = replace(fitting, transform=self.normaliser)
        last = list(self._stages)[-1]
        with TemporaryDirectory(prefix=".stages-", dir=fitting.scratch) as scratch:
            for name, stage in self._stages.items():
                stage.fit(replace(fitting, name=name))
                if name != last:
                    fitting = after_stage(fitting, stage, Path(scratch, name))
        self.eval()

    def predict(self, clip: Clip, advance: Callable[[int], object] = lambda _: None) -> np.ndarray:
        """Probabilities (second, class) for all of a clip. `advance` is told of seconds done."""
        stages = list(self._stages.values())
        pieces = run_stages(stages, clip, self.normaliser, self.device, advance)
        return torch.cat([piece[0].cpu() for piece in pieces]).numpy()
