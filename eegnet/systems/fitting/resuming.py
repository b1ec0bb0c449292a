"""Saving the work of fitting as it goes, so that an interrupted run can go on."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins import TorchCheckpointIO
from torch import nn

from eegnet.support import distributed
from eegnet.systems.fitting.tensor_files import load_tensors, save_tensors

log = logging.getLogger(__name__)


def fit_or_resume(path: Path, module: nn.Module, fit: Callable[[], object]) -> bool:
    """Call `fit` and save the module at `path`, or load it if it was saved there before.

    The random generators are saved and restored with it. Returns whether it was loaded.
    """
    if saved := distributed.on_rank_zero(_load_or_warn, path):
        module.load_state_dict(saved["state_dict"])
        _set_rng_states(saved["chance"])
        return True
    fit()
    distributed.broadcast_weights(module)
    saved = {"state_dict": module.state_dict(), "chance": _rng_states()}
    distributed.on_rank_zero(save_tensors, path, saved)
    return False


class EveryEpoch(pl.Callback):
    """Keeps Lightning's checkpoint of the last epoch at `path`, with the random generators."""

    def __init__(self, phase: str, path: Path) -> None:
        self._phase, self._path = phase, path
        self._rng_states: list[Any] | None = None

    def resume_path(self) -> Path | None:
        """Return the path of the checkpoint to resume from, or None if there is no intact one."""
        is_saved = distributed.on_rank_zero(lambda: bool(_load_or_warn(self._path)))
        return self._path if is_saved else None

    def on_train_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        """Save Lightning's checkpoint, unless this epoch is the last."""
        # After its last epoch, a phase is saved as finished instead.
        if not trainer.should_stop and trainer.current_epoch + 1 != trainer.max_epochs:
            trainer.save_checkpoint(self._path, weights_only=False)

    def on_train_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        """Restore the random generators when resuming."""
        if self._rng_states:
            _set_rng_states(self._rng_states)
            log.info("%s: going on after epoch %d", self._phase, trainer.current_epoch)

    def state_dict(self) -> dict[str, Any]:
        """Return the states of every process's random generators, to be saved with the epoch."""
        return {"chance": _rng_states()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Hold the saved states of the random generators until training starts."""
        self._rng_states = state["chance"]


class RankZeroWrites(TorchCheckpointIO):
    """Saves Lightning's checkpoints atomically, from rank zero only.

    Lightning's own way goes through another folder, from where a move is not atomic.
    """

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        """Write a Lightning checkpoint to `path`, if this process is rank zero."""
        if distributed.is_rank_zero():
            save_tensors(Path(path), checkpoint)


def _load_or_warn(path: Path) -> dict[str, Any] | None:
    """Load a file of tensors, or return None if it is missing or, with a warning, damaged."""
    content = load_tensors(path)
    if content is None and path.exists():
        log.warning("%s is damaged, so that part is fitted again.", path)
    return content


def _rng_states() -> list[Any]:
    """Gather the states of the CPU and GPU random generators from every process."""
    on_gpu = torch.cuda.get_rng_state() if torch.cuda.is_initialized() else None
    return distributed.all_gather((torch.get_rng_state(), on_gpu))


def _set_rng_states(states: list[Any]) -> None:
    """Restore this process's random generators from the states of all processes."""
    on_cpu, on_gpu = states[distributed.world().rank % len(states)]
    torch.set_rng_state(on_cpu)
    if on_gpu is not None and torch.cuda.is_available():
        torch.cuda.set_rng_state(on_gpu)
