"""Every scorer's counts for a set of recordings: pooled, by patient and by recording."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from eegnet.recordings.events import Events
from eegnet.scoring import nedc, szcore
from eegnet.scoring.alarms import alarms_in, count_alarms
from eegnet.scoring.counts import DAY_S, Counts, Metrics, nan_to_none
from eegnet.scoring.false_alarm_rates import AlarmCounts, event_size_of
from eegnet.scoring.ignoring import NOTHING, drop_overhanging, separate_at_ignored, shorten_ignored
from eegnet.scoring.intervals import (
    interval_keys,
    patient_weights,
    proportion_interval,
    rate_interval,
    widen_interval,
    with_intervals,
)

SCORERS = ("alarms", "ovlp", "taes", "epoch", "szcore_event", "szcore_sample")
# The scorers that count time rather than events, and their samples in a second.
_SAMPLES_PER_S = {"epoch": 4, "szcore_sample": 1}
_RATE = "false_alarms_per_24h"

CountsByScorer = dict[str, Counts]
T = TypeVar("T")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecordingScore:
    """Every scorer's counts for a recording, or for a part of one between gaps.

    Attributes
    ----------
    duration_s : float
        The scored time.
    scores : dict of str to Counts
        The counts under each name in `SCORERS`.
    latencies_s : tuple of float
        For each OVLP hit, the time from the seizure's onset to its first detection.
    event_sizes : dict of str to tuple
        For each scorer that counts a long event many times, how often it counts each false one.
    live_epochs : Counts
        EPOCH's counts outside dead time, from which the flagged share comes.
    """

    name: str
    patient: str
    duration_s: float
    scores: CountsByScorer
    latencies_s: tuple[float, ...]
    event_sizes: dict[str, tuple[float, ...]]
    live_epochs: Counts


def score_recording(
    name: str,
    patient: str,
    reference: Events,
    hypothesis: Events,
    exact_times: bool = False,
    ignored: Events = NOTHING,
    dead: Events = NOTHING,
) -> RecordingScore:
    """Score one recording's detections under every scorer.

    Parameters
    ----------
    name, patient : str
        The recording's name and its patient's id, by which results are grouped.
    reference, hypothesis : Events
        The labelled seizures and the detections.
    exact_times : bool
        Whether SzCORE's scorers take times as they are, instead of truncated to whole seconds.
    ignored : Events
        Time that is not scored. Scorers of events excuse a detection that only overhangs it,
        while scorers of time count every scored instant.
    dead : Events
        Flat or saturated time, which only `alarms` leaves out. A seizure counts even there.

    Returns
    -------
    RecordingScore
        The counts, which `scorecard` pools.
    """

    def for_szcore(*events: Events) -> Iterable[Events]:
        """Truncate the events to whole seconds, unless exact times were asked for."""
        return events if exact_times else map(szcore.whole_seconds, events)

    pair = reference, drop_overhanging(hypothesis, reference, ignored)
    seizures, detections, flagged = (x.without(ignored) for x in (*pair, hypothesis))
    dead = _outside(dead, reference)
    alarms = count_alarms(*pair, ignored, dead)
    scores = {
        "alarms": alarms.counts,
        "ovlp": nedc.ovlp(seizures, detections),
        "taes": nedc.taes(seizures, detections),
        "epoch": nedc.epoch(seizures, flagged),
        "szcore_event": szcore.event(*for_szcore(*shorten_ignored(pair, ignored, szcore.MERGED_S))),
        "szcore_sample": szcore.sample(*for_szcore(seizures, flagged)),
    }
    if ignored.intervals:
        # These two are shown some of the ignored time, which is no background and no exposure.
        separated = nedc.taes(*separate_at_ignored(pair, ignored))
        scores["taes"] = Counts(*separated[:3], *scores["taes"][3:])
        scores["szcore_event"] = Counts(*scores["szcore_event"][:3], *scores["szcore_sample"][3:])
    latencies_s = tuple(
        detections.starts[overlapping[0]] - event[0]
        for event in seizures.intervals
        if (overlapping := detections.overlapping(event))
    )
    false_s = [stop - start for start, stop in _outside(flagged, seizures).intervals]
    sizes: dict[str, tuple[float, ...]] = {
        "alarms": alarms.event_sizes,
        "szcore_event": tuple(map(alarms_in, false_s)),
        **{scorer: tuple(x * per_s for x in false_s) for scorer, per_s in _SAMPLES_PER_S.items()},
    }
    live = scores["epoch"]
    if dead.intervals:
        unscored = Events.of([*ignored.intervals, *dead.intervals], reference.duration_s)
        live = nedc.epoch(reference.without(unscored), hypothesis.without(unscored))
    return RecordingScore(name, patient, seizures.duration_s, scores, latencies_s, sizes, live)


def _outside(events: Events, others: Events) -> Events:
    """Give the parts of the events that none of the others covers."""
    excluded = [*events.background().intervals, *others.intervals]
    return Events.of(excluded, events.duration_s).background()


def pool_counts(scored: Sequence[RecordingScore]) -> CountsByScorer:
    """Add up the recordings' counts under each scorer."""
    return {scorer: Counts.total(part.scores[scorer] for part in scored) for scorer in SCORERS}


