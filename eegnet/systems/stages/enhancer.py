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
    """The two-class task of a detector: its own class against the others."""

    has_target = True


class Enhancer(WindowClassifier):
    """Classifies each second among all classes, and lets detectors of rare classes overrule that.

    Parameters
    ----------
    layout : Layout
        The sizes of the input. The system supplies it.
    task : Task
        The task and its classes. The system supplies it.
    classifier : dict
        A `model` config for the classifier of all classes.
    detectors : dict
        By the class that each detects: its two-class `model` config, the classes that it is trained
        `against` and may overrule, and the `threshold` above which it does.
    """

    fitted: Tensor

    def __init__(
        self, layout: Layout, task: Task, classifier: dict[str, Any], detectors: dict[str, Any]
    ) -> None:
        classes = task.classes
        super().__init__(len(classes))
        self.register_buffer("known", None)  # Each branch keeps its own.
        self._classes, self._frames_per_s = list(classes), layout.frames_per_s
        self._detectors: dict[str, DetectorSettings] = {}
        for name, settings in detectors.items():
            self._detectors[name] = check(settings, DetectorSettings, f"detectors.{name}")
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
        self.context_s = max(total_context_s(stages.values()) for stages in self._branches.values())
        self.register_buffer("fitted", torch.zeros(len(detectors), dtype=torch.bool))

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Compute the classifier's probabilities, and apply each fitted detector in turn."""
        probabilities = self._run_branch("classifier", values, mask)
        for fitted, (name, detector) in zip(self.fitted, self._detectors.items(), strict=True):
            confidence = self._run_branch(name, values, mask)[..., 1]
            against = [self._classes.index(label) for label in detector.against]
            confidence = confidence * (fitted & (confidence > detector.threshold))
            probabilities = overrule(probabilities, confidence, self._classes.index(name), against)
        return probabilities

    def fit(self, fitting: FitContext) -> None:
        """Fit the classifier, and then each detector for which the data has both of its classes."""
        fit_in_order(self._branches["classifier"], fitting, prefix="classifier_")
        for index, (name, detector) in enumerate(self._detectors.items()):
            # One entry more than there are classes, which is where a label of -1 looks.
            new_labels = np.full(len(self._classes) + 1, UNKNOWN, np.int8)
            new_labels[[self._classes.index(label) for label in detector.against]] = 0
            new_labels[self._classes.index(name)] = 1
            train, val = _relabel(fitting.train, new_labels), _relabel(fitting.val, new_labels)
            if count_classes(train, 2).all() and count_classes(val, 2).any():
                is_fine_tuning = fitting.is_fine_tuning and bool(self.fitted[index])
                relabelled = replace(fitting, train=train, val=val, is_fine_tuning=is_fine_tuning)
                fit_in_order(self._branches[name], relabelled, f"{name}_")
                self.fitted[index] = True

    def fine_tune(self, fitting: FitContext) -> None:
        """Fine-tune every fitted branch, and fit any detector that lacked data before."""
        self.fit(fitting)

    def _run_branch(self, branch: str, values: Tensor, mask: Tensor) -> Tensor:
        """Run the named branch's stages, after trimming the context that they do not need."""
        pipeline = Pipeline(self._branches[branch].values())
        margin = (self.context_s - pipeline.context_s) * self._frames_per_s
        return pipeline(values[:, :, margin : values.shape[2] - margin], mask)


def overrule(
    probabilities: Tensor, confidence: Tensor, target: int, against: Sequence[int]
) -> Tensor:
    """Move a share of each second's probability to the class `target`.

    The share is `confidence` where the likeliest class is among `against`, and zero elsewhere.
    """
    predicted = probabilities.argmax(-1)
    share = confidence * torch.stack([predicted == label for label in against]).any(0)
    moved = probabilities * (1 - share[..., None])
    moved[..., target] += share
    return moved


def _relabel(clips: Sequence[Clip], new_labels: np.ndarray) -> list[Clip]:
    """Return the clips with each label looked up in `new_labels`, and no labels of pairs."""
    return [replace(clip, labels=new_labels[clip.labels], pair_labels=None) for clip in clips]
