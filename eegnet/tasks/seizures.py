"""Seizures: events found by a tuned decoder, and scored as alarms and by five scorers."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from eegnet.corpora.corpus import SEIZURES
from eegnet.corpora.labels import ignored_time
from eegnet.decoding.decoder import Decoder, DecodingSettings
from eegnet.decoding.evaluation import CURVE_POINTS, Evaluation
from eegnet.decoding.streaming import SeizureDecoder, StreamingDecoder
from eegnet.decoding.thresholds import detection_ranges
from eegnet.decoding.tuning import tune
from eegnet.recordings.event_files import Event
from eegnet.recordings.events import Events
from eegnet.recordings.spans import SEIZURE
from eegnet.reports import plots
from eegnet.reports.predictions import read_probabilities
from eegnet.reports.terminal import (
    alarms_table,
    breakdown,
    format_hms,
    format_value,
    metrics_table,
    scorers_table,
    splits_table,
)
from eegnet.scoring.counts import Metrics
from eegnet.scoring.curves import ProbabilityTrace
from eegnet.scoring.false_alarm_rates import difference_interval
from eegnet.scoring.intervals import interval_keys
from eegnet.scoring.scorecard import alarm_counts, pool_counts, scorecard, warn_if_mostly_flagged
from eegnet.support.errors import format_list
from eegnet.tasks import ClassStyle, Criterion, Prediction, Scores, Table, Task, with_sources

_HEADLINES = {
    "auroc": "AUROC, 1 s epochs",
    "auprc": "AUPRC, 1 s epochs",
    "sensitivity": "Epoch sensitivity at 0.5",
    "specificity": "Epoch specificity at 0.5",
    "ovlp/sensitivity": "OVLP sensitivity",
    "median_latency_s": "Median latency (s)",
    **{key: f"Off the curve at {rate} FA/24 h" for key, rate in CURVE_POINTS.items()},
    "patients": "Patients",
}
_OVLP = {
    "ovlp/sensitivity": "Sensitivity",
    "ovlp/specificity": "Specificity",
    "ovlp/false_alarms_per_24h": "FA/24 h",
}
_DIFFERING = {
    "alarms/sensitivity": "Share found",
    "alarms/false_alarms_per_24h": "False alarms a day",
    "auroc": "AUROC",
}
_PAIRED = (*_DIFFERING, "alarms/flagged_share", "ovlp/sensitivity", "ovlp/false_alarms_per_24h")

log = logging.getLogger(__name__)


class SeizureScores(Evaluation, Scores):
    """The scores of a seizure detector, as alarms and under NEDC's and SzCORE's scorers."""

    compared = (
        "AUROC and balanced error over 1 s epochs; 95% intervals over patients",
        {"auroc": "AUROC", "balanced_error": "Error"},
    )
    differing = _DIFFERING

    @property
    def _decoder(self) -> Decoder:
        """The decoder of the first fold, which is the only one outside a cross-validation."""
        return self.parts[0][1]

    def shared_metrics(self) -> Metrics:
        """Return the decoder's four settings, under the keys `decoding/NAME`."""
        return {f"decoding/{name}": value for name, value in asdict(self._decoder).items()}

    def warn(self, name: str, metrics: Metrics) -> None:
        """Warn if most of the background is flagged, or a recording is dead throughout."""
        warn_if_mostly_flagged(name, metrics["epoch/specificity"])
        alive = {x.name for x in self.traces if not x.dead.covers((0, len(x.probability)))}
        if flat := sorted({trace.name for trace in self.traces} - alive):
            log.warning(
                "%s: these recordings are flat or saturated throughout: %s. They add no hours to "
                "the alarms, but flatter the other scorers. Leave them out.",
                *(name, format_list(flat)),
            )

    @classmethod
    def overview(cls, results: Mapping[str, Mapping[str, Any]]) -> list[str]:
        """Format the table of seizures found and false alarms, by result and by source."""
        return [alarms_table(with_sources(results))]

    @classmethod
    def comparison(cls, systems: Mapping[str, Mapping[str, Any]], baseline: str) -> list[str]:
        """Format the tables of `eegnet compare`, with one for OVLP at the tuned setting."""
        ranking, *difference = super().comparison(systems, baseline)
        return [ranking, metrics_table("OVLP, as tuned", _OVLP, systems.items()), *difference]

    def report(self, metrics: Mapping[str, Metrics]) -> list[str]:
        """Format a table of each split's metrics, and this split's counts under each scorer."""
        last, decoder = list(metrics)[-1], self._decoder
        title = (
            f"Pooled over the {last} split. Smoothed over {decoder.smoothing_s} s, "
            f"threshold {decoder.threshold:.6g},\ngaps up to {decoder.merge_gap_s} s joined, "
            f"events under {decoder.min_duration_s} s dropped; SzCORE at 1 Hz."
        )
        # A point of the curve needs seizures and enough hours.
        undefined = [key for key in CURVE_POINTS if all(x[key] is None for x in metrics.values())]
        names = {key: name for key, name in _HEADLINES.items() if key not in undefined}
        tables = [splits_table("Further figures, with 95% intervals", names, metrics)]
        if len(undefined) < len(CURVE_POINTS):
            tables.append(
                '"Off the curve" is sensitivity at the best threshold for that split itself,\n'
                "so it flatters."
            )
        return [*tables, scorers_table(title, self._scorecard) + "\n"]

    def detection_ranges(self) -> list:
        """List, for each seizure, the ranges of thresholds at which it is detected."""
        return detection_ranges(self.traces, self._decoder)

    def tables(self) -> dict[str, Table]:
        """Return the table of OVLP's counts and rates by patient."""
        return {"by_patient": breakdown("patient", "ovlp", self._scorecard["patients"])}

    def plots(self, title: str) -> dict[str, Any]:
        """Draw the false alarm, calibration, DET and ROC curves, and the table by patient."""
        columns, rows = breakdown("patient", "ovlp", self._scorecard["patients"], as_text=True)
        shown = [list(map(format_value, row)) for row in rows]
        return {
            "false_alarms": plots.false_alarms(title, self),
            "calibration": plots.calibration(title, self),
            **{kind: self.overlay({title: self}, kind) for kind in self.overlays},
            "patients": plots.table("By patient, under OVLP at the tuned setting", columns, shown),
        }

    def paired(self) -> tuple[object, dict[str, np.ndarray]]:
        """Return the set of scored recordings and labels, and the metrics' bootstrap draws."""
        scored = {(x.patient, Path(x.name).name, x.reference, x.ignored) for x in self.traces}
        return scored, {name: self.resampled[name] for name in _PAIRED}

    def difference_from(self, baseline: Self) -> Metrics:
        """Subtract a baseline's metrics, with false alarm intervals that allow for clustering."""
        metrics = super().difference_from(baseline)
        for scorer in ("alarms", "ovlp"):
            new, old = alarm_counts(self.scored, scorer), alarm_counts(baseline.scored, scorer)
            ends = difference_interval(new, old)
            metrics |= interval_keys(f"{scorer}/false_alarms_per_24h", ends)
        return metrics

    def criteria(self) -> list[Criterion]:
        """List seizures found and false alarms as what a fine-tuned model is compared by."""
        sensitivity, rate = "alarms/sensitivity", "alarms/false_alarms_per_24h"
        misses = pool_counts(self.scored)["alarms"].misses
        alarms = alarm_counts(self.scored, "alarms")
        return [
            Criterion(sensitivity, "Seizures found", self.resampled[sensitivity], +1, misses),
            Criterion(rate, "False alarms", self.resampled[rate], -1, alarms=alarms),
        ]

    def content(self) -> dict[str, Any]:
        """Return the decoder, the scorecard and the reference seizures, for scores.json."""
        references = [
            {
                "name": trace.name,
                "patient": trace.patient,
                "onset_s": trace.onset_s,
                "duration_s": trace.reference.duration_s,
                "seizures": trace.reference.intervals,
                **({"ignored": trace.ignored.intervals} if trace.ignored.intervals else {}),
                **({"dead": trace.dead.intervals} if trace.dead.intervals else {}),
            }
            for trace in self.traces
        ]
        return {
            "decoder": asdict(self._decoder),
            "max_background_share": self.max_background_share,
            **self._scorecard,
            "references": references,
        }

    @classmethod
    def load(cls, content: dict[str, Any], folder: Path) -> Self:
        """Rebuild the scores from scores.json and the probabilities in a run's folder."""
        traces = [_load_trace(folder, saved) for saved in content["references"]]
        return cls([(traces, Decoder(**content["decoder"]))], content["max_background_share"])

    @classmethod
    def pooled(cls, folds: Sequence[Self]) -> Self:
        """Combine cross-validation folds into one set of scores, each with its own decoder."""
        return replace(folds[0], parts=[part for fold in folds for part in fold.parts])

    @cached_property
    def _scorecard(self) -> dict[str, Any]:
        """Every scorer's metrics: pooled, by patient and by recording."""
        return scorecard(self.scored)


