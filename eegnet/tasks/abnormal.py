"""Normal or abnormal: one decision for each recording."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from eegnet.corpora.corpus import ABNORMAL
from eegnet.corpora.examples import Example
from eegnet.decoding.decoder import DecodingSettings
from eegnet.decoding.streaming import RecordingDecoder
from eegnet.recordings.event_files import Event
from eegnet.reports import plots
from eegnet.reports.terminal import confusion_table, splits_table
from eegnet.scoring.confusion import recalls
from eegnet.scoring.counts import Metrics
from eegnet.scoring.epochs import epoch_roc, score_windows
from eegnet.scoring.intervals import patient_weights, weighted_auroc, with_intervals
from eegnet.scoring.scorecard import group
from eegnet.tasks import ClassStyle, Criterion, Prediction, Scores, Table
from eegnet.tasks.recordings import Recordings, require_label

_FIGURES = {
    "error": "Error",
    "balanced_accuracy": "Balanced accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "auroc": "AUROC",
}
_CELLS = ("true_negatives", "false_positives", "false_negatives", "true_positives")


@dataclass(frozen=True)
class RecordingPrediction:
    """`label` and `decision` are 0 for normal and 1 for abnormal; `probability` is of abnormal."""

    name: str
    patient: str
    label: int
    decision: int
    probability: float


class AbnormalScores(Scores):
    """`windows` are the figures over seconds, which scores.json does not keep."""

    compared = "Over recordings; 95% intervals over patients", _FIGURES

    def __init__(
        self, recordings: Sequence[RecordingPrediction], windows: Metrics | None = None
    ) -> None:
        self.recordings, self._windows = recordings, windows or {}
        self._by_patient = group(recordings, "patient")
        self.patients = list(self._by_patient)
        # (patient, true class, decided class)
        self._counts = np.zeros((len(self.patients), 2, 2), int)
        for counts, own in zip(self._counts, self._by_patient.values(), strict=True):
            for each in own:
                counts[each.label, each.decision] += 1
        self.matrix = self._counts.sum(0)
        self.roc = epoch_roc(*np.transpose([(x.label, x.probability) for x in recordings]))

    @cached_property
    def resampled(self) -> dict[str, np.ndarray]:
        """Each figure: first as measured, then for each draw of patients."""
        weights = patient_weights(len(self.patients))
        drawn = np.tensordot(weights, self._counts, 1)
        specificity, sensitivity = recalls(drawn).T
        owned = self._by_patient.values()
        normal = [np.array([x.probability for x in own if not x.label]) for own in owned]
        abnormal = [np.array([x.probability for x in own if x.label]) for own in owned]
        return {
            "error": (drawn[:, 0, 1] + drawn[:, 1, 0]) / drawn.sum((1, 2)),
            "balanced_accuracy": (sensitivity + specificity) / 2,
            "sensitivity": sensitivity,
            "specificity": specificity,
            "auroc": weighted_auroc(abnormal, normal, weights),
        }

    def metrics(self) -> Metrics:
        cells = dict(zip(_CELLS, self.matrix.ravel().tolist(), strict=True))
        sizes = {"patients": len(self.patients), "recordings": len(self.recordings)}
        windows = {f"per_second/{name}": value for name, value in self._windows.items()}
        return with_intervals(self.resampled) | cells | sizes | windows

    def report(self, figures: Mapping[str, Metrics]) -> list[str]:
        columns = {
            f"{split} recordings": {**x, "count": x["recordings"]} for split, x in figures.items()
        }
        for split, each in figures.items():
            windows = {key: each[f"per_second/{key}"] for key in _FIGURES}
            columns[f"{split} windows"] = {**windows, "count": each["per_second/seconds"]}
        title = "Recordings, with 95% intervals over patients; and windows, one for each second"
        return [
            splits_table(title, {**_FIGURES, "count": "Count"}, columns),
            confusion_table(f"{list(figures)[-1]} recordings", ABNORMAL.classes, self.matrix),
        ]

    def tables(self) -> dict[str, Table]:
        names = ABNORMAL.classes
        rows = [
            [x.name, x.patient, names[x.label], names[x.decision], x.probability]
            for x in self.recordings
        ]
        return {"recordings": (["recording", "patient", "label", "decision", "probability"], rows)}

    def plots(self, title: str) -> dict[str, Any]:
        panel = {"Recordings": (ABNORMAL.classes, self.matrix)}
        curves = {kind: self.overlay({title: self}, kind) for kind in self.overlays}
        return {**curves, "confusion": plots.confusion(title, panel)}

    @classmethod
    def overlay(cls, systems: Mapping[str, Self], kind: str) -> Any:
        return getattr(plots, kind)({name: x.roc for name, x in systems.items()}, "recordings")

    def paired(self) -> tuple[object, dict[str, np.ndarray]]:
        scored = {(x.patient, Path(x.name).name, x.label) for x in self.recordings}
        return scored, {name: self.resampled[name] for name in ("error", "auroc")}

    def criteria(self) -> list[Criterion]:
        errors = {"sensitivity": int(self.matrix[1, 0]), "specificity": int(self.matrix[0, 1])}
        return [Criterion(k, _FIGURES[k], self.resampled[k], +1, n) for k, n in errors.items()]

    def content(self) -> dict[str, Any]:
        return {"verdicts": list(map(asdict, self.recordings))}

    @classmethod
    def load(cls, content: dict[str, Any], folder: Path) -> Self:
        return cls([RecordingPrediction(**each) for each in content["verdicts"]])

    @classmethod
    def pooled(cls, folds: Sequence[Self]) -> Self:
        return cls([verdict for fold in folds for verdict in fold.recordings])


class Abnormal(Recordings):
    """A recording is abnormal if any part of it is."""

    scores, own_labels, has_target = AbnormalScores, ABNORMAL, True
    decoding_keys = ("vote", "threshold")

    @property
    def styles(self) -> Mapping[str, ClassStyle]:
        return {"abnormal": ClassStyle("Abnormal")}

    def check(self, example: Example) -> None:
        """A recording may have both labels."""

    def streaming_decoder(
        self, decoding: DecodingSettings, pairs: Sequence[str]
    ) -> RecordingDecoder:
        return RecordingDecoder(self.classes, bool(decoding.vote), decoding.decoder.threshold)

    def score(self, predictions: Sequence[Prediction], decoding: DecodingSettings) -> Scores:
        verdicts = []
        for each in predictions:
            require_label(example := each.example)
            (event,) = each.without_ignored().events(finder := self.streaming_decoder(decoding, ()))
            classes = int(example.labels.max()), self.classes.index(event.label)
            verdicts.append(
                RecordingPrediction(
                    each.name, example.entry.patient, *classes, float(finder.shares[1])
                )
            )
        labels = np.concatenate([each.example.labels for each in predictions])
        probabilities = np.concatenate([each.probabilities for each in predictions])
        return AbnormalScores(verdicts, score_windows(labels, probabilities))

    def finding(self, events: Sequence[Event]) -> str:
        return super().finding(events).capitalize()

    def rule(self, decoding: DecodingSettings) -> str:
        basis = "share of abnormal seconds" if decoding.vote else "mean probability"
        return f"abnormal from a {basis} of {decoding.decoder.threshold:.3g}"
