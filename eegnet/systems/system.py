"""The `System`: a normaliser and stages, which turn features into probabilities."""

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
from eegnet.systems.flow import Flow, Pipeline
from eegnet.systems.normaliser import Normaliser
from eegnet.systems.stage import (
    PairClassifier,
    RecordingStage,
    Stage,
    WindowClassifier,
    gives_probabilities,
    total_context_s,
    total_wait_s,
)
from eegnet.tasks import Task


class System(pl.LightningModule):
    """A normaliser followed by the stages of a `model` config.

    `forward` defines its output on a batch. `flow` gives the same for a recording in chunks, and
    `under_masks` for one excerpt under many masks.

    Parameters
    ----------
    model : mapping
        The `model` section of a config.
    features : mapping
        The `features` section of a config.
    task : Task
        The task, which gives the classes.
    pairs : sequence of str
        The derivations that it reads, in order, such as ``"F7-T3"``.

    Attributes
    ----------
    extractor : Extractor
        Computes the features that the system takes from waveforms.
    layout : Layout
        The sizes of those features.
    stages : nn.ModuleDict
        The stages by name, in order.
    last : str
        The name of the last stage.
    """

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
        self.extractor = build_extractor(features)
        names, frames_per_s = self.extractor.names, self.extractor.frames_per_s
        self.layout = Layout(len(pairs), frames_per_s, len(names), names[-1] == IS_FLAT, self.pairs)
        self.normaliser = Normaliser(self.layout.features)
        self._stages: dict[str, Stage] = build_stages(self.model_settings, self.layout, task)
        self.stages = nn.ModuleDict(self._stages)
        self.last = list(self._stages)[-1]

    def with_pairs(self, pairs: Sequence[str]) -> "System":
        """Return this fitted system set up for other pairs, or itself if it is tied to its own."""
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
        """About how many seconds before its context the system also remembers."""
        return max(stage.past_s for stage in self._stages.values())

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        """Compute each second's class probabilities for a batch of features.

        Parameters
        ----------
        features : Tensor, shape (batch, pair, frame, feature)
            Whole seconds of features, not yet normalised, with `context_s` extra at each end.
        mask : Tensor of bool, shape (batch, pair)
            True for the pairs present.

        Returns
        -------
        Tensor, shape (batch, second, class)
            The probabilities of all but the first and last `context_s` seconds.
        """
        return Pipeline(self._stages.values(), self.normaliser)(features, mask)[:, 0]

    @property
    def passes(self) -> list[str]:
        """The names of the stages that classify, as opposed to preparing, pooling or averaging."""
        kinds = PairClassifier | WindowClassifier | RecordingStage
        stages, n_classes = self._stages, len(self.task.classes)
        candidates = [name for name in stages if isinstance(stages[name], kinds)]
        return [name for name in candidates if stages[name].output.features == n_classes]

    @property
    def pair_classifier(self) -> str | None:
        """The name of the stage that says which pairs show an event, or None.

        A first pass over the pairs says so only where the labels are for single pairs.
        """
        for name, stage in self._stages.items():
            if isinstance(stage, PairClassifier) and (self.task.by_pair or name not in self.passes):
                return name
        return None

    @property
    def takes_any_pairs(self) -> bool:
        """Whether every stage accepts pairs that it never saw in training."""
        return all(stage.takes_any_pairs for stage in self._stages.values())

    @property
    def can_fine_tune(self) -> bool:
        """Whether any stage can go on learning from other data."""
        return any(stage.can_fine_tune for stage in self._stages.values())

    @property
    def wait_s(self) -> float:
        """The seconds needed before the first output, or infinity for the whole recording."""
        return total_wait_s(self._stages.values())

    def fit(self, fitting: FitContext) -> None:
        """Fit the normaliser and then each stage in order, and switch to evaluation mode."""
        # Either the features or a pretrained network may need the values as they are.
        keeps_units = any(getattr(module, "keeps_units", False) for module in self.modules())
        if not (fitting.is_fine_tuning or keeps_units):
            self.normaliser.fit(fitting.train)
        fit_in_order(self._stages, replace(fitting, transform=self.normaliser))
        self.eval()

    def plots(self, clips: Sequence[Clip]) -> dict[str, Any]:
        """Draw what the stages have learned, and return the matplotlib figures by name."""
        figures: dict[str, Any] = {}
        for stage in self._stages.values():
            figures |= stage.plots(self, clips)
        return figures

    @torch.no_grad()
    def under_masks(self, features: Tensor, masks: Tensor, past_s: int) -> Tensor:
        """Compute the probabilities of one excerpt under each of several masks of its pairs.

        A last stage that only smooths probabilities over the whole recording is left out.

        Parameters
        ----------
        features : Tensor, shape (pair, frame, feature)
            The excerpt, with `context_s` extra seconds at each end.
        masks : Tensor of bool, shape (mask, pair)
            The first mask must include the pairs of all the others.
        past_s : int
            The leading seconds that serve only as history, and get no probabilities.

        Returns
        -------
        Tensor, shape (mask, second, class)
            The probabilities.
        """
        stages = list(self._stages.values())
        if len(stages) > 1 and total_wait_s(stages[-1:]) and gives_probabilities(stages[-2]):
            stages.pop()
        # Until the pairs meet, each is either present or absent, so two passes serve every mask.
        per_pair = list(takewhile(lambda stage: stage.keeps_pairs_apart, stages[:-1]))
        both = torch.stack([masks[0], torch.zeros_like(masks[0])])
        present, absent = Pipeline(per_pair, self.normaliser)(torch.stack([features] * 2), both)
        joining, *later = stages[len(per_pair) :]
        # The past can be dropped early unless a later stage reads it.
        dropped_s = 0 if total_wait_s(later) or any(stage.past_s for stage in later) else past_s
        joined = joining.under_masks(present, absent, masks, dropped_s)
        return Pipeline(later)(joined, masks)[:, 0, past_s - dropped_s :]

    def predict(
        self, clip: Clip, taps: Sequence[str], advance: Callable[[int], object]
    ) -> list[np.ndarray]:
        """Compute the probabilities of every second of a clip.

        Parameters
        ----------
        clip : Clip
            The stored features of a gapless segment.
        taps : sequence of str
            The names of earlier stages whose probabilities are wanted too.
        advance : callable
            Called with the number of seconds in each finished chunk, for a progress bar.

        Returns
        -------
        list of ndarray
            The final probabilities (second, class), and then those of each tap, which are (pair,
            second, class) for a stage that classifies pairs.
        """
        chunks = defaultdict(list)
        for outputs in self.flow(clip.mask, taps).push_clip(clip, advance):
            for name, values in outputs.items():
                chunks[name].append(self.to_probabilities(name, values, clip.mask))
        return [np.concatenate(chunks[name], axis=-2) for name in (self.last, *taps)]

    def flow(self, mask: np.ndarray, taps: Sequence[str] = ()) -> Flow:
        """Start a `Flow`, which runs the system chunk by chunk over one gapless segment.

        `mask` (pair,) is true for the pairs present. `taps` names earlier stages whose output is
        wanted too.
        """
        present = torch.tensor(mask, device=self.device)
        return Flow(self._stages, self.normaliser, present, self.layout.frames_per_s, taps)

    def to_probabilities(self, name: str, output: Tensor, mask: np.ndarray) -> np.ndarray:
        """Extract the class probabilities from the named stage's output, as a NumPy array.

        The shape is (second, class), or (pair, second, class) with NaN for masked pairs if the
        stage classifies pairs.
        """
        values = output[..., -len(self.task.classes) :].cpu().numpy()
        is_pooled = gives_probabilities(self._stages[name])
        return values[0] if is_pooled else np.where(mask[:, None, None], values, np.nan)
