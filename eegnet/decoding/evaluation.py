"""All the metrics of a seizure detector on a set of recordings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegnet.decoding.decoder import Decoder
from eegnet.decoding.sweeping import THRESHOLDS, threshold_curve
from eegnet.decoding.tuning import hours_to_resolve
from eegnet.recordings.events import Events
from eegnet.scoring.counts import Counts, Metrics
from eegnet.scoring.curves import Curve, ProbabilityTrace, pool_patients
from eegnet.scoring.epochs import epoch_roc, score_epochs
from eegnet.scoring.intervals import (
    patient_weights,
    proportion_interval,
    weighted_auroc,
    weighted_median,
    widen_interval,
    with_intervals,
)
from eegnet.scoring.scorecard import (
    RecordingScore,
    bootstrap_rates,
    group_by,
    latencies,
    score_recording,
    scorer_metrics,
)

# The false alarms per 24 h at which sensitivity is read off the curve, by the metric's key.
CURVE_POINTS = {f"curve/sensitivity_at_{rate}_fa_per_24h": rate for rate in (0, 1, 2.5, 10)}


@dataclass
class Evaluation:
    """The scores of a seizure detector's probabilities, each computed when first needed.

    Parameters
    ----------
    parts : sequence of (sequence of ProbabilityTrace, Decoder)
        Traces with the decoder for them. Each fold of a cross-validation has its own.
    max_background_share : float
        Points of the curve that flag a larger share of the background do not count.
    """

    parts: Sequence[tuple[Sequence[ProbabilityTrace], Decoder]]
    max_background_share: float

    def __post_init__(self) -> None:
        self.traces = [trace for traces, _ in self.parts for trace in traces]
        self.patients = sorted({trace.patient for trace in self.traces})
        self.hours = sum(trace.seizures.duration_s for trace in self.traces) / 3600

    @cached_property
    def scored(self) -> list[RecordingScore]:
        """Every scorer's counts for the decoded events of each trace."""
        return [_score_trace(trace, decoder) for traces, decoder in self.parts for trace in traces]

    @cached_property
    def seconds(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each scored second is a seizure, and its probability."""
        return _concatenate_seconds(self.traces)

    @cached_property
    def roc(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The false and true positive rates over seconds, or None with only one class."""
        return epoch_roc(*self.seconds)

    @cached_property
    def curve(self) -> Curve:
        """The counts (patient, threshold) when only the decoders' threshold is varied."""
        sums = np.zeros((2, len(Counts._fields), len(self.patients), len(THRESHOLDS)))
        for traces, decoder in self.parts:
            rows = np.searchsorted(self.patients, sorted({trace.patient for trace in traces}))
            curve = threshold_curve(traces, decoder)
            sums[:, :, rows] += np.array([curve.events, curve.seconds])
        return Curve(Counts(*sums[0]), Counts(*sums[1]))

    @cached_property
    def resampled(self) -> dict[str, np.ndarray]:
        """Each metric that has an interval: as measured, then for each bootstrap draw."""
        weights = patient_weights(len(self.patients))
        seconds = list(map(_concatenate_seconds, group_by(self.traces, "patient").values()))
        targets = [probability[is_seizure] for is_seizure, probability in seconds]
        others = [probability[~is_seizure] for is_seizure, probability in seconds]
        metrics = {"auroc": weighted_auroc(targets, others, weights)}
        metrics |= bootstrap_rates(self.scored)

        by_patient = group_by(self.scored, "patient").values()
        latencies_s = [latencies(recordings) for recordings in by_patient]
        metrics["median_latency_s"] = weighted_median(latencies_s, weights)

        curve = pool_patients(self.curve, weights)
        for name, rate in CURVE_POINTS.items():
            best = curve.sensitivity_at(rate, self.max_background_share)
            if rate and self.hours < hours_to_resolve(rate):
                best[:] = np.nan
            metrics[name] = best
        return metrics

    def metrics(self) -> Metrics:
        """Return all metrics and their 95% intervals, under the keys of metrics.json."""
        metrics = score_epochs(*self.seconds)
        metrics["patients"] = len(self.patients)
        metrics["recordings"] = len({trace.name for trace in self.traces})
        metrics["seconds"] = len(self.seconds[0])
        metrics["hours"] = self.hours
        bootstrapped = with_intervals(self.resampled)
        for scorer, scorer_values in scorer_metrics(self.scored, bootstrapped).items():
            metrics |= {f"{scorer}/{name}": value for name, value in scorer_values.items()}
        # What was counted stands, where the resampling has its own copy of a figure.
        for name, value in bootstrapped.items():
            metrics.setdefault(name, value)
        n_seizures = sum(len(trace.seizures.intervals) for trace in self.traces)
        for name in CURVE_POINTS:
            hits = round((metrics[name] or 0) * n_seizures)
            metrics |= widen_interval(metrics, name, proportion_interval(hits, n_seizures))
        return metrics


def _score_trace(trace: ProbabilityTrace, decoder: Decoder) -> RecordingScore:
    """Decode a trace's probabilities, and score the events against its reference."""
    detected = Events.of(decoder(trace.probability), trace.reference.duration_s)
    return score_recording(
        trace.name, trace.patient, trace.reference, detected, ignored=trace.ignored, dead=trace.dead
    )


def _concatenate_seconds(traces: Sequence[ProbabilityTrace]) -> tuple[np.ndarray, np.ndarray]:
    """Concatenate the traces' seizure labels, and their probabilities, over scored seconds."""
    is_seizure, probability = zip(*(trace.seconds for trace in traces), strict=True)
    return np.concatenate(is_seizure), np.concatenate(probability)
