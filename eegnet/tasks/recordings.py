"""Classes of the user's own, one for each recording: a diagnosis, for example."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from eegnet.corpora.examples import Example
from eegnet.corpora.labels import UNKNOWN, scored_spans
from eegnet.decoding.decoder import DecodingSettings
from eegnet.decoding.streaming import RecordingDecoder
from eegnet.recordings.event_files import Event
from eegnet.scoring.confusion import confusion_matrix
from eegnet.support.errors import UserError, format_list
from eegnet.tasks import Prediction, Scores
from eegnet.tasks.spans import ClassScores, Spans, by_patient


class Recordings(Spans):
    """The task of giving each recording the one class that its seconds favour."""

    decoding_keys: ClassVar[Sequence[str]] = ("vote",)
    by_recording = True

    def check(self, example: Example) -> None:
        """Refuse a recording unless it is labelled with exactly one class."""
        spans = scored_spans(example.entry, example.label_set)
        if len(labels := sorted({span.label for span in spans})) > 1:
            raise UserError(
                f"{example.entry.path}: is labelled {format_list(labels)}, but a recording has one "
                "class. Keep one of its rows, or give their times and leave data.task out."
            )
        require_label(example)
        if labels and (taken := self.classes[example.labels.max()]) != labels[0]:
            raise UserError(
                f"{example.entry.path}: only part of it is labelled {labels[0]}, so it would count "
                f"as {taken}. Label the whole recording, or leave data.task out."
            )

    def streaming_decoder(
        self, decoding: DecodingSettings, pairs: Sequence[str]
    ) -> RecordingDecoder:
        """Create a decoder that picks a recording's class by vote or by mean probability."""
        return RecordingDecoder(self.classes, bool(decoding.vote))

    def score(self, predictions: Sequence[Prediction], decoding: DecodingSettings) -> Scores:
        """Score the class that is predicted for each recording, by patient."""
        rows, matrices = [], []
        for prediction in predictions:
            label, decision, shares = self._classify(prediction, decoding)
            names = self.classes[label], self.classes[decision]
            rows.append([prediction.name, prediction.example.entry.patient, *names, *shares])
            matrices.append(confusion_matrix(np.array([label]), np.array([shares])))
        columns = ["recording", "patient", "label", "decision", *self.classes]
        counts = by_patient(predictions, matrices)
        return ClassScores(self.classes, "recordings", counts, {"recordings": (columns, rows)})

    def _classify(
        self, prediction: Prediction, decoding: DecodingSettings
    ) -> tuple[int, int, list[float]]:
        """Return a recording's true class, its predicted class, and each class's share."""
        decoder = self.streaming_decoder(decoding, ())
        (event,) = prediction.without_ignored().events(decoder)
        label = int(prediction.example.labels.max())
        return label, self.classes.index(event.label), decoder.shares.tolist()

    def finding(self, events: Sequence[Event]) -> str:
        """Summarise a recording as its predicted class and that class's score."""
        return f"{events[0].label}, with a score of {events[0].confidence:.2f}"

    def describe_decoding(self, decoding: DecodingSettings) -> str:
        """Describe in words how a recording's class is chosen."""
        basis = "most seconds" if decoding.vote else "highest mean probability"
        return f"the class with the {basis}"


def require_label(example: Example) -> None:
    """Raise a `UserError` if no second of a recording is labelled."""
    if example.labels.max() == UNKNOWN:
        raise UserError(
            f"{example.entry.path}: no second of it is labelled. Label the whole recording."
        )