class Seizures(Task):
    """The task of detecting seizures, as events from a tuned `Decoder`."""

    scores = SeizureScores
    own_labels = SEIZURES
    has_target = True
    finds_seizures = True
    decoding_keys = tuple(field.name for field in fields(DecodingSettings) if field.name != "vote")

    @property
    def styles(self) -> Mapping[str, ClassStyle]:
        """The display style of the seizure class, which is the only one shown."""
        return {SEIZURE: ClassStyle("Seizure")}

    def tune(
        self, val: Sequence[Prediction], decoding: DecodingSettings, start: DecodingSettings
    ) -> DecodingSettings:
        """Tune the smoothing, threshold, merging and minimum length on the validation split."""
        return replace(decoding, **asdict(tune(_traces(val), decoding, start.decoder)))

    def streaming_decoder(
        self, decoding: DecodingSettings, pairs: Sequence[str]
    ) -> StreamingDecoder:
        """Create a decoder that finds seizures as the probabilities arrive."""
        return SeizureDecoder(decoding.decoder, pairs)

    def score(self, predictions: Sequence[Prediction], decoding: DecodingSettings) -> Scores:
        """Score the decoded seizures, and the probabilities, against the labelled seizures."""
        return SeizureScores([(_traces(predictions), decoding.decoder)], decoding.background_limit)

    def finding(self, events: Sequence[Event]) -> str:
        """Summarise a recording as the number of seizures detected and their total length."""
        if not events:
            return "No seizure detected"
        duration = format_hms(sum(event.stop_s - event.start_s for event in events))
        if len(events) == 1:
            return f"1 seizure detected, lasting {duration}"
        return f"{len(events):,} seizures detected, lasting {duration} in all"

    def describe_decoding(self, decoding: DecodingSettings) -> str:
        """Describe in words those of the decoder's four steps that have an effect."""
        decoder = decoding.decoder
        text = f"threshold {decoder.threshold:.3g}"
        if decoder.smoothing_s > 1:
            text = f"averaged over {decoder.smoothing_s} s, {text}"
        if decoder.merge_gap_s > 0:
            text += f", gaps up to {decoder.merge_gap_s} s joined"
        if decoder.min_duration_s > 1:
            text += f", events under {decoder.min_duration_s} s dropped"
        return text

    def class_of(self, event: Event) -> str:
        """Return the seizure class, since the events themselves bear SzCORE's label `sz`."""
        return SEIZURE