def latencies(scored: Sequence[RecordingScore]) -> list[float]:
    """List the detection latency, in seconds, of every OVLP hit in the recordings."""
    return [latency_s for recording in scored for latency_s in recording.latencies_s]


def group_by(items: Iterable[T], by: str) -> dict[str, list[T]]:
    """Group items by the value of the (dotted) attribute `by`, in sorted order of the values."""
    groups = defaultdict(list)
    for item in items:
        groups[attrgetter(by)(item)].append(item)
    return dict(sorted(groups.items()))


def bootstrap_rates(scored: list[RecordingScore]) -> dict[str, np.ndarray]:
    """Bootstrap every scorer's rates over patients.

    Each key is `scorer/rate`, and its array holds the measured value and then each draw's.
    """
    patients = group_by(scored, "patient").values()
    weights = patient_weights(len(patients))

    def weighted_sum(counts: list[Counts]) -> Counts:
        """Add up one `Counts` for each patient, once for each row of bootstrap weights."""
        return Counts(*(weights @ np.array(counts)).T)

    totals = list(map(pool_counts, patients))
    rates = {}
    for scorer in SCORERS:
        for name, values in weighted_sum([total[scorer] for total in totals]).rates().items():
            rates[f"{scorer}/{name}"] = values
    live_epochs = weighted_sum(list(map(_live_epochs, patients)))
    return {**rates, "alarms/flagged_share": live_epochs.false_positive_rate()}


def alarm_counts(scored: list[RecordingScore], scorer: str) -> AlarmCounts:
    """Collect each patient's false alarms and scored time under one scorer."""
    patients = group_by(scored, "patient").values()
    totals = [Counts.total(part.scores[scorer] for part in parts) for parts in patients]
    false_alarms = np.array([total.false_alarms for total in totals])
    exposures_s = np.array([total.exposure_s for total in totals])
    return AlarmCounts(false_alarms, exposures_s, _event_size(scored, scorer))


def _event_size(scored: list[RecordingScore], scorer: str) -> float:
    """Return how many of a scorer's false alarms come together in a typical false event."""
    return event_size_of([size for part in scored for size in part.event_sizes.get(scorer, ())])


def scorer_metrics(scored: list[RecordingScore], bootstrapped: Metrics) -> dict[str, Metrics]:
    """Return each scorer's pooled counts and rates, with their 95% intervals.

    `bootstrapped` has the intervals from resampling patients. If it is empty, the recordings are
    one patient's, and the intervals are about that patient alone.
    """
    result = {}
    for scorer, counts in pool_counts(scored).items():
        metrics = counts.metrics()
        for key, value in bootstrapped.items():
            if key.startswith(f"{scorer}/"):
                metrics.setdefault(key.removeprefix(f"{scorer}/"), value)
        # Resampling gives no width to "all found", so an exact interval widens it. Seconds come in
        # runs, so alone an exact interval of them would be far too narrow.
        if scorer not in _SAMPLES_PER_S or metrics.get("sensitivity_ci_low") is not None:
            exact = proportion_interval(counts.hits, counts.hits + counts.misses)
            metrics |= widen_interval(metrics, "sensitivity", exact)
        if bootstrapped:
            alarms = alarm_counts(scored, scorer)
            ends = _flagged_time_interval(alarms) if scorer in _SAMPLES_PER_S else alarms.interval()
            metrics |= interval_keys(_RATE, ends)
        elif scorer not in _SAMPLES_PER_S:
            size = _event_size(scored, scorer)
            exact = rate_interval(counts.false_alarms / size, counts.exposure_s / size)
            metrics |= widen_interval(metrics, _RATE, exact)
        result[scorer] = metrics

    alarms = alarm_counts(scored, "alarms")
    dead_s = sum(part.duration_s - part.scores["alarms"].exposure_s for part in scored)
    result["alarms"] |= {
        "flagged_share": nan_to_none(_live_epochs(scored).false_positive_rate()),
        "hours": float(alarms.exposures_s.sum() / 3600),
        "dead_hours": dead_s / 3600,
        "people": alarms.people,
    }
    if bootstrapped:
        result["alarms"] |= interval_keys("flagged_share", _flagged_share_interval(scored))
    return result


