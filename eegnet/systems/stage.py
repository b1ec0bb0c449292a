"""The base classes of stages, which are the steps of a system."""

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

# Limits a batch of masks, so that its intermediate results stay in a CPU's cache.
_MAX_BATCH_VALUES = 500_000


class Stage(pl.LightningModule):
    """One step of a system, which maps (batch, pair, frame, feature) to another such tensor.

    The constructor gets the stage's settings from the config, and any of `layout` (of its input),
    `classes`, `n_classes` and `task` that its signature names. A plain stage gives features, and
    the subclasses in this module give probabilities.

    Attributes
    ----------
    output : Layout
        The sizes of its output.
    context_s : int
        The seconds at each end of the input that get no output.
    past_s : int
        About how many earlier seconds it also remembers, where the recording has them.
    takes_any_pairs : bool
        Whether it may be given pairs that it never saw in training.
    keeps_pairs_apart : bool
        Whether each pair's output depends on that pair alone, which makes attribution cheaper.
    """

    output: Layout
    context_s: int = 0
    past_s: int = 0
    takes_any_pairs: bool = False
    keeps_pairs_apart: bool = False

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        """Compute the output for all but the first and last `context_s` seconds.

        Parameters
        ----------
        values : Tensor, shape (batch, pair, frame, feature)
            The normalised features, or the output of the stage before.
        mask : Tensor of bool, shape (batch, pair)
            True for the pairs that the recording has.

        Returns
        -------
        Tensor, shape (batch, pair, frame, feature)
            With the sizes in `output`.
        """
        raise NotImplementedError

    def start_stream(self) -> Callable[[Tensor, Tensor], Tensor]:
        """Return the function to call on one recording's successive chunks, in place of `forward`.

        A stage with `past_s` returns a new object that remembers the earlier chunks.
        """
        return self

    def under_masks(self, present: Tensor, absent: Tensor, masks: Tensor, past_s: int) -> Tensor:
        """Compute the output (mask, pair, frame, feature) for one excerpt under several masks.

        `present` and `absent` (pair, frame, feature) are each pair's input when it is unmasked and
        when it is masked. The first of `masks` (mask, pair) includes all the others. The first
        `past_s` seconds get no output, so a stage may process those once for all the masks.
        """
        skipped = past_s * self.output.frames_per_s
        batches = masks.split(max(_MAX_BATCH_VALUES // present.numel(), 1))
        outputs = (self(present.where(mask[..., None, None], absent), mask) for mask in batches)
        return torch.cat([output[:, :, skipped:] for output in outputs])

    def fit(self, fitting: FitContext) -> None:
        """Learn from the output of the stages before, if there is anything to learn.

        Every rank calls it, and gets its own shard of the batches. A fit that cannot be divided
        is marked `@rank_zero_only`. Either way, all end up with rank zero's weights.
        """

    def fine_tune(self, fitting: FitContext) -> None:
        """Continue learning from other data. A stage that does not override this is unchanged."""

    @property
    def can_fit(self) -> bool:
        """Whether the stage has anything to learn, which is when it overrides `fit`."""
        return type(self).fit is not Stage.fit

    @property
    def can_fine_tune(self) -> bool:
        """Whether the stage overrides `fine_tune`."""
        return type(self).fine_tune is not Stage.fine_tune

    def plots(self, system: Any, clips: Sequence[Clip]) -> dict[str, Any]:
        """Draw what the stage has learned, given its system and the validation clips.

        The result maps names to matplotlib figures.
        """
        return {}


class _Supervised(Stage):
    """A stage that learns from labels, and gives probability zero to a class that it never saw."""

    known: Tensor

    def __init__(self, n_classes: int) -> None:
        super().__init__()
        self.output = Layout(1, 1, n_classes)
        self.register_buffer("known", torch.ones(n_classes, dtype=torch.bool))

    def record_seen_classes(self, fitting: FitContext) -> None:
        """Record which classes occur in the training split. Fine-tuning keeps earlier ones too."""
        present = torch.from_numpy(count_classes(fitting.train, len(self.known)) > 0)
        self.known.copy_(present | (self.known.cpu() & fitting.is_fine_tuning))

    def mask_unseen_classes(self, logits: Tensor) -> Tensor:
        """Set the logits (..., class) of the classes never seen in training to minus infinity."""
        return logits.masked_fill(~self.known.to(logits.device), -torch.inf)


class PairClassifier(_Supervised):
    """A stage that classifies each pair. Its last features are the pair's class probabilities."""


class WindowClassifier(_Supervised):
    """A stage that classifies each second from its window, giving (batch, 1, second, class)."""


class Postprocessor(Stage):
    """A stage that pools or smooths probabilities, giving (batch, 1, second, class)."""


class RecordingStage(Stage):
    """A stage that runs once, on a recording's first `wait_s` seconds or on all of it.

    It gives probabilities (batch, 1, second, class), and takes no context. Seconds that arrive
    after it has run repeat its last prediction.
    """

    wait_s: float = math.inf


def gives_probabilities(stage: Stage) -> bool:
    """Return whether a stage gives one row of probabilities a second, and so may end a system."""
    return isinstance(stage, WindowClassifier | Postprocessor | RecordingStage)


def total_context_s(stages: Iterable[Stage]) -> int:
    """Return the seconds that a sequence of stages consumes at each end of its input."""
    return sum(stage.context_s for stage in stages)


def total_wait_s(stages: Iterable[Stage]) -> float:
    """Return the seconds that the stages need before their first output, or infinity for all."""
    return max((stage.wait_s for stage in stages if isinstance(stage, RecordingStage)), default=0)
