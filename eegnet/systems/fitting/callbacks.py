"""Lightning callbacks for recording metrics, early stopping, signals and weight averaging."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import WeightAveraging

from eegnet.support.errors import UserError

Record = Callable[[Mapping[str, float]], None]

_REPORT_EVERY_S = 5

log = logging.getLogger(__name__)


class Curves(pl.Callback):
    """Records a phase's learning curves under its name, and stops if a metric is not finite."""

    def __init__(self, phase: str, record: Record) -> None:
        self._phase, self._record = phase, record
        self._reported_at = -math.inf

    def on_train_batch_end(
        self, trainer: pl.Trainer, module: pl.LightningModule, outputs: Any, *_: Any
    ) -> None:
        """Record the step's loss, every `log_every_n_steps` steps."""
        every = trainer.log_every_n_steps  # type: ignore[attr-defined]
        if outputs and every and trainer.global_step % every == 0:
            self._check_and_record(trainer, {"step_loss": float(outputs["loss"])})

    def on_train_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        """Record the epoch's metrics, and log them unless that was done in the last few seconds."""
        metrics = {name: float(value) for name, value in trainer.callback_metrics.items()}
        self._check_and_record(trainer, metrics)
        if metrics and time.monotonic() - self._reported_at >= _REPORT_EVERY_S:
            self._reported_at = time.monotonic()
            shown = ", ".join(f"{name} {value:.4f}" for name, value in sorted(metrics.items()))
            log.info("%s, epoch %d: %s", self._phase, trainer.current_epoch + 1, shown)

    def _check_and_record(self, trainer: pl.Trainer, metrics: dict[str, float]) -> None:
        """Record metrics as `phase/name` with the epoch, refusing any that is not finite."""
        for name, value in metrics.items():
            if not math.isfinite(value):
                raise UserError(
                    f"{self._phase}: {name} became {value} in epoch {trainer.current_epoch + 1}. "
                    "Lower optimizer.lr, or set trainer.gradient_clip_val."
                )
        metrics = {**metrics, "epoch": trainer.current_epoch + 1}
        self._record({f"{self._phase}/{name}": value for name, value in metrics.items()})


class KeepBest(pl.Callback):
    """Stops after `patience` validations with no gain, and ends on the best weights.

    The measure is `val_auroc`, where there is one, less a tenth of `val_loss`. The loss alone stops
    too soon: one patient on whom the model is confidently wrong outweighs all the others. AUROC
    alone keeps a barely trained model, which ranks well while its probabilities mean nothing.
    """

    def __init__(self, phase: str, patience: int) -> None:
        self._phase, self._patience = phase, patience
        self._best = -math.inf
        self._best_epoch = self._waited = 0
        self._weights: dict[str, torch.Tensor] = {}

    def on_validation_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        """Keep a copy of the weights if they are the best so far, or count towards stopping."""
        if trainer.sanity_checking:
            return
        metrics = trainer.callback_metrics
        criterion = float(metrics.get("val_auroc", 0)) - float(metrics["val_loss"]) / 10
        if criterion > self._best:
            self._best, self._best_epoch, self._waited = criterion, trainer.current_epoch + 1, 0
            self._weights = {k: v.to("cpu", copy=True) for k, v in module.state_dict().items()}
        else:
            self._waited += 1
            trainer.should_stop |= self._waited >= self._patience

    def state_dict(self) -> dict[str, Any]:
        """Return the best score, epoch and weights, and the validations since, for resuming."""
        names = ("_best", "_best_epoch", "_waited", "_weights")
        return {name: getattr(self, name) for name in names}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Restore the state that `state_dict` saved."""
        vars(self).update(state)

    def on_fit_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        """Load the best weights back into the module."""
        if self._weights:
            module.load_state_dict(self._weights)
            n_epochs = trainer.current_epoch
            log.info("%s: kept epoch %d of %d", self._phase, self._best_epoch, n_epochs)


class KeepSignals(pl.Callback):
    """Takes SIGTERM back from Lightning, whose handler can hang DDP and defeats submitit's."""

    def __init__(self) -> None:
        self._handler = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        """Restore the SIGTERM handler that was set before Lightning installed its own."""
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self._handler)


def weight_averaging(device: torch.device) -> pl.Callback:
    """Create a callback that averages the weights over roughly the last fifth of the steps so far.

    The average is what is validated. A batch holds few patients, so the weights of any one step
    lean towards them.
    """

    def average(mean: torch.Tensor, weights: torch.Tensor, steps: torch.Tensor) -> torch.Tensor:
        """Move a running average towards the current weights, by less as the steps add up."""
        # Batch normalisation keeps a count among its buffers.
        return mean.lerp(weights, 5 / (steps + 5)) if mean.is_floating_point() else weights

    # Lightning copies the module before moving it, so the average would stay on the CPU.
    return WeightAveraging(device, avg_fn=average)
