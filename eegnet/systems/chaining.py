"""Stages in a row."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from eegnet.systems.fitting import Fitting
from eegnet.systems.running import after_stage
from eegnet.systems.stage import Stage


def fit_in_order(stages: Mapping[str, Stage], fitting: Fitting, prefix: str = "") -> None:
    """Fit each stage on the output of those before, which is computed once and kept on disk."""
    last = list(stages)[-1]
    with TemporaryDirectory(prefix=".stages-", dir=fitting.scratch) as scratch:
        for name, stage in stages.items():
            stage.fit(replace(fitting, name=prefix + name))
            if name != last:
                fitting = after_stage(fitting, stage, Path(scratch, name))
