"""What happens around the steps of every phase of fitting."""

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
    """Records a phase's figures under its name, and stops the run if one is not finite."""

    def __init__(self, phase: str, record: Record) -> None:
        self._phase, self._record = phase, record
        self._reported_at = -math.inf

    def on_train_batch_end(
        self, trainer: pl.Trainer, module: pl.LightningModule, outputs: Any, *_: Any
    ) -> None:
        every = trainer.log_every_n_steps  # type: ignore[attr-defined]
        if outputs and every and trainer.global_step % every == 0:
            self._publish(trainer, {"step_loss": float(outputs["loss"])})

    def on_train_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        figures = {name: float(value) for name, value in trainer.callback_metrics.items()}
        self._publish(trainer, figures)
        if figures and time.monotonic() - self._reported_at >= _REPORT_EVERY_S:
            self._reported_at = time.monotonic()
            shown = ", ".join(f"{name} {value:.4f}" for name, value in sorted(figures.items()))
            log.info("%s, epoch %d: %s", self._phase, trainer.current_epoch + 1, shown)

    def _publish(self, trainer: pl.Trainer, figures: dict[str, float]) -> None:
        for name, value in figures.items():
            if not math.isfinite(value):
                raise UserError(
                    f"{self._phase}: {name} became {value} in epoch {trainer.current_epoch + 1}. "
                    "Lower optimizer.lr, or set trainer.gradient_clip_val."
                )
        figures = {**figures, "epoch": trainer.current_epoch + 1}
        self._record({f"{self._phase}/{name}": value for name, value in figures.items()})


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
        if trainer.sanity_checking:
            return
        figures = trainer.callback_metrics
        merit = float(figures.get("val_auroc", 0)) - float(figures["val_loss"]) / 10
        if merit > self._best:
            self._best, self._best_epoch, self._waited = merit, trainer.current_epoch + 1, 0
            self._weights = {k: v.to("cpu", copy=True) for k, v in module.state_dict().items()}
        else:
            self._waited += 1
            trainer.should_stop |= self._waited >= self._patience

    def state_dict(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("_best", "_best_epoch", "_waited", "_weights")
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

    def on_fit_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        if self._weights:
            module.load_state_dict(self._weights)
            log.info(
                "%s: kept epoch %d of %d", self._phase, self._best_epoch, trainer.current_epoch
            )


class KeepSignals(pl.Callback):
    """Takes SIGTERM back from Lightning, whose handler can hang DDP and defeats submitit's."""

    def __init__(self) -> None:
        self._handler = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self._handler)


def weight_averaging(device: torch.device) -> pl.Callback:
    """Validates an average of the weights over roughly the last fifth of the steps so far.

    A batch holds few patients, so the weights of any one step lean towards them.
    """

    def average(mean: torch.Tensor, weights: torch.Tensor, steps: torch.Tensor) -> torch.Tensor:
        # Batch normalisation keeps a count among its buffers.
        return mean.lerp(weights, 5 / (steps + 5)) if mean.is_floating_point() else weights

    # Lightning copies the module before moving it, so the average would stay on the CPU.
    return WeightAveraging(device, avg_fn=average)
