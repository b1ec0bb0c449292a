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

_until_the_end: ContextVar[ExitStack] = ContextVar("until_the_end")


class _Refusal(BaseException):
    """Carries a `UserError` past Hydra, which turns a callback's `Exception` into a warning."""


class _SweepFolder(OutputFolder):
    """Keeps its records as hidden files, since scripts take each folder of a sweep for a job."""

    def _record_path(self, path: Path) -> Path:
        return self.root / f"{PRIVATE}-{super()._record_path(path).name}"


class SweepOutputs(Callback):
    """Checks and records the files that Hydra and Optuna write into a sweep's folder."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        outputs = _SweepFolder(Path(config.hydra.sweep.dir), "choose another hydra.sweep.dir")
        if "optuna" in config.hydra.sweeper["_target_"].lower():
            path, pattern = outputs.root / "optimization_results.yaml", unrecorded.SEARCH_RESULT
        else:
            path, pattern = outputs.root / "multirun.yaml", unrecorded.SWEEP
        try:
            unrecorded.adopt_file(outputs, path, pattern)
            _until_the_end.get().enter_context(outputs.writing(path))
        except UserError as error:
            raise _Refusal(error) from None


@contextmanager
def recording_sweep_outputs() -> Iterator[None]:
    """Wrap a call of Hydra, so that `SweepOutputs` can act however the sweep ends."""
    with ExitStack() as stack:
        stack.callback(_until_the_end.reset, _until_the_end.set(stack))
        try:
            yield
        except _Refusal as refusal:
            raise refusal.args[0] from None
