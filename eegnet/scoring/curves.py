"""OVLP's counts at every threshold at once, in time proportional to the hours.

Each second carries a level: the number of thresholds at which it is detected. A run of detected
seconds starts wherever the level rises, so histograms of rises count the runs at all thresholds.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eegnet.corpora.labels import mostly_covered
from eegnet.recordings.events import Events
from eegnet.scoring.counts import Counts
from eegnet.scoring.ignoring import NOTHING, trim_to_scored, widen_ignored


@dataclass(frozen=True, eq=False)
class ProbabilityTrace:
    """A recording without gaps: its labelled seizures, and the model's probabilities.

    Parameters
    ----------
    name, patient : str
        The recording's name and its patient's id.
    probability : ndarray, shape (n_seconds,)
        The probability of a seizure. It covers `ignored` too, since events are decoded on the
        whole.
    reference : Events
        The labelled seizures, in seconds from the trace's start.
    onset_s : int
        Where the trace starts in its file.
    ignored : Events
        Time that is not scored.
    dead : Events
        Time in which every pair is flat or saturated.
    """

    name: str
    patient: str
    probability: np.ndarray
    reference: Events
    onset_s: int = 0
    ignored: Events = NOTHING
    dead: Events = NOTHING

    @cached_property
    def seizures(self) -> Events:
        """The reference seizures, with the ignored time cut out of the recording."""
        return self.reference.without(self.ignored)

    @cached_property
    def is_scored(self) -> np.ndarray:
        """Whether each second lies outside the ignored time."""
        return ~mostly_covered(self.ignored.intervals, len(self.probability))

    @cached_property
    def seconds(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each scored second is a seizure, and its probability."""
        probability = self.probability[self.is_scored]
        return mostly_covered(self.seizures.intervals, len(probability)), probability


@dataclass(frozen=True)
class Curve:
    """OVLP's counts, and the same for seconds, as arrays (..., threshold)."""

    events: Counts
    seconds: Counts

    def is_selective(self, max_background_share: float) -> np.ndarray:
        """Tell, for each threshold, whether at most this share of the background is flagged.

        OVLP alone rewards flagging everything: one endless event hits every seizure, and is no
        false alarm.
        """
        return ~(self.seconds.false_positive_rate() > max_background_share)

    def sensitivity_at(
        self, false_alarms_per_24h: float, max_background_share: float
    ) -> np.ndarray:
        """Return the best sensitivity of any threshold that keeps within both limits."""
        rates = self.events.rates()
        allowed = rates["false_alarms_per_24h"] <= false_alarms_per_24h
        return (rates["sensitivity"] * (allowed & self.is_selective(max_background_share))).max(-1)


