"""One step of a system."""

from collections.abc import Iterable

import pytorch_lightning as pl
import torch
from torch import Tensor

from eegnet.datamodule.sampling import count_classes
from eegnet.layout import Layout
from eegnet.systems.fitting import Fitting


class Stage(pl.LightningModule):
    """Maps (batch, pair, frame, feature) to another such tensor, whose layout is `output`.

    A stage is built with the `layout` of its input, and `n_classes` or `classes`. It uses up
    `context_s` seconds at each end. A system's last stage gives one pair and one frame a second,
    with a probability for each class as its features.

    A stage that `needs_whole_recording` is never given a piece of one, and takes no context. If it
    has `opening_s`, it decides from that many first seconds, and may be given only those.

    While later stages are fitted, a stage's output is kept on disk, unless it `is_bulky`: that is
    computed again for each batch. For events, results are reported after each stage that `is_pass`.

    All the processes of a team fit a stage that `is_spread`. The leader fits any other alone.
    Fine-tuning fits again those that `can_fine_tune`, which go on from what they hold.

    A stage that `takes_any_pairs` can use pairs that it never saw. One that `judges_pairs` has each
    pair's probabilities as its last features.
    """

    context_s: int = 0
    needs_whole_recording: bool = False
    opening_s: int | None = None
    is_bulky: bool = False
    gives_probabilities: bool = False
    is_pass: bool = False
    is_spread: bool = False
    can_fine_tune: bool = False
    takes_any_pairs: bool = False
    judges_pairs: bool = False
    output: Layout

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        raise NotImplementedError

    def fit(self, fitting: Fitting) -> None:
        """Learn from the output of the stages before."""
        raise NotImplementedError


def context_of(stages: Iterable[Stage]) -> int:
    """The seconds that stages in a row use up at each end."""
    return sum(stage.context_s for stage in stages)


def through(stages: Iterable[Stage], values: Tensor, mask: Tensor) -> Tensor:
    for stage in stages:
        values = stage(values, mask)
    return values


class Fixed(Stage):
    def fit(self, fitting: Fitting) -> None:
        """There is nothing to learn."""


class Accumulation(pl.LightningModule):
    """A phase of fitting that gathers sums over an epoch's batches, and so has no optimizer."""

    def __init__(self) -> None:
        super().__init__()
        self.automatic_optimization = False

    def configure_optimizers(self) -> None:
        return None


class Decider(Stage):
    """A stage that learns the classes from labels. One that it never saw gets probability zero."""

    is_pass = True

    known: Tensor

    def __init__(self, n_classes: int) -> None:
        super().__init__()
        self.register_buffer("known", torch.ones(n_classes, dtype=torch.bool))

    def note_classes(self, fitting: Fitting) -> None:
        present = torch.from_numpy(count_classes(fitting.train, len(self.known)) > 0)
        self.known.copy_(present | (self.known.cpu() & fitting.is_fine_tuning))

    def among_known(self, logits: Tensor) -> Tensor:
        return logits.masked_fill(~self.known.to(logits.device), -torch.inf)
