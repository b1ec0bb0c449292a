"""Fitting a `GmmHmm` by Baum-Welch under a Lightning trainer."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import torch
from torch import Tensor

from eegnet.datamodule.datamodule import Batch, BatchSpec
from eegnet.hmm import FitReport, GmmHmm, Statistics
from eegnet.support import distributed
from eegnet.support.errors import UserError
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.fitting.phases import Accumulation

# From a batch to the frames, labels and optionally lengths that `GmmHmm.statistics` takes.
Sequences = Callable[[Batch], tuple[Tensor, ...]]

log = logging.getLogger(__name__)


class BaumWelch(Accumulation):
    """Runs one Baum-Welch iteration in each epoch: batches add up statistics for one update."""

    def __init__(self, hmm: GmmHmm, sequences: Sequences, tolerance: float) -> None:
        super().__init__()
        self.hmm, self.report = hmm, FitReport(tolerance)
        self._sequences = sequences
        self._total: Statistics | None = None

    def fit(self, fitting: FitContext, batching: BatchSpec, iterations: int) -> None:
        """Initialise the HMM from one batch, and iterate until it converges or `iterations` end."""
        # The balanced draw, unlike a batch of the subset, is sure to hold every class.
        with distributed.single_process():
            sample = next(iter(fitting.data(replace(batching, subset_s=None)).train_dataloader()))
        self.hmm.initialise(*self._sequences(sample))
        fitting.accumulate(self, batching, iterations)
        history = self.report.history
        outcome = "converged" if self.report.converged else "stopped before converging"
        message = "%s: %s after %d iterations, at a log likelihood of %.3f a frame"
        log.info(message, fitting.name, outcome, len(history), history[-1])
        if self.report.fell:
            log.warning(
                "%s: the likelihood fell in some iteration. Raise this stage's variance_floor.",
                fitting.name,
            )

    def training_step(self, batch: Batch, batch_index: int) -> None:
        """Add a batch's statistics, and after the last one update the HMM from all ranks' sums."""
        statistics = self.hmm.statistics(*self._sequences(batch))
        self._total = statistics if self._total is None else self._total + statistics
        # Not in on_train_epoch_end, which Lightning calls after the callbacks that record curves.
        if batch_index + 1 == self.trainer.num_training_batches:
            totals = distributed.all_gather(self._total.to(torch.device("cpu")))
            self._update(reduce(add, totals).to(self.device))
            self._total = None

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Save the history of log likelihoods with Lightning's checkpoint."""
        checkpoint["history"] = self.report.history

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Restore the history of log likelihoods from Lightning's checkpoint."""
        self.report.history = checkpoint["history"]

    def _update(self, total: Statistics) -> None:
        """Run the M step on an epoch's statistics, log the likelihood, and stop if converged."""
        try:
            self.report.add(total)
        except ValueError as error:
            raise UserError(
                f"Baum-Welch: {error}. Delete the feature store, and run again."
            ) from None
        self.hmm.update(total)
        self.log("log_likelihood", self.report.history[-1])
        self.trainer.should_stop |= self.report.converged
