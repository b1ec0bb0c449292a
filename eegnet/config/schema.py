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
    """The typed `optimizer` config. `options` are further arguments of torch's class."""

    name: Literal["sgd", "rmsprop", "adagrad", "adadelta", "adam", "adamax", "nadam", "radam"]
    options: Rest
    lr: NonNegativeFloat | None = None
    decay: NonNegativeFloat = 0.0


@dataclass(frozen=True)
class AugmentSettings:
    """The typed `augment` config, which conf/augment/default.yaml explains.

    The defaults here change nothing.
    """

    gain: Annotated[float, Field(ge=1, le=100)] = 1.0
    noise: NonNegativeFloat = 0.0
    drop_pairs: Annotated[float, Field(ge=0, le=1)] = 0.0
    swap_sides: Annotated[float, Field(ge=0, le=1)] = 0.0
    shift_s: Annotated[float, Field(ge=0, le=60)] = 0.0
    time_mask: Annotated[float, Field(ge=0, lt=1)] = 0.0
    frequency_mask: Annotated[float, Field(ge=0, lt=1)] = 0.0


@dataclass(frozen=True)
class TrainerSettings:
    """The typed `trainer` config. `options` are further arguments of Lightning's `Trainer`."""

    options: Rest
    max_epochs: PositiveInt | None = None
    num_nodes: PositiveInt = 1
    strategy: str = "auto"

    def __post_init__(self) -> None:
        """Refuse any Lightning strategy but a single device or DDP."""
        if not (self.strategy in ("auto", "single_device") or self.strategy.startswith("ddp")):
            raise UserError(f"trainer.strategy={self.strategy} is not supported. Use ddp.")


class Sweep(NamedTuple):
    """A job's place in a sweep: the folder, its number, and whether one process runs all jobs."""

    folder: Path
    job: int
    is_in_one_process: bool


class ComposedConfig(NamedTuple):
    """A job's config as Hydra composed it, before it is checked.

    `typed` are the keys that the user set, and `folder` is where the job's outputs go.
    """

    values: dict[str, Any]
    folder: Path
    typed: Sequence[str] = ()
    sweep: Sweep | None = None


@dataclass(frozen=True, kw_only=True)
class JobConfig:
    """The checked settings that training and evaluation share, which conf/job.yaml explains.

    Attributes
    ----------
    kind : {"train", "evaluate"}
        The command, which also names its YAML file.
    written : dict
        The whole config in plain values, as config.yaml and the checkpoint keep it.
    folder : Path
        Where the job's outputs go.
    typed : sequence of str
        The keys that the user set.
    sweep : Sweep or None
        The sweep that the job is part of.
    """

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
        """Check a composed config and return it typed, or raise `UserError`."""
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
    """The checked settings of a training run, which conf/train.yaml explains."""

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
        """Refuse a run that would overwrite the checkpoint that it fine-tunes."""
        if self.finetune and self.finetune.resolve().parent == self.folder.resolve():
            raise UserError(
                f"{self.finetune}: would be replaced by this run. Choose another hydra.run.dir."
            )


@dataclass(frozen=True, kw_only=True)
class EvaluateConfig(JobConfig):
    """The checked settings of an evaluation, which conf/evaluate.yaml explains."""

    kind: ClassVar[str] = "evaluate"
    checkpoint: CheckpointPath

    @classmethod
    def of(cls, composed: ComposedConfig) -> Self:
        """Check a composed config, which must name a checkpoint, and return it typed."""
        if composed.values.get("checkpoint") is None:
            raise UserError(
                "No model was named. Add checkpoint=RUN/model.ckpt or checkpoint=pretrained."
            )
        return super().of(composed)

    def __post_init__(self) -> None:
        """Refuse `decoding.target`, since an evaluation tunes nothing."""
        if self.decoding.target != "f1":
            raise UserError(
                "decoding.target is for training, as evaluation tunes nothing. Remove it."
            )
