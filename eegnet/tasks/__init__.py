"""What a model predicts, and how that is tuned, decoded, scored and described.

Start at `Task` and `Scores`, and get a task with `task_for`. The file NAME.py here defines the
one `Task` called NAME: `seizures`, `events`, `abnormal`, `spans` or `recordings`. Callers ask a
task to do its work, and never ask which one it is.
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
from eegnet.reports import plots
from eegnet.reports.terminal import Row, format_interval, metrics_table, table
from eegnet.scoring.counts import Metrics
from eegnet.scoring.false_alarm_rates import AlarmCounts
from eegnet.scoring.intervals import with_intervals
from eegnet.support.discovery import module_names, subclasses_in
from eegnet.support.errors import UserError, choose_from

Table = tuple[list[str], list[list]]


@dataclass(frozen=True)
class Prediction:
    """A model's output for one labelled recording.

    Parameters
    ----------
    name : str
        The stem of the recording's output files.
    example : Example
        The recording and its labels.
    probabilities : ndarray, shape (n_seconds, n_classes)
        The final output, with NaN in the recording's gaps.
    pairs : sequence of str
        The model's pairs.
    passes : sequence of ndarray
        The output after each pass, if the task scores them. A pass over single pairs has the
        shape (n_pairs, n_seconds, n_classes).
    by_pair : Path or None
        A .npy file with the output of the stage that says which pairs show an event.
    dead : sequence of (int, int)
        The recording's `Task.dead_spans`.
    """

    name: str
    example: Example
    probabilities: np.ndarray
    pairs: Sequence[str] = ()
    passes: Sequence[np.ndarray] = ()
    by_pair: Path | None = None
    dead: Sequence[tuple[int, int]] = ()

    def without_ignored(self) -> "Prediction":
        """Return a copy with NaN in ignored seconds, which then cannot sway a recording's class."""
        is_ignored = self.example.is_ignored[:, None]
        return replace(self, probabilities=np.where(is_ignored, np.nan, self.probabilities))

    def events(self, decoder: StreamingDecoder) -> list[Event]:
        """Decode the whole recording into events with a fresh streaming decoder."""
        by_pair = np.load(self.by_pair) if self.by_pair else None
        return decoder.over(self.probabilities, by_pair, self.example.recording.duration_s)


class ClassStyle(NamedTuple):
    """How a page shows a class. Events of a minor one are listed last."""

    name: str
    colour: str = "#c2410c"
    is_minor: bool = False


class Criterion(NamedTuple):
    """A metric that says which of two models is the better. `sign` is -1 if less is better.

    `draws` is as measured, then for each draw of `patient_weights`. `errors` is the count of
    separate mistakes behind it, if there is one: seconds come in runs, and are no such count.
    `alarms` has each patient's false alarms, if the metric is their rate.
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
    # The columns of the table of paired differences, if they are not those of `compared`.
    differing: ClassVar[Mapping[str, str]] = {}
    # What the ROC curve counts, for the titles of its plots.
    roc_unit: ClassVar[str] = "1 s epochs"
    patients: list[str]

    @property
    def roc(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The false and true positive rates that `overlay` draws, or None if there are none."""
        return None

    @abstractmethod
    def metrics(self) -> Metrics:
        """Return all metrics, under the keys that metrics.json has below a split's name.

        A search maximises `auroc` or, where there is none, `balanced_accuracy`.
        """

    @abstractmethod
    def report(self, metrics: Mapping[str, Metrics]) -> list[str]:
        """Format tables for the terminal from each split's metrics. `self` is the last split."""

    @abstractmethod
    def plots(self, title: str) -> dict[str, Any]:
        """Draw the matplotlib figures, keyed by the stem of their file."""

    @abstractmethod
    def content(self) -> dict[str, Any]:
        """Return what scores.json stores, from which `load` rebuilds these scores."""

    @classmethod
    @abstractmethod
    def load(cls, content: dict[str, Any], folder: Path) -> Self:
        """Rebuild scores from the content of scores.json and the predictions in a run's folder."""

    @classmethod
    @abstractmethod
    def pooled(cls, folds: Sequence[Self]) -> Self:
        """Combine the scores of cross-validation folds, which share no patient, into one."""

    @classmethod
    def overlay(cls, systems: Mapping[str, Self], kind: str) -> Any:
        """Draw several systems in one matplotlib figure. `kind` is among `overlays`."""
        curves = {name: scores.roc for name, scores in systems.items()}
        return getattr(plots, kind)(curves, cls.roc_unit)

    def paired(self) -> tuple[object, dict[str, np.ndarray]]:
        """Return a key for the EEG that was scored, and the metrics to compare in pairs.

        Two systems get a paired difference only if their keys are equal. Each metric comes as
        measured, then for each draw of `patient_weights`.
        """
        return None, {}

    def difference_from(self, baseline: Self) -> Metrics:
        """Subtract a baseline's `paired` metrics on the same EEG, with 95% intervals."""
        draws, baseline_draws = self.paired()[1], baseline.paired()[1]
        return with_intervals({key: draws[key] - baseline_draws[key] for key in draws})

    def criteria(self) -> list[Criterion]:
        """List the metrics by which a fine-tuned model is compared with its starting model."""
        return []

    def detection_ranges(self) -> list | None:
        """List the threshold ranges that detect each seizure, or None if there is no such thing.

        A checkpoint keeps them, so that calibration can say what another threshold would cost.
        """
        return None

    def tables(self) -> dict[str, Table]:
        """Return named tables for the tracker. The one called `recordings` is saved too."""
        return {}

    def shared_metrics(self) -> Metrics:
        """Return the entries of metrics.json that belong to no split."""
        return {}

    def warn(self, name: str, metrics: Metrics) -> None:  # noqa: B027
        """Log a warning if these metrics, of the split or system `name`, would mislead."""

    @classmethod
    def overview(cls, results: Mapping[str, Mapping[str, Any]]) -> list[str]:
        """Format the tables that lead a report, from each split's or system's metrics.

        Each result has the metrics of its corpora under `sources`. By default there is a table
        only if there are any.
        """
        title, columns = cls.compared
        if not any(metrics["sources"] for metrics in results.values()):
            return []
        return [metrics_table(f"By source. {title}", columns, with_sources(results))]

    @classmethod
    def comparison(cls, systems: Mapping[str, Mapping[str, Any]], baseline: str) -> list[str]:
        """Format the tables of `eegnet compare`: each system, and its change from `baseline`."""
        title, columns = cls.compared
        rows = []
        for name, system in systems.items():
            cells = [format_interval(system, key) for key in columns]
            rows.append([name, system["split"], len(system["runs"]), system["patients"], *cells])
        tables = [table(title, ["System", "Split", "Runs", "Patients", *columns.values()], rows)]
        if paired := {name: x["difference"] for name, x in systems.items() if x["difference"]}:
            known = next(iter(paired.values()))
            columns = {k: v for k, v in (cls.differing or columns).items() if k in known}
            title = f"Difference from {baseline}, with paired intervals"
            tables.append(metrics_table(title, columns, paired.items()))
        return tables


