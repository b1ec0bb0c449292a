"""The typed config of a job. It is checked here, once, and the code inside takes parts of it.

`model`, `features` and most of `trainer` are arguments of classes that need torch. They are checked
against those classes as a run starts, before any slow work.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, NonNegativeFloat, PositiveInt

from eegnet.config.checkpoints import CheckpointPath
from eegnet.corpora.settings import DataSettings
from eegnet.decoding.decoder import DecodingSettings
from eegnet.renamed import upgrade_config
from eegnet.reports.tracking import LoggerSettings
from eegnet.support.errors import UserError
from eegnet.support.settings import Rest, build
from eegnet.tasks import task_named


@dataclass(frozen=True)
class OptimizerSettings:
    """`options` are further arguments of torch's class."""

    name: Literal["sgd", "rmsprop", "adagrad", "adadelta", "adam", "adamax", "nadam", "radam"]
    options: Rest
    lr: NonNegativeFloat | None = None
    decay: NonNegativeFloat = 0.0


@dataclass(frozen=True)
class AugmentSettings:
    """conf/augment/default.yaml explains them. These values change nothing."""

    gain: Annotated[float, Field(ge=1, le=100)] = 1.0
    noise: NonNegativeFloat = 0.0
    drop_pairs: Annotated[float, Field(ge=0, le=1)] = 0.0
    swap_sides: Annotated[float, Field(ge=0, le=1)] = 0.0
    shift_s: Annotated[float, Field(ge=0, le=60)] = 0.0
    time_mask: Annotated[float, Field(ge=0, lt=1)] = 0.0
    frequency_mask: Annotated[float, Field(ge=0, lt=1)] = 0.0


@dataclass(frozen=True)
class TrainerSettings:
    """`options` are further arguments of Lightning's `Trainer`."""

    options: Rest
    max_epochs: PositiveInt | None = None
    num_nodes: PositiveInt = 1
    strategy: str = "auto"

    def __post_init__(self) -> None:
        if not (self.strategy in ("auto", "single_device") or self.strategy.startswith("ddp")):
            raise UserError(f"trainer.strategy={self.strategy} is not supported. Use ddp.")


class Sweep(NamedTuple):
    folder: Path
    job: int
    is_in_one_process: bool


class ComposedConfig(NamedTuple):
    """What Hydra gives a job. `typed` are the keys that the user set."""

    values: dict[str, Any]
    folder: Path
    typed: Sequence[str] = ()
    sweep: Sweep | None = None


@dataclass(frozen=True, kw_only=True)
class JobConfig:
    """`written` is the config in plain values, as config.yaml and the checkpoint keep it."""

    kind: ClassVar[str]
    written: dict[str, Any]
    folder: Path
    typed: Sequence[str]
    sweep: Sweep | None

    name: str | None
    data: DataSettings
    trainer: TrainerSettings
    logger: LoggerSettings
    decoding: DecodingSettings
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    overwrite: bool = False
    plots: bool = True
    csv_bi: bool = False
    trust_code: bool = False

    @classmethod
    def of(cls, composed: ComposedConfig) -> Self:
        values, folder, typed, sweep = composed
        values = upgrade_config(values)
        config = build(cls, values, "", written=values, folder=folder, typed=typed, sweep=sweep)
        config.data.check()
        # A montage that a model brings gives way to the user's pairs.
        if "data.montage" in typed:
            config.data.require_pairs_in_montage()
        if config.data.task:
            task_named(config.data.task)
        return config


@dataclass(frozen=True, kw_only=True)
class TrainConfig(JobConfig):
    kind: ClassVar[str] = "train"
    model: dict[str, Any]
    features: dict[str, Any]
    optimizer: OptimizerSettings
    augment: AugmentSettings | None = None
    resume: bool = False
    finetune: CheckpointPath | None = None
    refit: bool = False
    inner_folds: Annotated[int, Field(ge=2)] | None = None

    def __post_init__(self) -> None:
        if self.finetune and self.finetune.resolve().parent == self.folder.resolve():
            raise UserError(
                f"{self.finetune}: would be replaced by this run. Choose another hydra.run.dir."
            )


@dataclass(frozen=True, kw_only=True)
class EvaluateConfig(JobConfig):
    kind: ClassVar[str] = "evaluate"
    checkpoint: CheckpointPath

    @classmethod
    def of(cls, composed: ComposedConfig) -> Self:
        if composed.values.get("checkpoint") is None:
            raise UserError(
                "No model was named. Add checkpoint=RUN/model.ckpt or checkpoint=pretrained."
            )
        return super().of(composed)

    def __post_init__(self) -> None:
        if self.decoding.target != "f1":
            raise UserError(
                "decoding.target is for training, as evaluation tunes nothing. Remove it."
            )
