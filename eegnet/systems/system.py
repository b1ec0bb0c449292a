"""The one interface through which every model is trained and used."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from eegnet.datamodule.clips import Clip
from eegnet.features.extraction import build_extractor
from eegnet.features.extractor import IS_FLAT
from eegnet.renamed import upgrade_config
from eegnet.support.layout import Layout
from eegnet.systems.assembly import build_stages
from eegnet.systems.chaining import fit_in_order
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.flow import Flow
from eegnet.systems.normaliser import Normaliser
from eegnet.systems.stage import (
    PairClassifier,
    RecordingStage,
    Stage,
    WindowClassifier,
    gives_probabilities,
    through,
    total_context_s,
    total_wait_s,
)
from eegnet.tasks import Task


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
        self.model_settings, self.feature_settings = upgrade_config(dict(model)), dict(features)
        self.task, self.pairs = task, tuple(pairs)
        self.extractor = extractor = build_extractor(features)
        names = extractor.names
        self.layout = layout = Layout(
            len(pairs), extractor.frames_per_s, len(names), names[-1] == IS_FLAT, self.pairs
        )
        self.normaliser = Normaliser(layout.features)
        self._stages: dict[str, Stage] = build_stages(self.model_settings, layout, task)
        self.stages = nn.ModuleDict(self._stages)
        self.last = list(self._stages)[-1]

    def with_pairs(self, pairs: Sequence[str]) -> "System":
        """The same fitted system, reading those pairs instead if it can."""
        if not self.takes_any_pairs or tuple(pairs) == self.pairs:
            return self
        system = System(self.model_settings, self.feature_settings, self.task, pairs)
        system.load_state_dict(self.state_dict())
        return system.eval()

    @property
    def context_s(self) -> int:
        """The seconds needed on each side of those to be classified."""
        return total_context_s(self._stages.values())

    @property
    def past_s(self) -> int:
        """About how much further back it looks, where a recording reaches that far."""
        return max(stage.past_s for stage in self._stages.values())

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        """Features (batch, pair, frame, feature) to probabilities (batch, second, class).

        `mask` is (batch, pair), true for the pairs present. The first and last `context_s` seconds
        get no probabilities.
        """
        return through(self._stages.values(), self.normaliser(features, mask), mask)[:, 0]

    @property
    def passes(self) -> list[str]:
        """The stages that decide, and not only prepare, pool or average."""
        kinds = PairClassifier | WindowClassifier | RecordingStage
        return [
            name
            for name, stage in self._stages.items()
            if isinstance(stage, kinds) and stage.output.features == len(self.task.classes)
        ]

    @property
    def pair_classifier(self) -> str | None:
        """The stage that says which pairs show an event, if there is one.

        A first pass over the pairs says so only where the labels are for single pairs.
        """
        judges = (name for name, x in self._stages.items() if isinstance(x, PairClassifier))
        return next((x for x in judges if self.task.by_pair or x not in self.passes), None)

    @property
    def takes_any_pairs(self) -> bool:
        return all(stage.takes_any_pairs for stage in self._stages.values())

    @property
    def can_fine_tune(self) -> bool:
        return any(stage.can_fine_tune for stage in self._stages.values())

    @property
    def wait_s(self) -> float:
        """The seconds gathered before the first answer; infinite for the whole recording."""
        return total_wait_s(self._stages.values())

    def fit(self, fitting: FitContext) -> None:
        # Either the features or a pretrained network may need the values as they are.
        keeps_units = any(getattr(each, "keeps_units", False) for each in self.modules())
        if not (fitting.is_fine_tuning or keeps_units):
            self.normaliser.fit(fitting.train)
        fit_in_order(self._stages, replace(fitting, transform=self.normaliser))
        self.eval()

    def plots(self, clips: Sequence[Clip]) -> dict[str, Any]:
        """Figures of what the stages have learned, by name."""
        return {
            k: v for stage in self._stages.values() for k, v in stage.plots(self, clips).items()
        }

    @torch.no_grad()
    def under_masks(self, features: Tensor, masks: Tensor, past_s: int) -> Tensor:
        """Probabilities (mask, second, class) for one stretch, after its first `past_s` seconds.

        The first of `masks` is the widest. A last stage that only decodes is left out.
        """
        *earlier, last = self._stages.values()
        is_smoothing = bool(earlier) and gives_probabilities(earlier[-1])
        stages = earlier if is_smoothing and total_wait_s([last]) else [*earlier, last]
        # Until the pairs meet, each is either present or absent, so two passes serve every mask.
        apart = list(takewhile(lambda stage: stage.keeps_pairs_apart, stages[:-1]))
        both = torch.stack([masks[0], torch.zeros_like(masks[0])])
        present, absent = through(apart, self.normaliser(torch.stack([features] * 2), both), both)
        joining, *later = stages[len(apart) :]
        own_past_s = 0 if total_wait_s(later) or any(stage.past_s for stage in later) else past_s
        values = through(later, joining.under_masks(present, absent, masks, own_past_s), masks)
        return values[:, 0, past_s - own_past_s :]

    def predict(
        self, clip: Clip, taps: Sequence[str], advance: Callable[[int], object]
    ) -> list[np.ndarray]:
        """Probabilities (second, class) for all of a clip, then the output of each stage in `taps`.

        `advance` is told of the seconds done.
        """
        pieces = defaultdict(list)
        for outputs in self.flow(clip.mask, taps).over(clip, advance):
            for name, values in outputs.items():
                pieces[name].append(self.readable(name, values, clip.mask))
        return [np.concatenate(pieces[name], axis=-2) for name in (self.last, *taps)]

    def flow(self, mask: np.ndarray, taps: Sequence[str] = ()) -> Flow:
        """Starts on an unbroken stretch of EEG that has the pairs in `mask`."""
        present = torch.tensor(mask, device=self.device)
        return Flow(self._stages, self.normaliser, present, self.layout.frames_per_s, taps)

    def readable(self, name: str, output: Tensor, mask: np.ndarray) -> np.ndarray:
        """A stage's output as (second, class), or (pair, second, class) with NaN where masked."""
        values = output[..., -len(self.task.classes) :].cpu().numpy()
        is_pooled = gives_probabilities(self._stages[name])
        return values[0] if is_pooled else np.where(mask[:, None, None], values, np.nan)
