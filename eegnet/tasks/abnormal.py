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
from eegnet.scoring.scorecard import group_by
from eegnet.tasks import ClassStyle, Criterion, Prediction, Scores, Table
from eegnet.tasks.recordings import Recordings, require_label

_METRIC_NAMES = {
    "error": "Error",
    "balanced_accuracy": "Balanced accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "auroc": "AUROC",
}
_CELLS = ("true_negatives", "false_positives", "false_negatives", "true_positives")


@dataclass(frozen=True)
class RecordingPrediction:
    """A recording's true and predicted class, and its probability of being abnormal.

    `label` and `decision` are 0 for normal and 1 for abnormal.
    """

    name: str
    patient: str
    label: int
    decision: int
    probability: float


class AbnormalScores(Scores):
    """The scores of normal or abnormal decisions, over recordings.

    `windows` has the metrics over single seconds, which scores.json does not keep.
    """

    compared = "Over recordings; 95% intervals over patients", _METRIC_NAMES
    roc_unit = "recordings"

    def __init__(
        self, recordings: Sequence[RecordingPrediction], windows: Metrics | None = None
    ) -> None:
        self.recordings, self._windows = recordings, windows or {}
        self._by_patient = group_by(recordings, "patient")
        self.patients = list(self._by_patient)
        # (patient, true class, decided class)
        self._counts = np.zeros((len(self.patients), 2, 2), int)
        for item in recordings:
            self._counts[self.patients.index(item.patient), item.label, item.decision] += 1
        self.matrix = self._counts.sum(0)

    @cached_property
    def roc(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The false and true positive rates over recordings, or None with only one class."""
        return epoch_roc(*np.transpose([(x.label, x.probability) for x in self.recordings]))

    @cached_property
    def resampled(self) -> dict[str, np.ndarray]:
        """Each metric as measured, and then for each bootstrap draw of patients."""
        weights = patient_weights(len(self.patients))
        matrices = np.tensordot(weights, self._counts, 1)
        specificity, sensitivity = recalls(matrices).T
        groups = self._by_patient.values()
        normal = [np.array([x.probability for x in patient if not x.label]) for patient in groups]
        abnormal = [np.array([x.probability for x in patient if x.label]) for patient in groups]
        return {
            "error": (matrices[:, 0, 1] + matrices[:, 1, 0]) / matrices.sum((1, 2)),
            "balanced_accuracy": (sensitivity + specificity) / 2,
            "sensitivity": sensitivity,
            "specificity": specificity,
            "auroc": weighted_auroc(abnormal, normal, weights),
        }

    def metrics(self) -> Metrics:
        """Return the metrics over recordings with 95% intervals, and those over seconds."""
        cells = dict(zip(_CELLS, self.matrix.ravel().tolist(), strict=True))
        sizes = {"patients": len(self.patients), "recordings": len(self.recordings)}
        windows = {f"per_second/{name}": value for name, value in self._windows.items()}
        return with_intervals(self.resampled) | cells | sizes | windows

    def report(self, metrics: Mapping[str, Metrics]) -> list[str]:
        """Format a table of each split's metrics, and this split's confusion matrix."""
        columns = {}
        for split, values in metrics.items():
            columns[f"{split} recordings"] = {**values, "count": values["recordings"]}
        for split, values in metrics.items():
            windows = {key: values[f"per_second/{key}"] for key in _METRIC_NAMES}
            columns[f"{split} windows"] = {**windows, "count": values["per_second/seconds"]}
        title = "Recordings, with 95% intervals over patients; and windows, one for each second"
        return [
            splits_table(title, {**_METRIC_NAMES, "count": "Count"}, columns),
            confusion_table(f"{list(metrics)[-1]} recordings", ABNORMAL.classes, self.matrix),
        ]

    def tables(self) -> dict[str, Table]:
        """Return a table of each recording's label, decision and probability."""
        names = ABNORMAL.classes
        rows = [
            [x.name, x.patient, names[x.label], names[x.decision], x.probability]
            for x in self.recordings
        ]
        return {"recordings": (["recording", "patient", "label", "decision", "probability"], rows)}

    def plots(self, title: str) -> dict[str, Any]:
        """Draw the DET and ROC curves and the confusion matrix."""
        panel = {"Recordings": (ABNORMAL.classes, self.matrix)}
        curves = {kind: self.overlay({title: self}, kind) for kind in self.overlays}
        return {**curves, "confusion": plots.confusion(title, panel)}

    def paired(self) -> tuple[object, dict[str, np.ndarray]]:
        """Return the set of scored recordings, and the bootstrap draws of error and AUROC."""
        scored = {(x.patient, Path(x.name).name, x.label) for x in self.recordings}
        return scored, {name: self.resampled[name] for name in ("error", "auroc")}

    def criteria(self) -> list[Criterion]:
        """List sensitivity and specificity as what a fine-tuned model is compared by."""
        errors = {"sensitivity": int(self.matrix[1, 0]), "specificity": int(self.matrix[0, 1])}
        return [Criterion(k, _METRIC_NAMES[k], self.resampled[k], +1, n) for k, n in errors.items()]

    def content(self) -> dict[str, Any]:
        """Return each recording's prediction, for scores.json."""
        return {"verdicts": list(map(asdict, self.recordings))}

    @classmethod
    def load(cls, content: dict[str, Any], folder: Path) -> Self:
        """Rebuild the scores from the recordings' predictions in scores.json."""
        return cls([RecordingPrediction(**fields) for fields in content["verdicts"]])

    @classmethod
    def pooled(cls, folds: Sequence[Self]) -> Self:
        """Combine the recordings of several cross-validation folds into one set of scores."""
        return cls([recording for fold in folds for recording in fold.recordings])


class Abnormal(Recordings):
    """The task of calling a recording normal or abnormal. It is abnormal if any part is."""

    scores = AbnormalScores
    own_labels = ABNORMAL
    has_target = True
    decoding_keys = ("vote", "threshold")

    @property
    def styles(self) -> Mapping[str, ClassStyle]:
        """The display style of the abnormal class, which is the only one shown."""
        return {"abnormal": ClassStyle("Abnormal")}

    def check(self, example: Example) -> None:
        """Accept any recording, since one may have both labels."""

    def streaming_decoder(
        self, decoding: DecodingSettings, pairs: Sequence[str]
    ) -> RecordingDecoder:
        """Create a decoder that calls a recording abnormal from the threshold up."""
        return RecordingDecoder(self.classes, bool(decoding.vote), decoding.decoder.threshold)

    def score(self, predictions: Sequence[Prediction], decoding: DecodingSettings) -> Scores:
        """Score the decision on each recording, and the probabilities of its seconds."""
        recordings = []
        for prediction in predictions:
            require_label(prediction.example)
            label, decision, shares = self._classify(prediction, decoding)
            name, patient = prediction.name, prediction.example.entry.patient
            recordings.append(RecordingPrediction(name, patient, label, decision, shares[1]))
        labels = np.concatenate([prediction.example.labels for prediction in predictions])
        probabilities = np.concatenate([prediction.probabilities for prediction in predictions])
        return AbnormalScores(recordings, score_windows(labels, probabilities))

    def finding(self, events: Sequence[Event]) -> str:
        """Summarise a recording as "Normal" or "Abnormal", with its score."""
        return super().finding(events).capitalize()

    def describe_decoding(self, decoding: DecodingSettings) -> str:
        """Describe in words the threshold at which a recording counts as abnormal."""
        basis = "share of abnormal seconds" if decoding.vote else "mean probability"
        return f"abnormal from a {basis} of {decoding.decoder.threshold:.3g}"
