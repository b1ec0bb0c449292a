"""Curves and results, sent to a CSV file always and to Weights & Biases on request."""

import json
import logging
import os
import shutil
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from eegnet.reports import privacy
from eegnet.support.errors import UserError
from eegnet.support.files import explain_write_errors, write_text
from eegnet.support.outputs import ForeignFile, OutputFolder
from eegnet.support.shell import quote

if TYPE_CHECKING:
    from pytorch_lightning.loggers import CSVLogger, WandbLogger

_CURVES = "metrics.csv"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LoggerSettings:
    """The `logger` config. All but `kind` are for W&B."""

    kind: Literal["csv", "wandb"] = "csv"
    project: str = "eegnet"
    entity: str | None = None
    name: str | None = None
    group: str | None = None
    tags: tuple[str, ...] = ()
    offline: bool = False
    patient_data: bool = False


class Tracker:
    """The logger of a job's metrics, plots and tables, to CSV and to W&B.

    It numbers its records through all of a job's stages, as W&B needs a step that only rises.

    Parameters
    ----------
    csv : CSVLogger or None
        Receives every metric.
    wandb : WandbLogger or None
        Receives what may be shared. Its failure stops no job.
    journal : Path or None
        A file of the records so far, with which a resumed job begins its curves.
    patient_data : bool
        Without it, W&B gets no table, no source's metrics, and only the plots that pool all
        patients.
    """

    def __init__(
        self,
        csv: "CSVLogger | None" = None,
        wandb: "WandbLogger | None" = None,
        journal: Path | None = None,
        patient_data: bool = False,
    ) -> None:
        self._patient_data = patient_data
        self._csv, self._wandb, self._journal, self._step = csv, wandb, journal, 0
        if journal and journal.exists():
            for line in journal.read_text().splitlines():
                with suppress(ValueError):  # A kill may have cut the line short.
                    self._write(json.loads(line))

    def record(self, metrics: Mapping[str, float | None]) -> None:
        """Log the metrics that are not None as the next step."""
        defined = {name: value for name, value in metrics.items() if value is not None}
        sent = defined if self._patient_data else privacy.shareable_metrics(defined)
        self._send(lambda wandb: wandb.log_metrics(sent, self._step))
        self._write(defined)
        if self._journal:
            with explain_write_errors(self._journal), self._journal.open("a") as file:
                file.write("\n" + json.dumps(defined))

    def record_image(self, name: str, path: Path) -> None:
        """Send an image file to W&B, if it pools all patients or patient data may be shared."""
        if self._patient_data or privacy.is_pooled_plot(name):
            self._send(lambda wandb: wandb.log_image(name, [str(path)]))

    def record_table(self, name: str, columns: list[str], rows: list[list]) -> None:
        """Send a table to W&B, only if patient data may be shared."""
        if self._patient_data:
            self._send(lambda wandb: wandb.log_table(name, columns, rows))

    def _write(self, metrics: dict[str, Any]) -> None:
        """Append metrics to the CSV file, unless the user has edited it, and advance the step."""
        if self._csv:
            outputs, path = OutputFolder(Path(self._csv.save_dir)), Path(self._csv.log_dir, _CURVES)
            try:
                with outputs.appending(path), explain_write_errors(path), warnings.catch_warnings():
                    # Lightning threatens the other files there, but leaves them alone.
                    warnings.filterwarnings("ignore", "Experiment logs directory")
                    self._csv.log_metrics(metrics, self._step)
                    self._csv.save()
            except ForeignFile:
                self._csv = None
                log.warning("%s was edited, so the run adds no more curves to it.", path)
        self._step += 1

    def _send(self, call: Callable[["WandbLogger"], None]) -> None:
        """Make a call to W&B. If it fails, warn and use W&B no more."""
        if self._wandb:
            try:
                call(self._wandb)
            except Exception as error:  # Its service can die in any number of ways.
                self._wandb = None
                log.warning("W&B failed (%s). The run goes on, into logs/metrics.csv.", error)