def _flagged_share_interval(scored: list[RecordingScore]) -> tuple[float | None, float | None]:
    """Return the 95% interval of the share of background flagged in other such patients."""
    epochs = [_live_epochs(parts) for parts in group_by(scored, "patient").values()]
    flagged = np.array([counts.false_alarms for counts in epochs])
    background = flagged + [counts.true_negatives for counts in epochs]
    event_size = _event_size(scored, "epoch")
    low, high = _flagged_time_interval(AlarmCounts(flagged, background, event_size))
    return (None, None) if low is None or high is None else (low / DAY_S, high / DAY_S)


def _flagged_time_interval(epochs: AlarmCounts) -> tuple[float | None, float | None]:
    """Give the interval of the seconds flagged in a day."""
    low, high = epochs.interval()
    # Without a false alarm, nothing says how long one would last.
    if high is None or not epochs.counts.any():
        return None, None
    return low, min(high, max(DAY_S, epochs.rate))


def _live_epochs(scored: Iterable[RecordingScore]) -> Counts:
    """Add up the recordings' EPOCH counts outside flat or saturated time."""
    return Counts.total(part.live_epochs for part in scored)


def summary(scored: list[RecordingScore], bootstrapped: Metrics | None = None) -> dict[str, Any]:
    """Pool recordings into each scorer's metrics, with the duration and the median latency."""
    latencies_s = latencies(scored)
    return {
        "duration_s": sum(part.duration_s for part in scored),
        **scorer_metrics(scored, bootstrapped or {}),
        "median_latency_s": float(np.median(latencies_s)) if latencies_s else None,
    }


def scorecard(scored: list[RecordingScore]) -> dict[str, Any]:
    """Summarise scored recordings: pooled, by patient and by recording.

    Parameters
    ----------
    scored : list of RecordingScore
        The results of `score_recording`.

    Returns
    -------
    dict
        What `eegnet score --json` prints, as docs/reference/scoring.md describes it.
    """
    patients = {name: summary(parts) for name, parts in group_by(scored, "patient").items()}
    recordings = {
        name: {"patient": parts[0].patient, **summary(parts)}
        for name, parts in group_by(scored, "name").items()
    }
    over_patients = {name: _mean_and_std(patients.values(), name) for name in SCORERS}
    return {
        **summary(scored, with_intervals(bootstrap_rates(scored))),
        "over_patients": over_patients,
        "patients": patients,
        "recordings": recordings,
    }


def _mean_and_std(summaries: Collection[dict[str, Any]], scorer: str) -> Metrics:
    """Average a scorer's rates over patients, which is what SzCORE's benchmark ranks by."""
    metrics: Metrics = {}
    for rate in ("sensitivity", "precision", "f1", _RATE):
        rates = [patient[scorer][rate] for patient in summaries]
        values = np.array([value for value in rates if value is not None] or [np.nan])
        metrics |= {rate: nan_to_none(values.mean()), f"{rate}_std": nan_to_none(values.std())}
    return metrics


def warn_if_mostly_flagged(name: str, epoch_specificity: float | None) -> None:
    """Warn if the detections cover more than half of the background.

    One endless detection hits every seizure and is no false alarm, so it looks publishable.
    """
    if epoch_specificity is not None and epoch_specificity < 0.5:
        log.warning(
            "%s: the detections cover %.0f%% of the background, which the OVLP and SzCORE event "
            "figures hide. Raise the threshold, or tune it on patients like these.",
            *(name, 100 * (1 - epoch_specificity)),
        )