def _traces(predictions: Sequence[Prediction]) -> list[ProbabilityTrace]:
    """Split predictions into one trace for each unbroken segment, so that gaps are not scored."""
    traces = []
    for prediction in predictions:
        entry, recording = prediction.example.entry, prediction.example.recording
        seizures = [(span.start_s, span.stop_s) for span in entry.spans if span.label == SEIZURE]
        unscored = ignored_time(entry.spans, SEIZURES, recording.duration_s).intervals
        for segment in recording.segments:
            start, stop = segment.seconds.start, segment.seconds.stop
            end_s = recording.duration_s if stop == len(prediction.probabilities) else stop
            reference, ignored, dead = (
                Events.of([(a - start, b - start) for a, b in intervals], end_s - start)
                for intervals in (seizures, unscored, prediction.dead)
            )
            probability = prediction.probabilities[start:stop, 1]
            trace = ProbabilityTrace(
                prediction.name, entry.patient, probability, reference, start, ignored, dead
            )
            traces.append(trace)
    return traces


def _load_trace(folder: Path, saved: Mapping[str, Any]) -> ProbabilityTrace:
    """Rebuild a trace from its entry in scores.json and the probabilities in a run's folder."""
    name, onset_s, duration_s = saved["name"], saved["onset_s"], saved["duration_s"]
    rows = read_probabilities(folder / "predictions" / name)[onset_s : onset_s + int(duration_s)]
    if len(rows) < int(duration_s):
        raise ValueError(f"{name} has too few rows")
    reference = Events.of(saved["seizures"], duration_s)
    ignored = Events.of(saved.get("ignored", ()), duration_s)
    dead = Events.of(saved.get("dead", ()), duration_s)
    return ProbabilityTrace(name, saved["patient"], rows[:, 1], reference, onset_s, ignored, dead)
