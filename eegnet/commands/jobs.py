"""The commands with a config: `eegnet train` fits a system, and `eegnet evaluate` scores one."""

from collections.abc import Callable, Sequence
from typing import Any

from eegnet.comparison.sweeps import stamp
from eegnet.config.launching import launch
from eegnet.config.schema import EvaluateConfig, TrainConfig
from eegnet.reports.terminal import print_paths
from eegnet.scoring.counts import Metrics
from eegnet.support.process import exit_on_signals, import_and_freeze_gc, keep_freed_memory


def train(arguments: Sequence[str]) -> None:
    launch(TrainConfig, _train, arguments)


def evaluate(arguments: Sequence[str]) -> None:
    launch(EvaluateConfig, _evaluate, arguments)


def _train(config: TrainConfig) -> float | None:
    """Returns the score by which a sweeper compares jobs."""
    # Only a sound config waits for torch.
    metrics = _run_and_print(import_and_freeze_gc("eegnet.runs.train").train, config)
    return metrics.get("val/auroc", metrics.get("val/balanced_accuracy"))


def _evaluate(config: EvaluateConfig) -> None:
    _run_and_print(import_and_freeze_gc("eegnet.runs.evaluate").evaluate, config)


def _run_and_print(work: Callable[[Any], Any], config: Any) -> Metrics:
    """What `train` and `evaluate` do beyond the library's call, since the process is their own."""
    from eegnet.runs.job import OUTPUTS
    from eegnet.runs.processes import launched_world

    keep_freed_memory()
    with exit_on_signals():
        run = work(config)
    if config.sweep:
        stamp(run.folder, config.sweep.folder)
    if str(run) and not ((world := launched_world()) and world.rank):
        print(run)
        print_paths(run.folder / name for name in OUTPUTS)
    return run.metrics
