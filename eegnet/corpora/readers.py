"""The `data` config, and the reader that it selects."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, NonNegativeInt

from eegnet.corpora.bids import read_bids
from eegnet.corpora.corpus import Corpus
from eegnet.corpora.manifest import read_manifest
from eegnet.corpora.simulated import simulate_seizures
from eegnet.errors import UserError
from eegnet.recordings.montage import TCP, parse_pairs
from eegnet.settings import build

READERS: dict[str, Callable[..., Corpus]] = {"bids": read_bids, "manifest": read_manifest}
SIMULATORS: dict[str, Callable[..., Corpus]] = {"simulated": simulate_seizures}

UserPath = Annotated[Path, AfterValidator(Path.expanduser)]


@dataclass(frozen=True)
class DataSettings:
    """The keys that every `data` config has. `options` holds those of one layout."""

    layout: str
    options: dict[str, Any]
    cache: UserPath
    root: UserPath | None = None
    fold: NonNegativeInt | None = None
    split: Literal["train", "val", "test", "all"] | None = None
    pairs: list[str] | str | None = None
    val_share: Annotated[float, Field(gt=0, lt=1)] = 0.2
    seed: NonNegativeInt = 0
    workers: NonNegativeInt = 0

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
                f"Name the corpus's layout too: data={' or data='.join(READERS)}."
            )
        return build(
            SIMULATORS[data.layout], data.options, "data", cache=data.cache, seed=data.seed
        )
    if data.layout not in READERS:
        raise UserError(f"data.layout={data.layout} is unknown. Choose from: {', '.join(READERS)}.")
    if data.root is None:
        raise UserError(f"data={data.layout} needs to know where the corpus is. Set data.root.")
    return build(READERS[data.layout], data.options, "data", root=data.root)
