"""`eegnet train`: fit a system, save it and score it."""

from collections.abc import Sequence

from eegnet.commands.job import run_and_print
from eegnet.config.launching import launch
from eegnet.config.schema import TrainConfig


def main(arguments: Sequence[str]) -> None:
    launch(TrainConfig, _run, arguments)


def _run(config: TrainConfig) -> float | None:
    """Returns the score by which a sweeper compares jobs."""
    from eegnet.runs.train import train  # Only a sound config waits for torch.

    metrics = run_and_print(train, config)
    return metrics.get("val/auroc", metrics.get("val/balanced_accuracy"))
