"""One job of `train` or `evaluate`: its config, its folder and its tracker."""

import logging
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from eegnet.decoding.tuning import DecodingSettings
from eegnet.errors import UserError
from eegnet.files import fingerprint, replacing, write_text
from eegnet.logs import logging_to
from eegnet.reports.tracking import LoggerSettings, Tracker, tracking
from eegnet.settings import build, check

_SHARED_KEYS = (
    "name",
    "seed",
    "overwrite",
    "data",
    "trainer",
    "logger",
    "decoding",
    "plots",
    "csv_bi",
)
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
def start_job(composed: DictConfig, kind: str, own_keys: Collection[str]) -> Iterator[Job]:
    """Claim the job's folder, save its config there, and track it until it ends."""
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    config = cast(dict[str, Any], OmegaConf.to_container(composed, resolve=True))
    for key in config.keys() - {*own_keys, *_SHARED_KEYS}:
        raise UserError(f"{key} is not a setting. Add --help to the command to see them all.")
    logger = build(LoggerSettings, config["logger"], "logger")
    decoding = build(DecodingSettings, config["decoding"], "decoding")
    plots, csv_bi = (check(config[key], bool, key) for key in ("plots", "csv_bi"))
    is_finished = any((folder / name).exists() for name in _RESULTS)
    if kind != "train" and (folder / "model.ckpt").exists():
        raise UserError(f"{folder}: is a training run's folder. Choose another hydra.run.dir.")
    if is_finished and not check(config["overwrite"], bool, "overwrite"):
        raise UserError(
            f"{folder}: already holds a run's results. "
            "Choose another hydra.run.dir, or replace that run with overwrite=true."
        )
    is_sweep = hydra.mode == RunMode.MULTIRUN
    if is_sweep:
        sweep = Path(hydra.sweep.dir).resolve()
        logger = replace(
            logger,
            group=logger.group or f"{sweep.name}-{fingerprint(sweep)[:6]}",
            name=logger.name or f"{hydra.job.num}: {config['name'] or kind}",
        )
    with (
        replacing(folder, OUTPUTS if is_finished else ()),
        logging_to(_log_file(folder / f"{kind}.log")),
        tracking(logger, folder, config, kind) as tracker,
    ):
        write_text(folder / "config.yaml", OmegaConf.to_yaml(config))
        try:
            yield Job(config, folder, tracker, decoding, plots, csv_bi)
        except UserError as error:
            # A sweep goes on, and Hydra reports only its first failure, at the end.
            if is_sweep:
                log.error("Job %s failed: %s", hydra.job.num, error)
            raise


def _log_file(path: Path) -> logging.Handler:
    handler = logging.FileHandler(path, encoding="utf-8", errors="replace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    return handler
