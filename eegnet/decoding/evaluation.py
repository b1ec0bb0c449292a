"""All the figures of a seizure detector on a set of recordings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegnet.decoding.decoder import Decoder
from eegnet.decoding.sweeping import THRESHOLDS, threshold_curve
from eegnet.decoding.tuning import hours_to_resolve
from eegnet.recordings.events import Events
from eegnet.scoring.counts import Counts, Metrics
from eegnet.scoring.curves import Curve, ProbabilityTrace, pooled
from eegnet.scoring.epochs import epoch_roc, score_epochs
from eegnet.scoring.intervals import (
    patient_weights,
    proportion_interval,
    weighted_auroc,
    weighted_median,
    widen_interval,
    with_intervals,
)
from eegnet.scoring.scorecard import RecordingScore, group, resample, score, scorer_figures

FALSE_ALARM_RATES = (0, 1, 2.5, 10)


@dataclass
class Evaluation:
    """Traces with the decoder for each. Folds of a cross-validation have their own decoders."""

    parts: Sequence[tuple[Sequence[ProbabilityTrace], Decoder]]
    max_background_share: float

    def __post_init__(self) -> None:
        self.traces = [trace for traces, _ in self.parts for trace in traces]
        self.patients = sorted({trace.patient for trace in self.traces})
        self.hours = sum(trace.seizures.duration_s for trace in self.traces) / 3600

    @cached_property
    def scored(self) -> list[RecordingScore]:
        scored = []
        for traces, decoder in self.parts:
            for trace in traces:
                detected = Events.of(decoder(trace.probability), trace.reference.duration_s)
                events = trace.reference, detected
                scored.append(
                    score(
                        trace.name, trace.patient, *events, ignored=trace.ignored, dead=trace.dead
                    )
                )
        return scored

    @cached_property
    def seconds(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each scored second is a seizure, and its probability."""
        return _seconds_of(self.traces)

    @cached_property
    def roc(self) -> tuple[np.ndarray, np.ndarray] | None:
        return epoch_roc(*self.seconds)

    @cached_property
    def curve(self) -> Curve:
        """Counts (patient, threshold), with the decoders' other settings as they are."""
        sums = np.zeros((2, len(Counts._fields), len(self.patients), len(THRESHOLDS)))
        for traces, decoder in self.parts:
            rows = np.searchsorted(self.patients, sorted({trace.patient for trace in traces}))
            curve = threshold_curve(traces, decoder)
            sums[:, :, rows] += np.array([curve.events, curve.seconds])
        return Curve(Counts(*sums[0]), Counts(*sums[1]))

    @cached_property
    def resampled(self) -> dict[str, np.ndarray]:
        """Each figure that has an interval: first as measured, then for each draw of patients."""
        weights = patient_weights(len(self.patients))
        owned = list(map(_seconds_of, group(self.traces, "patient").values()))
        targets = [probability[is_seizure] for is_seizure, probability in owned]
        others = [probability[~is_seizure] for is_seizure, probability in owned]
        figures = {"auroc": weighted_auroc(targets, others, weights), **resample(self.scored)}

        by_patient = group(self.scored, "patient").values()
        latencies_s = [[x for each in own for x in each.latencies_s] for own in by_patient]
        figures["median_latency_s"] = weighted_median(latencies_s, weights)

        curve = pooled(self.curve, weights)
        for rate in FALSE_ALARM_RATES:
            best = curve.sensitivity_at(rate, self.max_background_share)
            if rate and self.hours < hours_to_resolve(rate):
                best[:] = np.nan
            figures[f"curve/sensitivity_at_{rate}_fa_per_24h"] = best
        return figures

    def metrics(self) -> Metrics:
        """Flat keys, as metrics.json has them below a split's name."""
        figures = score_epochs(*self.seconds)
        figures["patients"] = len(self.patients)
        figures["recordings"] = len({trace.name for trace in self.traces})
        figures["seconds"] = len(self.seconds[0])
        figures["hours"] = self.hours
        drawn = with_intervals(self.resampled)
        for scorer, own in scorer_figures(self.scored, drawn).items():
            figures |= {f"{scorer}/{name}": value for name, value in own.items()}
        # What was counted stands, where the resampling has its own copy of a figure.
        for name, value in drawn.items():
            figures.setdefault(name, value)
        seizures = sum(len(trace.seizures.intervals) for trace in self.traces)
        for name in (f"curve/sensitivity_at_{rate}_fa_per_24h" for rate in FALSE_ALARM_RATES):
            hits = round((figures[name] or 0) * seizures)
            figures |= widen_interval(figures, name, proportion_interval(hits, seizures))
        return figures


def _seconds_of(traces: Sequence[ProbabilityTrace]) -> tuple[np.ndarray, np.ndarray]:
    is_seizure, probability = zip(*(trace.seconds for trace in traces), strict=True)
    return np.concatenate(is_seizure), np.concatenate(probability)
