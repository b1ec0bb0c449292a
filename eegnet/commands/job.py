"""What `train` and `evaluate` do beyond the library's call, since the process is their own."""

from collections.abc import Callable
from typing import Any

from eegnet.comparison.sweeps import stamp
from eegnet.reports.terminal import print_paths
from eegnet.scoring.counts import Figures
from eegnet.support.process import keep_freed_memory, stopping_on_signals


def run_and_print(work: Callable[[Any], Any], config: Any) -> Figures:
    from eegnet.runs.job import OUTPUTS
    from eegnet.runs.processes import launched_world

    keep_freed_memory()
    with stopping_on_signals():
        run = work(config)
    if config.sweep:
        stamp(run.folder, config.sweep.folder)
    if str(run) and not ((world := launched_world()) and world.rank):
        print(run)
        print_paths(run.folder / name for name in OUTPUTS)
    return run.metrics
