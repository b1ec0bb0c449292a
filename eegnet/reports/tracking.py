"""Curves and results, sent to a CSV file always and to Weights & Biases on request."""

import logging
import os
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pytorch_lightning.loggers import CSVLogger, Logger, WandbLogger

from eegnet.errors import UserError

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


class Tracker:
    """Numbers its records through all of a job's stages, as W&B needs a step that only rises."""

    def __init__(self, loggers: list[Logger]) -> None:
        self._loggers = loggers
        self._step = 0

    def record(self, figures: Mapping[str, float | None]) -> None:
        defined = {name: value for name, value in figures.items() if value is not None}
        for logger in self._loggers:
            logger.log_metrics(defined, self._step)
            logger.save()
        self._step += 1

    def record_image(self, name: str, path: Path) -> None:
        for logger in self._loggers:
            if isinstance(logger, WandbLogger):
                logger.log_image(name, [str(path)])

    def record_table(self, name: str, columns: list[str], rows: list[list]) -> None:
        for logger in self._loggers:
            if isinstance(logger, WandbLogger):
                logger.log_table(name, columns, rows)


@contextmanager
def tracking(
    settings: LoggerSettings, folder: Path, config: Mapping[str, Any], job_type: str
) -> Iterator[Tracker]:
    """Track one job. Its W&B run is closed however the job ends."""
    csv = CSVLogger(folder, name="logs", version="")
    # Lightning warns of, and then deletes, the file of an earlier attempt in this folder.
    Path(csv.log_dir, "metrics.csv").unlink(missing_ok=True)
    if settings.kind == "csv":
        yield Tracker([csv])
        return
    run = _start_wandb(settings, folder, config, job_type)
    offline_folder = Path(run.dir).parent if run.offline else None
    exit_code = 1
    try:
        yield Tracker([csv, WandbLogger(experiment=run)])
        exit_code = 0
    finally:
        run.finish(exit_code)
        if offline_folder:
            log.info(
                "W&B ran offline. To upload: wandb login && wandb sync %s",
                shlex.quote(str(offline_folder)),
            )


def _start_wandb(
    settings: LoggerSettings, folder: Path, config: Mapping[str, Any], job_type: str
) -> Any:
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    import wandb

    def start(mode: Any) -> Any:
        return wandb.init(
            project=settings.project,
            entity=settings.entity,
            name=settings.name,
            group=settings.group,
            tags=settings.tags,
            job_type=job_type,
            config=dict(config),
            dir=folder,
            mode=mode,
            reinit="create_new",
            settings=wandb.Settings(console="off", quiet=True),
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
