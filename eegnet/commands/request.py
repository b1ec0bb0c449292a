"""What Hydra asks of one job, in a form that can be sent to another process."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, cast

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from eegnet.errors import UserError
from eegnet.settings import check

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
    "trust_code",
)


class Sweep(NamedTuple):
    folder: Path
    job: int
    is_in_one_process: bool


@dataclass(frozen=True)
class Request:
    """`kind` is train or evaluate."""

    kind: str
    config: dict[str, Any]
    folder: Path
    sweep: Sweep | None

    @classmethod
    def of(cls, composed: DictConfig, kind: str, own_keys: Collection[str]) -> "Request":
        hydra, sweep = HydraConfig.get(), None
        config = cast(dict[str, Any], OmegaConf.to_container(composed, resolve=True))
        for key in config.keys() - {*own_keys, *_SHARED_KEYS}:
            raise UserError(f"{key} is not a setting. Add --help to the command to see them all.")
        if hydra.mode == RunMode.MULTIRUN:
            is_basic = hydra.launcher["_target_"].endswith("BasicLauncher")
            sweep = Sweep(Path(hydra.sweep.dir).resolve(), hydra.job.num, is_basic)
        return cls(kind, config, Path(hydra.runtime.output_dir), sweep)

    def wants(self, key: str) -> bool:
        return check(self.config.get(key, False), bool, key)


def typed_keys() -> list[str]:
    """The keys that the command line sets."""
    return [each.partition("=")[0].lstrip("+~") for each in HydraConfig.get().overrides.task]
