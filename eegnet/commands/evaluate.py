"""`eegnet evaluate`: score a checkpoint on a corpus."""

from collections.abc import Sequence

from eegnet.commands.train import run_and_print
from eegnet.config.launching import launch
from eegnet.config.schema import EvaluateConfig


def main(arguments: Sequence[str]) -> None:
    launch(EvaluateConfig, _run, arguments)


def _run(config: EvaluateConfig) -> None:
    from eegnet.runs.evaluate import evaluate  # Only a sound config waits for torch.

    run_and_print(evaluate, config)
