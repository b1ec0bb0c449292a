"""One job of `train` or `evaluate`: its folder, its tracker, and the `Run` that it leaves."""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from eegnet.config.schema import JobConfig, TrainConfig
from eegnet.reports import plots, unrecorded
from eegnet.reports.tracking import LoggerSettings, Tracker, tracking
from eegnet.runs.resuming import STATE, is_unfinished, prepare_state, remove_state
from eegnet.support import distributed
from eegnet.support.errors import UserError
from eegnet.support.files import fingerprint, lock_folder, remove
from eegnet.support.logs import LogFile, logging_to
from eegnet.support.outputs import OutputFolder, first_free_name
from eegnet.support.shell import quote

_RESULTS = ("model.ckpt", "metrics.json", "predictions", "plots")
_RECORDS = ("scores.json", "recordings.tsv", "splits.json", "exclusions.json")
OUTPUTS = (*_RESULTS, *_RECORDS, "config.yaml", "logs")
_PREDICTIONS = ("_probabilities.tsv", "_events.tsv", ".csv_bi")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """A finished training or evaluation.

    Printing a run shows the tables that the command would print.

    Attributes
    ----------
    folder : Path
        The folder that holds the run's files.
    metrics : dict
        The keys and values of `metrics.json`. An undefined metric is None, and the verdict on
        fine-tuning is text.
    checkpoint : Path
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
    """A running training or evaluation, with its config and the tracker that logs its metrics."""

    config: JobConfig
    tracker: Tracker = field(default_factory=Tracker)

    @property
    def outputs(self) -> OutputFolder:
        """The job's folder, through which it writes every file."""
        key = "hydra.sweep.dir" if self.config.sweep else "hydra.run.dir"
        return OutputFolder(self.config.folder, f"choose another {key}")

    @property
    def scratch(self) -> Path:
        """A folder that every process can reach, and that lasts until the job ends."""
        return self.outputs.private / "scratch"

    def save_plots(self, split: str, figures: Mapping[str, Any]) -> None:
        """Save matplotlib figures as `plots/NAME.png`, and send them to the tracker."""
        for name, figure in figures.items():
            # The names are known only now, and a clash must not cost the finished work.
            path = first_free_name(self.outputs, self.config.folder / "plots" / f"{name}.png")
            with self.outputs.writing(path):
                plots.save(figure, path)
            self.tracker.record_image(f"{split}/plots/{name}", path)


@contextmanager
def start_job(config: JobConfig) -> Iterator[Job]:
    """Claim a job's folder, save its config there, and log and track the job within the block.

    Only rank zero does so. The other ranks get a `Job` whose tracker records nothing.
    """
    job = Job(config)
    if not distributed.is_rank_zero():
        yield job
        return
    folder, outputs = config.folder, job.outputs
    folder.mkdir(parents=True, exist_ok=True)
    log_file = folder / f"{config.kind}.log"
    curves = folder / "logs" / "metrics.csv"
    with lock_folder(folder):
        unrecorded.adopt_run(outputs, folder / STATE)
        outputs.restore()
        has_results = _check_folder(config, outputs, [log_file, curves])
        state = None
        if isinstance(config, TrainConfig):
            state = folder / STATE
            prepare_state(config, outputs)
        with _replacing_results(outputs, has_results):
            # Lightning would warn of the curves of an earlier attempt.
            outputs.remove(curves)
            outputs.write_text(folder / "config.yaml", OmegaConf.to_yaml(config.written))
            logger = _logger_settings(config)
            with (
                outputs.appending(log_file),
                logging_to(LogFile(log_file)),
                tracking(logger, folder, config.written, config.kind, state) as tracker,
            ):
                try:
                    yield Job(config, tracker)
                except (SystemExit, KeyboardInterrupt):
                    if state:
                        _log_resume_command(config)
                    raise
                finally:
                    remove(job.scratch)
        if state:
            remove_state(outputs)


def _check_folder(config: JobConfig, outputs: OutputFolder, logs: Sequence[Path]) -> bool:
    """Refuse a folder that the job may not write into, and return whether it has results."""
    folder = config.folder
    if config.kind != "train" and ((folder / "model.ckpt").exists() or is_unfinished(folder)):
        raise UserError(f"{folder}: is a training run's folder. Choose another hydra.run.dir.")
    # Before any slow work, so every name that a prediction might get is checked.
    files = [folder / name for name in OUTPUTS if Path(name).suffix]
    files += [x for x in (folder / "predictions").rglob("*") if x.name.endswith(_PREDICTIONS)]
    files += [x for x in (folder / "predictions", folder / "plots", folder / "logs") if x.is_file()]
    outputs.require_free(*files, *logs)
    has_results = bool(_recorded_outputs(outputs, _RESULTS))
    is_resumed = isinstance(config, TrainConfig) and config.resume and is_unfinished(folder)
    if has_results and not (config.overwrite or is_resumed):
        remedy = "Choose another hydra.run.dir, or replace that run with overwrite=true."
        if is_unfinished(folder):
            remedy += " It was interrupted, and resume=true finishes it."
        raise UserError(f"{folder}: already holds a run's results. {remedy}")
    return has_results


@contextmanager
def _replacing_results(outputs: OutputFolder, has_results: bool) -> Iterator[None]:
    """Set an earlier job's outputs aside for the block, and put them back if it fails."""
    if not has_results:
        # What a failed run left would describe this one wrongly.
        for name in _RECORDS:
            outputs.remove(outputs.root / name)
        yield
        return
    with outputs.replacing(_recorded_outputs(outputs, OUTPUTS)):
        try:
            yield
        except BaseException:
            for path in _recorded_outputs(outputs, OUTPUTS):
                outputs.remove(path)
            raise


def _recorded_outputs(outputs: OutputFolder, names: Collection[str]) -> list[Path]:
    """List the files we wrote that have one of these names, or lie in a folder that has."""
    return [x for x in outputs.recorded() if x.relative_to(outputs.root).parts[0] in names]


def _logger_settings(config: JobConfig) -> LoggerSettings:
    """Return the job's logger settings, with a default group and name if it is in a sweep."""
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


def _log_resume_command(config: JobConfig) -> None:
    """Log the settings with which the user can resume this interrupted run."""
    sweep = config.sweep
    setting = f"hydra.sweep.dir={sweep.folder}" if sweep else f"hydra.run.dir={config.folder}"
    log.info("Stopped. To go on, repeat the command with resume=true %s", quote(setting))
