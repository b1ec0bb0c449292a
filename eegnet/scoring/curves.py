"""OVLP's counts at every threshold at once, in time proportional to the hours.

Each second carries a level: the number of thresholds at which it is detected. A run of detected
seconds starts wherever the level rises, so histograms of rises count the runs at all thresholds.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegnet.corpora.labels import mostly_covered
from eegnet.recordings.events import Events
from eegnet.scoring.counts import Counts, divide
from eegnet.scoring.ignoring import NOTHING, trim_to_scored, widen_ignored


@dataclass(frozen=True, eq=False)
class ProbabilityTrace:
    """An unbroken recording: its seizures, and each whole second's probability of one.

    The probabilities cover the `ignored` spans too, since events are decoded on the whole.
    `dead` is the time in which every pair is flat or saturated.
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
        """Those that count, on a clock that stands still in ignored spans: all the scored time."""
        return self.reference.without(self.ignored)

    @cached_property
    def is_scored(self) -> np.ndarray:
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
        """Where little of the background is flagged.

        OVLP alone rewards flagging everything: one endless event hits every seizure, and is no
        false alarm.
        """
        flagged = self.seconds.false_alarms
        return ~(divide(flagged, flagged + self.seconds.true_negatives) > max_background_share)

    def sensitivity_at(
        self, false_alarms_per_24h: float, max_background_share: float
    ) -> np.ndarray:
        """The best sensitivity of any threshold that keeps within that rate."""
        rates = self.events.rates()
        allowed = rates["false_alarms_per_24h"] <= false_alarms_per_24h
        return (rates["sensitivity"] * (allowed & self.is_selective(max_background_share))).max(-1)


class Timeline:
    """Traces laid end to end, `spacing_s` apart, so that a few array operations serve them all."""

    def __init__(self, traces: Sequence[ProbabilityTrace], spacing_s: int = 1) -> None:
        self.patients, owners = np.unique([each.patient for each in traces], return_inverse=True)
        self._lengths = np.array([len(each.probability) for each in traces])
        self._starts = np.cumsum(self._lengths + spacing_s) - self._lengths
        self._size = int(self._starts[-1] + self._lengths[-1] + spacing_s)
        self._owners = owners
        spans, seizure_owners = [], []
        for trace, start, length, owner in zip(
            traces, self._starts, self._lengths, owners, strict=True
        ):
            for onset_s, stop_s in trim_to_scored(trace.reference, trace.ignored).intervals:
                # A seizure in the last part of a second falls on the spacing, and is never found.
                spans.append(
                    (start + math.floor(onset_s), start + min(math.ceil(stop_s), length + 1))
                )
                seizure_owners.append(owner)
        self._seizure_bounds = np.array(spans, int).reshape(-1, 2)
        self._seizure_owners = np.array(seizure_owners, int)
        touched = np.zeros(self._size + 1, bool)
        for start, stop in spans:
            touched[start:stop] = True
        self._is_ignored = self.join(~each.is_scored for each in traces) > 0
        touched &= ~self._is_ignored
        self._in_seizure = np.flatnonzero(touched)
        self._exposure_s = self._by_patient([each.seizures.duration_s for each in traces])
        self._recorded_s = self._by_patient([each.is_scored.sum() for each in traces])
        # A run is judged if it has a second of a seizure, or one beyond the ignored spans' edges.
        self._is_judged = touched | self.join(
            ~mostly_covered(widen_ignored(x.ignored).intervals, len(x.probability)) for x in traces
        ).astype(bool)

    def join(self, levels: Iterable[np.ndarray]) -> np.ndarray:
        """Each trace's levels in its place, and zeros between."""
        joined = np.zeros(self._size + 1, np.uint8)
        for start, each in zip(self._starts, levels, strict=True):
            joined[start : start + len(each)] = each
        return joined

    def curve(self, levels: np.ndarray, n_thresholds: int) -> Curve:
        """Counts (patient, threshold) for joined levels."""

        def detected(
            owners: np.ndarray, level: np.ndarray, weights: np.ndarray | None = None
        ) -> np.ndarray:
            """How many of these levels reach each threshold."""
            cells = owners * (n_thresholds + 1) + level
            counts = np.bincount(cells, weights, len(self.patients) * (n_thresholds + 1))
            return counts.reshape(len(self.patients), -1)[:, :0:-1].cumsum(1)[:, ::-1].astype(int)

        def runs(owners: np.ndarray, level: np.ndarray, dip_before: np.ndarray) -> np.ndarray:
            return detected(owners, level) - detected(owners, np.minimum(level, dip_before))

        def changes_in(values: np.ndarray) -> np.ndarray:
            """Stretches of one level; the first is spacing. Smoothed levels have few of them."""
            return np.flatnonzero(values[1:] != values[:-1]) + 1

        def runs_among(seconds: np.ndarray) -> np.ndarray:
            """Each run is counted at the first of these seconds that it has."""
            dips = np.minimum.reduceat(levels, np.append(0, seconds))[:-1]
            return runs(self._owner_at(seconds), levels[seconds], dips)

        changes = changes_in(levels)
        all_runs = runs(self._owner_at(changes), levels[changes], levels[changes - 1])
        true_runs = runs_among(self._in_seizure)
        if self._is_ignored.any():
            # Runs that reach into ignored time are excused, but for those that are judged.
            either = self._is_judged | self._is_ignored
            for seconds, sign in ((either, -1), (self._is_judged, +1)):
                # Of neighbours in the set that have one level, the first stands for all.
                is_first = np.diff(levels, prepend=0).astype(bool) | ~np.roll(seconds, 1)
                all_runs += sign * runs_among(np.flatnonzero(seconds & is_first))
            levels = levels * ~self._is_ignored
            changes = changes_in(levels)

        lengths = np.diff(changes, append=len(levels))
        all_seconds = detected(self._owner_at(changes), levels[changes], lengths)
        owners = self._owner_at(self._in_seizure)
        true_seconds = detected(owners, levels[self._in_seizure])

        peaks = np.maximum.reduceat(levels, np.append(0, self._seizure_bounds))[1::2]
        hits = detected(self._seizure_owners, peaks)
        seizures, seizure_s = (
            np.bincount(each, minlength=len(self.patients))[:, None]
            for each in (self._seizure_owners, owners)
        )
        false_s = all_seconds - true_seconds
        exposure_s = np.broadcast_to(self._exposure_s, hits.shape)
        return Curve(
            Counts(
                hits, seizures - hits, all_runs - true_runs, np.full(hits.shape, np.nan), exposure_s
            ),
            Counts(
                true_seconds,
                seizure_s - true_seconds,
                false_s,
                self._recorded_s - seizure_s - false_s,
                exposure_s,
            ),
        )

    def _owner_at(self, positions: np.ndarray) -> np.ndarray:
        return self._owners[np.searchsorted(self._starts, positions, side="right") - 1]

    def _by_patient(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.bincount(self._owners, values)[:, None]


def pooled(curve: Curve, weights: np.ndarray | None = None) -> Curve:
    """Sum over patients, each counted `weights` (..., patient) times or else once."""
    if weights is None:
        weights = np.ones(len(curve.events.hits))
    return Curve(
        *(Counts(*(weights @ field for field in each)) for each in (curve.events, curve.seconds))
    )
