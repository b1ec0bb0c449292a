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
from eegnet.decoding.evaluation import FALSE_ALARM_RATES, Evaluation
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
from eegnet.scoring.scorecard import alarm_counts, pool, scorecard, warn_if_mostly_flagged
from eegnet.support.errors import format_list
from eegnet.tasks import ClassStyle, Criterion, Prediction, Scores, Table, Task, with_sources

_HEADLINES = {
    "auroc": "AUROC, 1 s epochs",
    "auprc": "AUPRC, 1 s epochs",
    "sensitivity": "Epoch sensitivity at 0.5",
    "specificity": "Epoch specificity at 0.5",
    "ovlp/sensitivity": "OVLP sensitivity",
    "median_latency_s": "Median latency (s)",
    **{
        f"curve/sensitivity_at_{rate}_fa_per_24h": f"Off the curve at {rate} FA/24 h"
        for rate in FALSE_ALARM_RATES
    },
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

log = logging.getLogger(__name__)


class SeizureScores(Evaluation, Scores):
    compared = (
        "AUROC and balanced error over 1 s epochs; 95% intervals over patients",
        {"auroc": "AUROC", "balanced_error": "Error"},
    )
    differing = _DIFFERING

    @property
    def _decoder(self) -> Decoder:
        return self.parts[0][1]

    def shared_metrics(self) -> Metrics:
        return {f"decoding/{name}": value for name, value in asdict(self._decoder).items()}

    def warn(self, name: str, figures: Metrics) -> None:
        warn_if_mostly_flagged(name, figures["epoch/specificity"])
        alive = {x.name for x in self.traces if not x.dead.holds((0, len(x.probability)))}
        if flat := sorted({trace.name for trace in self.traces} - alive):
            log.warning(
                "%s: these recordings are flat or saturated throughout: %s. They add no hours to "
                "the alarms, but flatter the other scorers. Leave them out.",
                *(name, format_list(flat)),
            )

    @classmethod
    def overview(cls, wholes: Mapping[str, Mapping[str, Any]]) -> list[str]:
        return [alarms_table(with_sources(wholes))]

    @classmethod
    def comparison(cls, systems: Mapping[str, Mapping[str, Any]], baseline: str) -> list[str]:
        ranking, *difference = super().comparison(systems, baseline)
        return [ranking, metrics_table("OVLP, as tuned", _OVLP, systems.items()), *difference]

    def report(self, figures: Mapping[str, Metrics]) -> list[str]:
        last, decoder = list(figures)[-1], self._decoder
        title = (
            f"Pooled over the {last} split. Smoothed over {decoder.smoothing_s} s, "
            f"threshold {decoder.threshold:.6g},\ngaps up to {decoder.merge_gap_s} s joined, "
            f"events under {decoder.min_duration_s} s dropped; SzCORE at 1 Hz."
        )
        # A point of the curve needs seizures and enough hours.
        names = {
            key: name
            for key, name in _HEADLINES.items()
            if not key.startswith("curve/") or any(x[key] is not None for x in figures.values())
        }
        note = (
            '"Off the curve" is sensitivity at the best threshold for that split itself,\n'
            "so it flatters."
        )
        return [
            splits_table("Further figures, with 95% intervals", names, figures),
            *[note] * any(key.startswith("curve/") for key in names),
            scorers_table(title, self._card) + "\n",
        ]

    def detection_ranges(self) -> list:
        return detection_ranges(self.traces, self._decoder)

    def tables(self) -> dict[str, Table]:
        return {"by_patient": breakdown("patient", "ovlp", self._card["patients"])}

    def plots(self, title: str) -> dict[str, Any]:
        columns, rows = breakdown("patient", "ovlp", self._card["patients"], as_text=True)
        shown = [list(map(format_value, row)) for row in rows]
        return {
            "false_alarms": plots.false_alarms(title, self),
            "calibration": plots.calibration(title, self),
            **{kind: self.overlay({title: self}, kind) for kind in self.overlays},
            "patients": plots.table("By patient, under OVLP at the tuned setting", columns, shown),
        }

    @classmethod
    def overlay(cls, systems: Mapping[str, Self], kind: str) -> Any:
        return getattr(plots, kind)({name: x.roc for name, x in systems.items()})

    def paired(self) -> tuple[object, dict[str, np.ndarray]]:
        scored = {(x.patient, Path(x.name).name, x.reference, x.ignored) for x in self.traces}
        names = (
            *_DIFFERING,
            "alarms/flagged_share",
            "ovlp/sensitivity",
            "ovlp/false_alarms_per_24h",
        )
        return scored, {name: self.resampled[name] for name in names}

    def difference_from(self, baseline: Self) -> Metrics:
        figures = super().difference_from(baseline)
        for scorer in ("alarms", "ovlp"):
            key = f"{scorer}/false_alarms_per_24h"
            own, other = (alarm_counts(each.scored, scorer) for each in (self, baseline))
            figures[f"{key}_ci_low"], figures[f"{key}_ci_high"] = difference_interval(own, other)
        return figures

    def criteria(self) -> list[Criterion]:
        found, false = "alarms/sensitivity", "alarms/false_alarms_per_24h"
        counts = pool(self.scored)["alarms"]
        return [
            Criterion(found, "Seizures found", self.resampled[found], +1, counts.misses),
            Criterion(
                false,
                "False alarms",
                self.resampled[false],
                -1,
                alarms=alarm_counts(self.scored, "alarms"),
            ),
        ]

    def content(self) -> dict[str, Any]:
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
            **self._card,
            "references": references,
        }

    @classmethod
    def load(cls, content: dict[str, Any], folder: Path) -> Self:
        traces = [_saved_trace(folder, **each) for each in content["references"]]
        return cls([(traces, Decoder(**content["decoder"]))], content["max_background_share"])

    @classmethod
    def pooled(cls, folds: Sequence[Self]) -> Self:
        return replace(folds[0], parts=[part for fold in folds for part in fold.parts])

    @cached_property
    def _card(self) -> dict[str, Any]:
        return scorecard(self.scored)


