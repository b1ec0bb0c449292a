"""Keeping Hydra from writing a sweep's own files over somebody else's."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from eegnet.reports import unrecorded
from eegnet.support.errors import UserError
from eegnet.support.outputs import PRIVATE, OutputFolder

_sweep_exit_stack: ContextVar[ExitStack] = ContextVar("sweep_exit_stack")


class _Refusal(BaseException):
    """A wrapper for a `UserError`, as Hydra turns a callback's `Exception` into a warning."""


class _SweepFolder(OutputFolder):
    """The output folder of a sweep, which keeps its records as hidden files.

    Scripts take each folder of a sweep for a job.
    """

    def _record_path(self, path: Path) -> Path:
        return self.root / f"{PRIVATE}-{super()._record_path(path).name}"


class SweepOutputs(Callback):
    """A Hydra callback that checks and records the files written into a sweep's folder."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        """Claim the file that the sweeper will write, or stop if it is someone else's."""
        outputs = _SweepFolder(Path(config.hydra.sweep.dir), "choose another hydra.sweep.dir")
        if "optuna" in config.hydra.sweeper["_target_"].lower():
            path, pattern = outputs.root / "optimization_results.yaml", unrecorded.SEARCH_RESULT
        else:
            path, pattern = outputs.root / "multirun.yaml", unrecorded.SWEEP
        try:
            unrecorded.adopt_file(outputs, path, pattern)
            _sweep_exit_stack.get().enter_context(outputs.writing(path))
        except UserError as error:
            raise _Refusal(error) from None


@contextmanager
def recording_sweep_outputs() -> Iterator[None]:
    """Wrap a call of Hydra, so that `SweepOutputs` can act however the sweep ends."""
    with ExitStack() as stack:
        stack.callback(_sweep_exit_stack.reset, _sweep_exit_stack.set(stack))
        try:
            yield
        except _Refusal as refusal:
            raise refusal.args[0] from None
