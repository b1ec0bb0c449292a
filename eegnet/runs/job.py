"""One job of `train` or `evaluate`: its folder, its tracker, and the `Run` that it leaves."""

import logging
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from eegnet.config.schema import JobConfig, TrainConfig
from eegnet.reports import plots
from eegnet.reports.tracking import LoggerSettings, Tracker, tracking
from eegnet.runs.resuming import STATE, is_unfinished, prepare_state
from eegnet.support import distributed
from eegnet.support.errors import UserError
from eegnet.support.files import fingerprint, locked, put_back, remove, replacing, write_text
from eegnet.support.logs import LogFile, logging_to

_RESULTS = ("model.ckpt", "metrics.json", "predictions", "plots")
_RECORDS = ("scores.json", "recordings.tsv", "splits.json", "exclusions.json")
OUTPUTS = (*_RESULTS, *_RECORDS, "config.yaml", "logs")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """A finished training or evaluation. Printing it shows its tables.

    Attributes
    ----------
    folder
        Where its files are.
    metrics
        As in metrics.json. An undefined figure is None, and fine-tuning's verdict is text.
    checkpoint
        The model that was trained or evaluated.
    """

    folder: Path
    metrics: dict[str, Any] = field(repr=False)
    checkpoint: Path
    _report: str = field(default="", repr=False)

    def __str__(self) -> str:
        return self._report


@dataclass(frozen=True)
class Job:
    config: JobConfig
    tracker: Tracker

    @property
    def scratch(self) -> Path:
        """A folder that every process can reach, and that lasts until the job ends."""
        return self.config.folder / ".scratch"

    def save_plots(self, split: str, figures: Mapping[str, Any]) -> None:
        for name, figure in figures.items():
            path = plots.save(figure, self.config.folder / "plots" / f"{name}.png")
            self.tracker.record_image(f"{split}/plots/{name}", path)


@contextmanager
def start_job(config: JobConfig) -> Iterator[Job]:
    """Claim the job's folder, save its config there, and track it until it ends.

    Only rank zero does so.
    """
    folder, kind = config.folder, config.kind
    if not distributed.is_rank_zero():
        yield Job(config, Tracker())
        return
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        put_back(folder)
        has_results = _claim(config)
        if not has_results:
            # What a failed run left would describe this one wrongly.
            for name in _RECORDS:
                remove(folder / name)
        state = None
        if isinstance(config, TrainConfig):
            state = folder / STATE
            prepare_state(config)
        with (
            replacing(folder, OUTPUTS if has_results else ()),
            logging_to(LogFile(folder / f"{kind}.log")),
            tracking(_logger_of(config), folder, config.written, kind, state) as tracker,
        ):
            write_text(folder / "config.yaml", OmegaConf.to_yaml(config.written))
            job = Job(config, tracker)
            try:
                yield job
            except (SystemExit, KeyboardInterrupt):
                if state:
                    _say_how_to_resume(config)
                raise
            finally:
                remove(job.scratch)
        if state:
            remove(state)


def _claim(config: JobConfig) -> bool:
    """Returns whether there are results to be replaced."""
    folder = config.folder
    if config.kind != "train" and ((folder / "model.ckpt").exists() or is_unfinished(folder)):
        raise UserError(f"{folder}: is a training run's folder. Choose another hydra.run.dir.")
    has_results = any((folder / name).exists() for name in _RESULTS)
    is_resumed = isinstance(config, TrainConfig) and config.resume and is_unfinished(folder)
    if has_results and not (config.overwrite or is_resumed):
        raise UserError(
            f"{folder}: already holds a run's results. "
            "Choose another hydra.run.dir, or replace that run with overwrite=true."
            + " It was interrupted, and resume=true finishes it."
            * is_unfinished(folder)
        )
    return has_results


def _logger_of(config: JobConfig) -> LoggerSettings:
    logger, sweep = config.logger, config.sweep
    if not sweep:
        return logger
    # A folder may be named after a patient.
    title = sweep.folder.name if logger.patient_data else "sweep"
    return replace(
        logger,
        group=logger.group or f"{title}-{fingerprint(sweep.folder)[:6]}",
        name=logger.name or f"{sweep.job}: {config.name or config.kind}",
    )


def _say_how_to_resume(config: JobConfig) -> None:
    sweep = config.sweep
    place = f"hydra.sweep.dir={sweep.folder}" if sweep else f"hydra.run.dir={config.folder}"
    log.info("Stopped. To go on, repeat the command with resume=true %s", shlex.quote(place))
