"""What is to be predicted. The file NAME.py here defines the one `Task` called NAME.

Callers ask a task to tune, decode, score and describe, and never ask which one it is.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from eegnet.corpora.corpus import LabelSet
from eegnet.corpora.examples import Example
from eegnet.corpora.settings import DataSettings
from eegnet.decoding.decoder import DecodingSettings, find_runs
from eegnet.decoding.streaming import StreamingDecoder
from eegnet.recordings.event_files import Event
from eegnet.reports.terminal import Row, format_interval, metrics_table, table
from eegnet.scoring.counts import Metrics
from eegnet.scoring.false_alarm_rates import AlarmCounts
from eegnet.scoring.intervals import with_intervals
from eegnet.support.discovery import module_names, subclasses_in
from eegnet.support.errors import UserError, choose_from

Table = tuple[list[str], list[list]]


@dataclass(frozen=True)
class Prediction:
    """A recording's probabilities (second, class), NaN in its gaps, and its outputs' name.

    `passes` has the same after each pass, or (pair, second, class), if the task asks for them.
    `by_pair` is a file with the output of the stage that says which pairs show an event.
    `dead` has the stretches in which every pair is flat or saturated, if the task finds seizures.
    """

    name: str
    example: Example
    probabilities: np.ndarray
    pairs: Sequence[str] = ()
    passes: Sequence[np.ndarray] = ()
    by_pair: Path | None = None
    dead: Sequence[tuple[int, int]] = ()

    def without_ignored(self) -> "Prediction":
        """With ignored seconds as gaps, so that they have no say in a recording's class."""
        is_ignored = self.example.is_ignored[:, None]
        return replace(self, probabilities=np.where(is_ignored, np.nan, self.probabilities))

    def events(self, finder: StreamingDecoder) -> list[Event]:
        by_pair = np.load(self.by_pair) if self.by_pair else None
        return finder.over(self.probabilities, by_pair, self.example.recording.duration_s)


class ClassStyle(NamedTuple):
    """How a page shows a class. Events of a minor one are listed last."""

    name: str
    colour: str = "#c2410c"
    is_minor: bool = False


class Criterion(NamedTuple):
    """A figure that says which of two models is the better. `sign` is -1 if less is better.

    `draws` is as measured, then for each draw of `patient_weights`. `errors` is the count of
    separate mistakes behind it, if there is one: seconds come in runs, and are no such count.
    `alarms` has each patient's false alarms, if the figure is their rate.
    """

    key: str
    name: str
    draws: np.ndarray
    sign: int
    errors: int | None = None
    alarms: AlarmCounts | None = None


class Scores(ABC):
    """A model's results on a split, or on several folds together."""

    # For `eegnet compare`: the table's title, its columns by their keys, and the kinds of plot.
    compared: ClassVar[tuple[str, Mapping[str, str]]]
    overlays: ClassVar[Sequence[str]] = ("det", "roc")
    # The columns of its table of paired differences, if they are others.
    differing: ClassVar[Mapping[str, str]] = {}
    patients: list[str]

    @abstractmethod
    def metrics(self) -> Metrics:
        """Flat keys, as metrics.json has them below a split's name.

        A search maximises `auroc` or, where there is none, `balanced_accuracy`.
        """

    @abstractmethod
    def report(self, figures: Mapping[str, Metrics]) -> list[str]:
        """Tables for the terminal, given each split's figures. These scores are the last's."""

    @abstractmethod
    def plots(self, title: str) -> dict[str, Any]:
        """matplotlib's figures, by the name of their file."""

    @abstractmethod
    def content(self) -> dict[str, Any]:
        """What scores.json holds of them, from which `load` must be able to make them again."""

    @classmethod
    @abstractmethod
    def load(cls, content: dict[str, Any], folder: Path) -> Self: ...

    @classmethod
    @abstractmethod
    def pooled(cls, folds: Sequence[Self]) -> Self: ...

    @classmethod
    @abstractmethod
    def overlay(cls, systems: Mapping[str, Self], kind: str) -> Any:
        """One figure of several systems. `kind` is among `overlays`."""

    def paired(self) -> tuple[object, dict[str, np.ndarray]]:
        """What was scored, and the figures that get a paired difference where that is equal.

        Each figure comes as measured, then for each draw of `patient_weights`.
        """
        return None, {}

    def difference_from(self, baseline: Self) -> Metrics:
        """Give the `paired` figures minus those of a baseline on the same EEG, with intervals."""
        own, other = self.paired()[1], baseline.paired()[1]
        return with_intervals({key: own[key] - other[key] for key in own})

    def criteria(self) -> list[Criterion]:
        """What a fine-tuned model is judged by, against its start."""
        return []

    def detection_ranges(self) -> list | None:
        """List the threshold ranges that detect each seizure, or None if there is no such thing.

        A checkpoint keeps them, so that calibration can say what another threshold would cost.
        """
        return None

    def tables(self) -> dict[str, Table]:
        """Columns and rows for the tracker, by name. `recordings` is written as a file too."""
        return {}

    def shared_metrics(self) -> Metrics:
        """Keys of metrics.json that belong to no split."""
        return {}

    def warn(self, name: str, figures: Metrics) -> None:  # noqa: B027
        """Of figures that would mislead."""

    @classmethod
    def overview(cls, wholes: Mapping[str, Mapping[str, Any]]) -> list[str]:
        """Tables that come first, given the figures of each split or system with its `sources`."""
        title, columns = cls.compared
        rows = with_sources(wholes)
        return [metrics_table(f"By source. {title}", columns, rows)] * (len(rows) > len(wholes))

    @classmethod
    def comparison(cls, systems: Mapping[str, Mapping[str, Any]], baseline: str) -> list[str]:
        title, columns = cls.compared
        rows = [
            [
                name,
                x["split"],
                len(x["runs"]),
                x["patients"],
                *(format_interval(x, k) for k in columns),
            ]
            for name, x in systems.items()
        ]
        tables = [table(title, ["System", "Split", "Runs", "Patients", *columns.values()], rows)]
        if paired := {name: x["difference"] for name, x in systems.items() if x["difference"]}:
            known = next(iter(paired.values()))
            columns = {k: v for k, v in (cls.differing or columns).items() if k in known}
            title = f"Difference from {baseline}, with paired intervals"
            tables.append(metrics_table(title, columns, paired.items()))
        return tables


