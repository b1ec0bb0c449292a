"""The second pass for events: one classifier of all classes, which detectors may overrule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from eegnet.corpora.corpus import LabelSet
from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.clips import Clip
from eegnet.datamodule.sampling import count_classes
from eegnet.support.errors import UserError, format_list
from eegnet.support.layout import Layout
from eegnet.support.settings import check
from eegnet.systems.assembly import build_stages
from eegnet.systems.chaining import fit_in_order
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.flow import Pipeline
from eegnet.systems.stage import WindowClassifier, total_context_s
from eegnet.tasks import Task
from eegnet.tasks.spans import Spans


@dataclass(frozen=True)
class DetectorSettings:
    """A two-class `model` that tells its class from those it is trained `against`."""

    model: dict[str, Any]
    against: tuple[str, ...]
    threshold: Annotated[float, Field(ge=0, le=1)] = 0.5


class _OneClass(Spans):
    """What a detector learns."""

    has_target = True


class Enhancer(WindowClassifier):
    """`detectors` are named by their class. Each branch is a list of stages, like a model."""

    fitted: Tensor

    def __init__(
        self, layout: Layout, task: Task, classifier: dict[str, Any], detectors: dict[str, Any]
    ) -> None:
        super().__init__(len(classes := task.classes))
        self.register_buffer("known", None)  # Each branch keeps its own.
        self._classes, self._frames_per_s = list(classes), layout.frames_per_s
        self._detectors = {
            k: check(v, DetectorSettings, f"detectors.{k}") for k, v in detectors.items()
        }
        self._branches = {"classifier": build_stages(classifier, layout, task, "classifier")}
        for name, detector in self._detectors.items():
            if not {name, *detector.against} <= set(classes):
                raise UserError(
                    f"This model detects {name}, but the corpus has {format_list(classes)}. "
                    "Choose another model, or a corpus of events such as data=simulated_events."
                )
            one_class = _OneClass(LabelSet("", ("other", name)))
            where = f"detectors.{name}.model"
            self._branches[name] = build_stages(detector.model, layout, one_class, where)
        self.branches = nn.ModuleDict({k: nn.ModuleDict(v) for k, v in self._branches.items()})
        self.context_s = max(total_context_s(each.values()) for each in self._branches.values())
        self.register_buffer("fitted", torch.zeros(len(detectors), dtype=torch.bool))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        probabilities = self._run("classifier", values, mask)
        for fitted, (name, detector) in zip(self.fitted, self._detectors.items(), strict=True):
            found = self._run(name, values, mask)[..., 1]
            against = [self._classes.index(each) for each in detector.against]
            detected = fitted & (found > detector.threshold)
            probabilities = overrule(
                probabilities, found * detected, self._classes.index(name), against
            )
        return probabilities

    def fit(self, fitting: FitContext) -> None:
        fit_in_order(self._branches["classifier"], fitting, prefix="classifier_")
        for index, (name, detector) in enumerate(self._detectors.items()):
            # One entry more than there are classes, which is where a label of -1 looks.
            recode = np.full(len(self._classes) + 1, UNKNOWN, np.int8)
            recode[[self._classes.index(each) for each in detector.against]] = 0
            recode[self._classes.index(name)] = 1
            train, val = _recoded(fitting.train, recode), _recoded(fitting.val, recode)
            if count_classes(train, 2).all() and count_classes(val, 2).any():
                goes_on = fitting.is_fine_tuning and bool(self.fitted[index])
                own = replace(fitting, train=train, val=val, is_fine_tuning=goes_on)
                fit_in_order(self._branches[name], own, f"{name}_")
                self.fitted[index] = True

    def fine_tune(self, fitting: FitContext) -> None:
        self.fit(fitting)

    def _run(self, branch: str, values: Tensor, mask: Tensor) -> Tensor:
        pipeline = Pipeline(self._branches[branch].values())
        margin = (self.context_s - pipeline.context_s) * self._frames_per_s
        return pipeline(values[:, :, margin : values.shape[2] - margin], mask)


def overrule(
    probabilities: Tensor, confidence: Tensor, target: int, against: Sequence[int]
) -> Tensor:
    """Where the likeliest class is among `against`, move the share `confidence` to `target`."""
    decided = probabilities.argmax(-1)
    share = confidence * torch.stack([decided == each for each in against]).any(0)
    moved = probabilities * (1 - share[..., None])
    moved[..., target] += share
    return moved


def _recoded(clips: Sequence[Clip], recode: np.ndarray) -> list[Clip]:
    return [replace(clip, labels=recode[clip.labels], pair_labels=None) for clip in clips]
