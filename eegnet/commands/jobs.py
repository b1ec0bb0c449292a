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
    """Run `eegnet train` with these Hydra arguments, as one job or as a sweep."""
    launch(TrainConfig, _train, arguments)


def evaluate(arguments: Sequence[str]) -> None:
    """Run `eegnet evaluate` with these Hydra arguments, as one job or as a sweep."""
    launch(EvaluateConfig, _evaluate, arguments)


def _train(config: TrainConfig) -> float | None:
    """Run one training job, and return the validation score by which a sweeper compares jobs."""
    # Imported here, so that only a valid config waits for torch.
    metrics = _run_and_print(import_and_freeze_gc("eegnet.runs.train").train, config)
    return metrics.get("val/auroc", metrics.get("val/balanced_accuracy"))


def _evaluate(config: EvaluateConfig) -> None:
    """Run one evaluation job, and print its results."""
    _run_and_print(import_and_freeze_gc("eegnet.runs.evaluate").evaluate, config)


def _run_and_print(work: Callable[[Any], Any], config: Any) -> Metrics:
    """Run a job, print its tables and output paths, and return its metrics.

    Unlike a library call, a command owns its process, so it also handles signals.
    """
    from eegnet.runs.job import OUTPUTS
    from eegnet.runs.processes import launched_world

    keep_freed_memory()
    with exit_on_signals():
        run = work(config)
    if config.sweep:
        stamp(run.folder, config.sweep.folder)
    world = launched_world()
    if str(run) and (world is None or world.rank == 0):
        print(run)
        print_paths(run.folder / name for name in OUTPUTS)
    return run.metrics
