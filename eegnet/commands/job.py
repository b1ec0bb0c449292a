"""One job of `train` or `evaluate`: its config, its folder and its tracker."""

import logging
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from eegnet import team
from eegnet.commands.request import Request
from eegnet.commands.resuming import STATE, is_unfinished, prepare_state
from eegnet.decoding.tuning import DecodingSettings
from eegnet.errors import UserError
from eegnet.files import fingerprint, locked, put_back, remove, replacing, write_text
from eegnet.logs import LogFile, logging_to
from eegnet.reports.terminal import print_paths
from eegnet.reports.tracking import LoggerSettings, Tracker, tracking
from eegnet.settings import build

_RESULTS = ("model.ckpt", "metrics.json", "predictions", "plots")
OUTPUTS = (
    *_RESULTS,
    "scores.json",
    "recordings.tsv",
    "config.yaml",
    "splits.json",
    "exclusions.json",
    "logs",
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    config: dict[str, Any]
    folder: Path
    tracker: Tracker
    decoding: DecodingSettings
    plots: bool
    csv_bi: bool

    def save_plots(self, split: str, figures: Mapping[str, Any]) -> None:
        from eegnet.reports.plots import save  # matplotlib takes a second to import.

        for name, figure in figures.items():
            path = save(figure, self.folder / "plots" / f"{name}.png")
            self.tracker.record_image(f"{split}/plots/{name}", path)


@contextmanager
def start_job(request: Request) -> Iterator[Job]:
    """Claim the job's folder, save its config there, and track it until it ends.

    Only the leader of a team does so.
    """
    config, folder, kind = request.config, request.folder, request.kind
    logger = _logger_of(request)
    decoding = build(DecodingSettings, config["decoding"], "decoding")
    job = Job(config, folder, Tracker(), decoding, *map(request.wants, ("plots", "csv_bi")))
    if not team.is_leader():
        yield job
        return
    with locked(folder):
        put_back(folder)
        has_results = _claim(request)
        state = folder / STATE if kind == "train" else None
        if state:
            prepare_state(request)
        with (
            replacing(folder, OUTPUTS if has_results else ()),
            logging_to(LogFile(folder / f"{kind}.log")),
            tracking(logger, folder, config, kind, state) as tracker,
        ):
            write_text(folder / "config.yaml", OmegaConf.to_yaml(config))
            try:
                yield replace(job, tracker=tracker)
            except BaseException as error:
                _explain_stop(request, error)
                raise
        if state:
            remove(state)
    print_paths(folder / name for name in OUTPUTS)


def _claim(request: Request) -> bool:
    """Returns whether there are results to be replaced."""
    folder = request.folder
    if request.kind != "train" and ((folder / "model.ckpt").exists() or is_unfinished(folder)):
        raise UserError(f"{folder}: is a training run's folder. Choose another hydra.run.dir.")
    has_results = any((folder / name).exists() for name in _RESULTS)
    is_resumed = request.wants("resume") and is_unfinished(folder)
    if has_results and not (request.wants("overwrite") or is_resumed):
        raise UserError(
            f"{folder}: already holds a run's results. "
            "Choose another hydra.run.dir, or replace that run with overwrite=true."
            + " It was interrupted, and resume=true finishes it."
            * is_unfinished(folder)
        )
    return has_results


def _logger_of(request: Request) -> LoggerSettings:
    logger, sweep = build(LoggerSettings, request.config["logger"], "logger"), request.sweep
    if not sweep:
        return logger
    return replace(
        logger,
        group=logger.group or f"{sweep.folder.name}-{fingerprint(sweep.folder)[:6]}",
        name=logger.name or f"{sweep.job}: {request.config['name'] or request.kind}",
    )


def _explain_stop(request: Request, error: BaseException) -> None:
    if isinstance(error, UserError) and request.sweep:
        # A sweep goes on, and Hydra reports only its first failure, at the end.
        log.error("Job %s failed: %s", request.sweep.job, error)
    elif isinstance(error, SystemExit) and request.kind == "train":
        place = f"hydra.run.dir={request.folder}"
        if request.sweep:
            place = f"hydra.sweep.dir={request.sweep.folder}"
        log.info("Stopped. To go on, repeat the command with resume=true %s", shlex.quote(place))
