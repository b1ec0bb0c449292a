"""The `data` config, and the reader that it selects."""

import dataclasses
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, NonNegativeInt

from eegnet.corpora.abnormal import read_nmt, read_tuab
from eegnet.corpora.bids import read_bids
from eegnet.corpora.chbmit import read_chbmit
from eegnet.corpora.corpus import Corpus
from eegnet.corpora.manifest import read_manifest
from eegnet.corpora.siena import read_siena
from eegnet.corpora.simulated import simulate_abnormal, simulate_events, simulate_seizures
from eegnet.corpora.tuev import read_tuev
from eegnet.corpora.tusz import read_tusz
from eegnet.errors import UserError, listing
from eegnet.recordings.header import Overrides, Unit
from eegnet.recordings.montage import TCP, parse_pairs
from eegnet.settings import build

READERS: dict[str, Callable[..., Corpus]] = {
    "bids": read_bids,
    "manifest": read_manifest,
    "tusz": read_tusz,
    "tuev": read_tuev,
    "tuab": read_tuab,
    "nmt": read_nmt,
    "chbmit": read_chbmit,
    "siena": read_siena,
}
SIMULATORS: dict[str, Callable[..., Corpus]] = {
    "simulated": simulate_seizures,
    "simulated_events": simulate_events,
    "simulated_abnormal": simulate_abnormal,
}

log = logging.getLogger(__name__)

UserPath = Annotated[Path, AfterValidator(Path.expanduser)]


@dataclass(frozen=True)
class DataSettings:
    """The keys that every `data` config has. `options` holds those of one layout.

    `more` has the configs of further corpora, by name.
    """

    layout: str
    options: dict[str, Any]
    cache: UserPath = Path("data/cache")
    root: UserPath | None = None
    fold: NonNegativeInt | None = None
    split: Literal["train", "val", "test", "all"] | None = None
    pairs: list[str] | str | None = None
    val_share: Annotated[float, Field(gt=0, lt=1)] = 0.2
    seed: NonNegativeInt = 0
    workers: NonNegativeInt = 0
    rename: dict[str, str] | None = None
    unit: Unit | None = None
    on_error: Literal["stop", "skip"] = "stop"
    more: dict[str, Any] | None = None

    @property
    def overrides(self) -> Overrides:
        return Overrides(self.rename or {}, self.unit)

    @property
    def montage(self) -> tuple[str, ...]:
        """The pairs asked for."""
        if self.pairs is None:
            return TCP
        return parse_pairs(
            [self.pairs] if isinstance(self.pairs, str) else self.pairs, "data.pairs"
        )

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "DataSettings":
        common = {field.name for field in dataclasses.fields(cls)}
        options = {key: value for key, value in config.items() if key not in common}
        return build(
            cls, {key: config[key] for key in config if key in common}, "data", options=options
        )


def read_corpus(data: DataSettings) -> Corpus:
    if data.layout in SIMULATORS:
        if data.root is not None:
            raise UserError(
                f"data.root={data.root} is set, but data={data.layout} reads no files. "
                f"Name the corpus's layout too: data=NAME, with one of {', '.join(READERS)}."
            )
        return build(
            SIMULATORS[data.layout], data.options, "data", cache=data.cache, seed=data.seed
        )
    if data.layout not in READERS:
        raise UserError(f"data.layout={data.layout} is unknown. Choose from: {', '.join(READERS)}.")
    if data.root is None:
        raise UserError(f"data={data.layout} needs to know where the corpus is. Set data.root.")
    corpus = build(READERS[data.layout], data.options, "data", root=data.root)
    if absent := corpus.absent:
        log.warning(
            "%d listed recordings are not here: %s", len(absent), listing(x.name for x in absent)
        )
    return corpus