def with_sources(wholes: Mapping[str, Mapping[str, Any]]) -> list[Row]:
    """A row for each, and below it one for each of its `sources`."""
    rows: list[Row] = []
    for name, figures in wholes.items():
        rows += [(name, figures), *((f"  {k}", v) for k, v in figures["sources"].items())]
    return rows


class Task(ABC):
    """Says how a model's probabilities for some classes become events, figures and words."""

    scores: ClassVar[type[Scores]]
    # The only labels that it takes, or None if it takes any.
    own_labels: ClassVar[LabelSet | None] = None
    # The keys under `decoding` that it uses.
    decoding_keys: ClassVar[Sequence[str]] = ()
    # Whether there are two classes, of which the second is the one that is looked for.
    has_target: ClassVar[bool] = False
    # Whether a recording has one class, and whether a label may be for one pair alone.
    by_recording: ClassVar[bool] = False
    by_pair: ClassVar[bool] = False
    # Whether its events are seizures, which TUH's csv_bi and SzCORE's benchmark take.
    finds_seizures: ClassVar[bool] = False

    def __init__(self, label_set: LabelSet) -> None:
        if self.own_labels not in (None, label_set):
            raise UserError(f"The labels are not those of {self.own_labels}. Leave data.task out.")
        self.label_set, self.name, self.classes = label_set, label_set.task, label_set.classes

    @property
    @abstractmethod
    def styles(self) -> Mapping[str, ClassStyle]:
        """The classes that are worth showing."""

    def reading(self, data: DataSettings) -> DataSettings:
        """With a fitted model's classes, unless others are given, so that nobody repeats them."""
        if self.own_labels:
            return data
        data = replace(data, task=data.task or self.name)
        if data.classes or not data.takes_classes:
            return data
        background = data.background or self.label_set.unlisted
        return replace(data, classes=self.classes, background=background)

    def check(self, example: Example) -> None:  # noqa: B027
        """Refuse a recording whose labels do not suit the task, before any slow work."""

    def tune(
        self, val: Sequence[Prediction], decoding: DecodingSettings, start: DecodingSettings
    ) -> DecodingSettings:
        """Fill in what the user has left open. What cannot be tuned is as in `start`."""
        return start

    @abstractmethod
    def streaming_decoder(
        self, decoding: DecodingSettings, pairs: Sequence[str]
    ) -> StreamingDecoder:
        """Finds the events of one recording."""

    @abstractmethod
    def score(self, predictions: Sequence[Prediction], decoding: DecodingSettings) -> Scores: ...

    @abstractmethod
    def finding(self, events: Sequence[Event]) -> str:
        """A recording's events in a few words."""

    @abstractmethod
    def rule(self, decoding: DecodingSettings) -> str:
        """The decoding in a few words."""

    @property
    def timed_classes(self) -> list[str]:
        """The displayed classes whose events have an onset, rather than spanning the recording."""
        return [] if self.by_recording else list(self.styles)

    def uses_setting(self, key: str) -> bool:
        """Tell whether a config key affects this task: `csv_bi`, or one under `decoding.`."""
        if key == "csv_bi":
            return self.finds_seizures
        return key.removeprefix("decoding.") in self.decoding_keys

    def require_seizures(self, message: str) -> None:
        """Raise a `UserError` with this message unless the task's events are seizures."""
        if not self.finds_seizures:
            raise UserError(message)

    def dead_spans(self, find_dead_seconds: Callable[[], np.ndarray]) -> list:
        """List the (start_s, stop_s) of flat or saturated EEG that this task's scores leave out.

        `find_dead_seconds` reads the whole recording, so it is called only if the task needs it.
        """
        return find_runs(find_dead_seconds()) if self.finds_seizures else []

    def class_of(self, event: Event) -> str:
        return event.label


def task_named(name: str) -> type[Task]:
    if name not in (names := module_names(__name__)):
        raise UserError(f"data.task={name} is unknown. {choose_from(name, names)}")
    kinds = subclasses_in(__name__, Task, [name])
    return next(iter(kinds.values()))


def task_for(label_set: LabelSet) -> Task:
    return task_named(label_set.task)(label_set)