class Seizures(Task):
    scores, own_labels, has_target, finds_seizures = SeizureScores, SEIZURES, True, True
    decoding_keys = tuple(each.name for each in fields(DecodingSettings) if each.name != "vote")

    @property
    def styles(self) -> Mapping[str, ClassStyle]:
        return {SEIZURE: ClassStyle("Seizure")}

    def tune(
        self, val: Sequence[Prediction], decoding: DecodingSettings, start: DecodingSettings
    ) -> DecodingSettings:
        return replace(decoding, **asdict(tune(_traces(val), decoding, start.decoder)))

    def streaming_decoder(
        self, decoding: DecodingSettings, pairs: Sequence[str]
    ) -> StreamingDecoder:
        return SeizureDecoder(decoding.decoder, pairs)

    def score(self, predictions: Sequence[Prediction], decoding: DecodingSettings) -> Scores:
        return SeizureScores([(_traces(predictions), decoding.decoder)], decoding.background_limit)

    def finding(self, events: Sequence[Event]) -> str:
        if not events:
            return "No seizure detected"
        total_s = sum(event.stop_s - event.start_s for event in events)
        count = "1 seizure" if len(events) == 1 else f"{len(events):,} seizures"
        return f"{count} detected, lasting {format_hms(total_s)}{' in all' * (len(events) > 1)}"

    def rule(self, decoding: DecodingSettings) -> str:
        decoder = decoding.decoder
        steps = {
            f"averaged over {decoder.smoothing_s} s": decoder.smoothing_s > 1,
            f"threshold {decoder.threshold:.3g}": True,
            f"gaps up to {decoder.merge_gap_s} s joined": decoder.merge_gap_s > 0,
            f"events under {decoder.min_duration_s} s dropped": decoder.min_duration_s > 1,
        }
        return ", ".join(step for step, has_effect in steps.items() if has_effect)

    def class_of(self, event: Event) -> str:
        """Events bear SzCORE's name for it."""
        return SEIZURE


def _traces(predictions: Sequence[Prediction]) -> list[ProbabilityTrace]:
    """One for each segment, so that gaps are not scored."""
    traces = []
    for each in predictions:
        entry, recording = each.example.entry, each.example.recording
        seizures = [(span.start_s, span.stop_s) for span in entry.spans if span.label == SEIZURE]
        unscored = ignored_time(entry.spans, SEIZURES, recording.duration_s).intervals
        for segment in recording.segments:
            start, stop = segment.seconds.start, segment.seconds.stop
            end_s = recording.duration_s if stop == len(each.probabilities) else stop
            reference, ignored, dead = (
                Events.of([(a - start, b - start) for a, b in own], end_s - start)
                for own in (seizures, unscored, each.dead)
            )
            probability = each.probabilities[start:stop, 1]
            traces.append(
                ProbabilityTrace(
                    each.name, entry.patient, probability, reference, start, ignored, dead
                )
            )
    return traces


def _saved_trace(
    folder: Path,
    name: str,
    patient: str,
    onset_s: int,
    duration_s: float,
    seizures: list,
    ignored: Sequence = (),
    dead: Sequence = (),
) -> ProbabilityTrace:
    rows = read_probabilities(folder / "predictions" / name)[onset_s : onset_s + int(duration_s)]
    if len(rows) < int(duration_s):
        raise ValueError(f"{name} has too few rows")
    reference, *unscored = (Events.of(each, duration_s) for each in (seizures, ignored, dead))
    return ProbabilityTrace(name, patient, rows[:, 1], reference, onset_s, *unscored)