class Timeline:
    """Traces laid end to end, `spacing_s` apart, so that a few array operations serve them all."""

    def __init__(self, traces: Sequence[ProbabilityTrace], spacing_s: int) -> None:
        patients, self._patients = np.unique([x.patient for x in traces], return_inverse=True)
        self._n_patients = len(patients)
        lengths = np.array([len(trace.probability) for trace in traces])
        self._starts = np.cumsum(lengths + spacing_s) - lengths
        self._size = int(self._starts[-1] + lengths[-1] + spacing_s) + 1

        bounds = []
        in_seizure = np.zeros(self._size, bool)
        for trace, start, length in zip(traces, self._starts, lengths, strict=True):
            for onset_s, stop_s in trim_to_scored(trace.reference, trace.ignored).intervals:
                # A seizure in the last part of a second falls on the spacing, and is never found.
                first = start + math.floor(onset_s)
                stop = start + min(math.ceil(stop_s), length + 1)
                bounds.append((first, stop))
                in_seizure[first:stop] = True
        self._seizure_bounds = np.array(bounds, int).reshape(-1, 2)
        self._is_ignored = self.join(~trace.is_scored for trace in traces) > 0
        in_seizure &= ~self._is_ignored
        self._seizure_seconds = np.flatnonzero(in_seizure)
        self._exposure_s = self._sum_by_patient([trace.seizures.duration_s for trace in traces])
        self._scored_s = self._sum_by_patient([trace.is_scored.sum() for trace in traces])
        # A run is counted if it has a second of a seizure, or one beyond the ignored spans' edges.
        self._is_counted = in_seizure | self.join(
            ~mostly_covered(widen_ignored(x.ignored).intervals, len(x.probability)) for x in traces
        ).astype(bool)

    def join(self, levels: Iterable[np.ndarray]) -> np.ndarray:
        """Concatenate one array of levels for each trace, with zeros in the spacing."""
        joined = np.zeros(self._size, np.uint8)
        for start, values in zip(self._starts, levels, strict=True):
            joined[start : start + len(values)] = values
        return joined

    def curve(self, levels: np.ndarray, n_thresholds: int) -> Curve:
        """Count events and seconds for each (patient, threshold), from the output of `join`."""

        def reaching(seconds: np.ndarray, level: np.ndarray, weights: Any = None) -> np.ndarray:
            """Count how many of the levels at these seconds reach each threshold, by patient."""
            cells = self._patient_at(seconds) * (n_thresholds + 1) + level
            counts = np.bincount(cells, weights, self._n_patients * (n_thresholds + 1))
            return counts.reshape(self._n_patients, -1)[:, :0:-1].cumsum(1)[:, ::-1].astype(int)

        def runs_starting(seconds: np.ndarray, dip_before: np.ndarray) -> np.ndarray:
            """Count the runs that start at these seconds, given the lowest level before each."""
            level = levels[seconds]
            return reaching(seconds, level) - reaching(seconds, np.minimum(level, dip_before))

        def runs_touching(seconds: np.ndarray) -> np.ndarray:
            """Count the detected runs that contain at least one of these seconds."""
            return runs_starting(seconds, np.minimum.reduceat(levels, np.append(0, seconds))[:-1])

        changes = _change_points(levels)
        false_runs = runs_starting(changes, levels[changes - 1])
        false_runs -= runs_touching(self._seizure_seconds)
        if self._is_ignored.any():
            # Runs that reach into ignored time are excused, but for those that are counted.
            either = self._is_counted | self._is_ignored
            for mask, sign in ((either, -1), (self._is_counted, +1)):
                # Of neighbours in the mask that have one level, the first stands for all.
                is_first = np.diff(levels, prepend=0).astype(bool) | ~np.roll(mask, 1)
                false_runs += sign * runs_touching(np.flatnonzero(mask & is_first))
            levels = levels * ~self._is_ignored
            changes = _change_points(levels)

        onsets = self._seizure_bounds[:, 0]
        peaks = np.maximum.reduceat(levels, np.append(0, self._seizure_bounds))[1::2]
        hits = reaching(onsets, peaks)
        misses = self._count_by_patient(onsets) - hits

        seizure_s = self._count_by_patient(self._seizure_seconds)
        true_s = reaching(self._seizure_seconds, levels[self._seizure_seconds])
        false_s = reaching(changes, levels[changes], np.diff(changes, append=len(levels))) - true_s
        true_negative_s = self._scored_s - seizure_s - false_s
        exposure_s = np.broadcast_to(self._exposure_s, hits.shape)
        return Curve(
            events=Counts(hits, misses, false_runs, np.full(hits.shape, np.nan), exposure_s),
            seconds=Counts(true_s, seizure_s - true_s, false_s, true_negative_s, exposure_s),
        )

    def _patient_at(self, seconds: np.ndarray) -> np.ndarray:
        """Return the index of the patient at each of these positions on the timeline."""
        return self._patients[np.searchsorted(self._starts, seconds, side="right") - 1]

    def _count_by_patient(self, seconds: np.ndarray) -> np.ndarray:
        """Count how many of these positions are each patient's, as a column (n_patients, 1)."""
        return np.bincount(self._patient_at(seconds), minlength=self._n_patients)[:, None]

    def _sum_by_patient(self, values: Sequence[float]) -> np.ndarray:
        """Add up one value for each trace into a column (n_patients, 1)."""
        return np.bincount(self._patients, values)[:, None]


def _change_points(levels: np.ndarray) -> np.ndarray:
    """Return the indices at which the level differs from the one before."""
    return np.flatnonzero(levels[1:] != levels[:-1]) + 1


def pool_patients(curve: Curve, weights: np.ndarray | None = None) -> Curve:
    """Sum a curve's counts over patients, each counted `weights` (..., patient) times or once."""
    if weights is None:
        weights = np.ones(len(curve.events.hits))
    events = Counts(*(weights @ field for field in curve.events))
    seconds = Counts(*(weights @ field for field in curve.seconds))
    return Curve(events, seconds)