def with_sources(results: Mapping[str, Mapping[str, Any]]) -> list[Row]:
    """List a table row for each result, followed by an indented row for each of its `sources`."""
    rows: list[Row] = []
    for name, metrics in results.items():
        rows.append((name, metrics))
        rows += [(f"  {source}", values) for source, values in metrics["sources"].items()]
    return rows


class Task(ABC):
    """The rules by which a model's probabilities become events, metrics and words.

    Parameters
    ----------
    label_set : LabelSet
        The task's name and its classes, in the order of the model's outputs.
    """

    scores: ClassVar[type[Scores]]
    # The only labels that it takes, or None if it takes any.
    own_labels: ClassVar[LabelSet | None] = None
    # The keys under `decoding` that it uses. Callers ask `uses_setting`.
    decoding_keys: ClassVar[Sequence[str]] = ()
    # The next three describe the labels, for the stages that are built to fit them.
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
        """The display style of each class that is shown to a reader. Background has none."""

    def data_settings(self, data: DataSettings) -> DataSettings:
        """Fill in the `data` settings with this task and its classes, unless others are given.

        A user of a fitted model then need not repeat them.
        """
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
        """Choose the decoding settings that the user has left open.

        Parameters
        ----------
        val : sequence of Prediction
            The validation split.
        decoding : DecodingSettings
            What the user asked for.
        start : DecodingSettings
            The values for whatever cannot be tuned.

        Returns
        -------
        DecodingSettings
            The settings to keep in the checkpoint.
        """
        return start

    @abstractmethod
    def streaming_decoder(
        self, decoding: DecodingSettings, pairs: Sequence[str]
    ) -> StreamingDecoder:
        """Create a decoder for the events of one recording."""

    @abstractmethod
    def score(self, predictions: Sequence[Prediction], decoding: DecodingSettings) -> Scores:
        """Score predictions against their labels.

        Parameters
        ----------
        predictions : sequence of Prediction
            One for each recording of a split.
        decoding : DecodingSettings
            How probabilities become events or decisions.

        Returns
        -------
        Scores
            An instance of the task's `scores` class.
        """

    @abstractmethod
    def finding(self, events: Sequence[Event]) -> str:
        """Summarise a recording's events in a few words, such as "No seizure detected"."""

    @abstractmethod
    def describe_decoding(self, decoding: DecodingSettings) -> str:
        """Describe the decoding settings in a few words, such as "threshold 0.5"."""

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
        """Return the name of the class that an event belongs to."""
        return event.label


def task_named(name: str) -> type[Task]:
    """Import and return the `Task` class of this name, or raise a `UserError`."""
    if name not in (names := module_names(__name__)):
        raise UserError(f"data.task={name} is unknown. {choose_from(name, names)}")
    kinds = subclasses_in(__name__, Task, [name])
    return next(iter(kinds.values()))


def task_for(label_set: LabelSet) -> Task:
    """Create the task that a corpus's or a checkpoint's label set names."""
    return task_named(label_set.task)(label_set)
