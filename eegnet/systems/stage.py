"""One step of a system, and the kinds of step there are."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor

from eegnet.datamodule.clips import Clip
from eegnet.datamodule.sampling import count_classes
from eegnet.support.layout import Layout
from eegnet.systems.fitting.context import FitContext

# In one batch of masks, so that its intermediate results stay in a CPU's cache.
_MOST_VALUES = 500_000


class Stage(pl.LightningModule):
    """Maps (batch, pair, frame, feature) to another such tensor, whose layout is `output`.

    A stage is built with its settings and with those it asks for of `layout` (its input's),
    `classes`, `n_classes` and `task`. It uses up `context_s` seconds at each end. A plain stage
    gives features; the kinds below give probabilities.
    """

    output: Layout
    context_s: int = 0
    # About how much of the past it also draws on, as far as there is any. See `running`.
    past_s: int = 0
    # Whether it may be given pairs that it never saw in training.
    takes_any_pairs: bool = False
    # Whether each pair's output depends on that pair alone. See `System.under_masks`.
    keeps_pairs_apart: bool = False

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        raise NotImplementedError

    def running(self) -> Callable[[Tensor, Tensor], Tensor]:
        """What one recording's consecutive pieces are passed to, in place of `forward`.

        A stage with `past_s` gives something that remembers the pieces before.
        """
        return self

    def under_masks(self, present: Tensor, absent: Tensor, masks: Tensor, past_s: int) -> Tensor:
        """As `forward`, for one stretch under each of `masks`, of which the first is the widest.

        A pair's input (pair, frame, feature) is `present` or `absent`, by the mask. No output is
        wanted for the first `past_s` seconds, so a stage may judge those once for all the masks.
        """
        skipped = past_s * self.output.frames_per_s
        batches = masks.split(max(_MOST_VALUES // present.numel(), 1))
        outputs = (self(present.where(x[..., None, None], absent), x) for x in batches)
        return torch.cat([each[:, :, skipped:] for each in outputs])

    def fit(self, fitting: FitContext) -> None:
        """Learn from the output of the stages before, if there is anything to learn.

        Every rank calls it, and gets its own shard of the batches. A fit that cannot be divided
        is marked `@rank_zero_only`. Either way, all end up with rank zero's weights.
        """

    def fine_tune(self, fitting: FitContext) -> None:
        """Go on learning from other data. A stage that does not define this stays as it is."""

    @property
    def can_fine_tune(self) -> bool:
        return type(self).fine_tune is not Stage.fine_tune

    def plots(self, system: Any, clips: Sequence[Clip]) -> dict[str, Any]:
        """Figures of what it has learned, by name, given its `System` and the validation clips."""
        return {}


class _Supervised(Stage):
    """Learns the classes from labels. One that it never saw gets probability zero."""

    known: Tensor

    def __init__(self, n_classes: int) -> None:
        super().__init__()
        self.output = Layout(1, 1, n_classes)
        self.register_buffer("known", torch.ones(n_classes, dtype=torch.bool))

    def note_classes(self, fitting: FitContext) -> None:
        present = torch.from_numpy(count_classes(fitting.train, len(self.known)) > 0)
        self.known.copy_(present | (self.known.cpu() & fitting.is_fine_tuning))

    def among_known(self, logits: Tensor) -> Tensor:
        return logits.masked_fill(~self.known.to(logits.device), -torch.inf)


class PairClassifier(_Supervised):
    """Judges each pair by itself. Its last features are the pair's probability of each class."""


class WindowClassifier(_Supervised):
    """Judges each second by the window around it: (batch, 1, second, class)."""


class Postprocessor(Stage):
    """Pools or smooths probabilities, and gives (batch, 1, second, class)."""


class RecordingStage(Stage):
    """Gives (batch, 1, second, class) once it has a recording's first `wait_s` seconds, or all.

    It is never given a piece, and takes no context. Later seconds repeat its last answer.
    """

    wait_s: float = math.inf


def gives_probabilities(stage: Stage) -> bool:
    """Whether a system may end with it."""
    return isinstance(stage, WindowClassifier | Postprocessor | RecordingStage)


def total_context_s(stages: Iterable[Stage]) -> int:
    """The seconds that stages in a row use up at each end."""
    return sum(stage.context_s for stage in stages)


def total_wait_s(stages: Iterable[Stage]) -> float:
    """The seconds that these stages gather before they first answer; infinite for all there are."""
    return max((stage.wait_s for stage in stages if isinstance(stage, RecordingStage)), default=0)


def through(stages: Iterable[Stage], values: Tensor, mask: Tensor) -> Tensor:
    for stage in stages:
        values = stage(values, mask)
    return values