@contextmanager
def tracking(
    settings: LoggerSettings,
    folder: Path,
    config: Mapping[str, Any],
    job_type: str,
    state: Path | None,
) -> Iterator[Tracker]:
    """Open a `Tracker` for one job, and close its W&B run however the job ends.

    Parameters
    ----------
    settings : LoggerSettings
        The `logger` config.
    folder : Path
        The job's folder, in which the caller has made way for logs/metrics.csv.
    config : mapping
        The job's config, for W&B.
    job_type : str
        W&B's label for the job, such as "train".
    state : Path or None
        A folder that outlives an interruption, for the journal and the W&B run's id.

    Yields
    ------
    Tracker
        The job's tracker.
    """
    from pytorch_lightning.loggers import CSVLogger, WandbLogger  # The settings need no torch.

    csv = CSVLogger(folder, name="logs", version="")
    journal, id_file = (state / "curves.jsonl", state / "wandb_id") if state else (None, None)
    if state:
        state.mkdir(exist_ok=True)
    if settings.kind == "csv":
        yield Tracker(csv, None, journal)
        return
    resumed_id = id_file.read_text() if id_file and id_file.exists() else None
    run = _start_wandb(settings, folder, config, job_type, resumed_id)
    run_folder, is_offline, is_disabled = Path(run.dir).parent, run.offline, run.disabled
    exit_code = 1
    try:
        if id_file:
            write_text(id_file, run.id)
        yield Tracker(csv, WandbLogger(experiment=run), journal, settings.patient_data)
        exit_code = 0
    finally:
        try:
            run.finish(exit_code)
        except Exception as error:
            log.warning("The W&B run could not be closed (%s).", error)
        else:
            if not (settings.patient_data or is_disabled):
                _remove_debug_logs(run_folder)
        if is_offline:
            sync = "wandb sync --append" if resumed_id else "wandb sync"
            log.info("W&B ran offline. To upload: wandb login && %s %s", sync, quote(run_folder))


def _remove_debug_logs(run_folder: Path) -> None:
    """Delete a W&B run's debug logs.

    They name the job's folder, which may lie in the corpus, and W&B's folder is passed on.
    """
    shutil.rmtree(run_folder / "logs", ignore_errors=True)
    for link in run_folder.parent.glob("debug*.log"):
        if not link.exists():
            link.unlink(missing_ok=True)


def _start_wandb(
    settings: LoggerSettings,
    folder: Path,
    config: Mapping[str, Any],
    job_type: str,
    resumed_id: str | None,
) -> Any:
    """Start or resume a W&B run, offline if there is no login or no connection."""
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    import wandb

    private_settings = {} if settings.patient_data else privacy.WANDB_SETTINGS

    def start(mode: Any) -> Any:
        """Call `wandb.init` in this mode. None leaves the mode to the user's settings."""
        return wandb.init(
            project=settings.project,
            entity=settings.entity,
            name=settings.name,
            group=settings.group,
            tags=settings.tags,
            job_type=job_type,
            config=dict(config) if settings.patient_data else privacy.shareable(config),
            dir=folder,
            mode=mode,
            id=resumed_id,
            resume="allow" if resumed_id and mode is None else None,
            reinit="create_new",
            settings=wandb.Settings(console="off", quiet=True, **private_settings),
        )

    # None leaves the choice to the user's own WANDB_MODE or `wandb offline`.
    is_off = wandb.setup().settings.mode in ("offline", "dryrun", "disabled")
    try:
        if settings.offline or not (is_off or wandb.login(prompt=False, verify=False)):
            return start("offline")
        try:
            return start(None)
        except (wandb.errors.CommError, TimeoutError) as error:
            log.warning("W&B could not be reached (%s), so the run is kept offline.", error)
            return start("offline")
    except (wandb.Error, ValueError) as error:
        raise UserError(f"W&B: {error} Check the logger settings, or use logger=csv.") from None
