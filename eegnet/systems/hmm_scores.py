"""The first pass: an HMM per class, shared by all pairs, restarted at every second."""

import logging
import math
from dataclasses import replace

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor

from eegnet.datamodule.datamodule import Batch, Batching
from eegnet.errors import UserError
from eegnet.hmm import FitReport, GmmHmm, Statistics
from eegnet.hmm.model import Topology
from eegnet.layout import Layout
from eegnet.systems.fitting import Fitting
from eegnet.systems.stage import Accumulation, Decider

_STRETCH_S = 16
_STRETCHES = 32

log = logging.getLogger(__name__)


class HmmScores(Decider):
    """Gives each pair and second a probability for each class, from the Viterbi scores.

    Overlapping frames are far from independent, so the raw posterior is almost always 0 or 1.
    Scores are therefore divided by `temperature` first. A masked pair favours no class.
    """

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        states: PositiveInt = 3,
        mixtures: PositiveInt = 8,
        topology: Topology = "left_to_right",
        variance_floor: PositiveFloat = 1e-2,
        temperature: PositiveFloat = 10.0,
        iterations: PositiveInt = 20,
        tolerance: NonNegativeFloat = 1e-4,
        max_hours: PositiveFloat = 100.0,
        compiled: bool = False,
    ) -> None:
        super().__init__(n_classes)
        self.hmm = GmmHmm(
            layout.features, n_classes, states, mixtures, topology, variance_floor, compiled
        )
        self.output = Layout(layout.pairs, 1, n_classes)
        self.frames_per_s, self.temperature = layout.frames_per_s, temperature
        self.iterations, self.tolerance, self.max_hours = iterations, tolerance, max_hours

    def forward(self, values: Tensor, mask: Tensor) -> Tensor:
        scores = self.hmm.viterbi_score(values.unflatten(2, (-1, self.frames_per_s)))
        return self.among_known(scores * mask[:, :, None, None] / self.temperature).softmax(-1)

    def fit(self, fitting: Fitting) -> None:
        self.note_classes(fitting)
        batching = Batching(0, _STRETCH_S, _STRETCHES, subset_s=math.ceil(3600 * self.max_hours))
        # The balanced draw, unlike a batch of the subset, is sure to hold every class.
        sample = next(iter(fitting.data(replace(batching, subset_s=None)).train_dataloader()))
        self.hmm.initialise(*_sequences(sample, self.frames_per_s))
        phase = _BaumWelch(self.hmm, self.frames_per_s, self.tolerance)
        fitting.accumulate(phase, batching, self.iterations)
        report = phase.report
        log.info(
            "%s: %s after %d iterations, at a log likelihood of %.3f a frame",
            fitting.name,
            "converged" if report.converged else "stopped before converging",
            len(report.history),
            report.history[-1],
        )
        if report.fell:
            log.warning(
                "%s: the likelihood fell in some iteration. Raise variance_floor.", fitting.name
            )


class _BaumWelch(Accumulation):
    """An epoch is one iteration: its batches add up statistics, and its end updates the model."""

    def __init__(self, hmm: GmmHmm, frames_per_s: int, tolerance: float) -> None:
        super().__init__()
        self.hmm, self.report = hmm, FitReport(tolerance)
        self._frames_per_s = frames_per_s
        self._total: Statistics | None = None

    def training_step(self, batch: Batch, batch_index: int) -> None:
        statistics = self.hmm.statistics(*_sequences(batch, self._frames_per_s))
        self._total = statistics if self._total is None else self._total + statistics
        # Not in on_train_epoch_end, which Lightning calls after the callbacks that record curves.
        if batch_index + 1 == self.trainer.num_training_batches:
            self._update(self._total)
            self._total = None

    def _update(self, total: Statistics) -> None:
        try:
            self.report.add(total)
        except ValueError as error:
            raise UserError(
                f"Baum-Welch: {error}. Delete the feature store, and run again."
            ) from None
        self.hmm.update(total)
        self.log("log_likelihood", self.report.history[-1])
        self.trainer.should_stop |= self.report.converged


def _sequences(batch: Batch, frames_per_s: int) -> tuple[Tensor, Tensor]:
    """One sequence for each pair and second, and its class."""
    return batch.features.unflatten(2, (-1, frames_per_s)), batch.pair_labels
