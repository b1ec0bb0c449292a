"""Classes of the user's own, one for each recording: a diagnosis, for example."""

from collections.abc import Sequence
from typing import ClassVar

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
    """A recording gets the class that its seconds favour."""

    decoding_keys: ClassVar[Sequence[str]] = ("vote",)
    by_recording = True

    def check(self, example: Example) -> None:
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
        return RecordingDecoder(self.classes, bool(decoding.vote))

    def score(self, predictions: Sequence[Prediction], decoding: DecodingSettings) -> Scores:
        rows, matrices = [], []
        for each in predictions:
            finder, labels = (
                self.streaming_decoder(decoding, ()),
                each.example.labels.max(keepdims=True),
            )
            (event,), patient = each.without_ignored().events(finder), each.example.entry.patient
            rows.append(
                [each.name, patient, self.classes[labels[0]], event.label, *finder.shares.tolist()]
            )
            matrices.append(confusion_matrix(labels, finder.shares[None]))
        columns = ["recording", "patient", "label", "decision", *self.classes]
        counts = by_patient(predictions, matrices)
        return ClassScores(self.classes, "recordings", counts, {"recordings": (columns, rows)})

    def finding(self, events: Sequence[Event]) -> str:
        return f"{events[0].label}, with a score of {events[0].confidence:.2f}"

    def rule(self, decoding: DecodingSettings) -> str:
        basis = "most seconds" if decoding.vote else "highest mean probability"
        return f"the class with the {basis}"


def require_label(example: Example) -> None:
    if example.labels.max() == UNKNOWN:
        raise UserError(
            f"{example.entry.path}: no second of it is labelled. Label the whole recording."
        )
