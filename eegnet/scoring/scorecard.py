"""Every scorer's counts for a set of recordings: pooled, by patient and by recording."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from eegnet.recordings.events import Events
from eegnet.scoring import nedc, szcore
from eegnet.scoring.alarms import alarms_in, count_alarms
from eegnet.scoring.counts import DAY_S, Counts, Metrics, divide, nan_to_none
from eegnet.scoring.false_alarm_rates import AlarmCounts, event_size_of
from eegnet.scoring.ignoring import NOTHING, drop_overhanging, separate_at_ignored, shorten_ignored
from eegnet.scoring.intervals import (
    patient_weights,
    proportion_interval,
    rate_interval,
    widen_interval,
    with_intervals,
)

SCORERS = ("alarms", "ovlp", "taes", "epoch", "szcore_event", "szcore_sample")
# The scorers of time, and how many instants each counts in a second.
_OF_TIME = {"epoch": 4, "szcore_sample": 1}
_RATE = "false_alarms_per_24h"

Scores = dict[str, Counts]
T = TypeVar("T")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecordingScore:
    """A recording, or a part of one between gaps.

    Attributes
    ----------
    latencies_s
        An entry for each OVLP hit.
    event_sizes
        For each scorer that counts a long event many times, how often it counts each false one.
    live_instants
        EPOCH's counts outside dead time, from which the flagged share comes.
    """

    name: str
    patient: str
    duration_s: float
    scores: Scores
    latencies_s: tuple[float, ...]
    event_sizes: dict[str, tuple[float, ...]]
    live_instants: Counts


def score(
    name: str,
    patient: str,
    reference: Events,
    hypothesis: Events,
    exact_times: bool = False,
    ignored: Events = NOTHING,
    dead: Events = NOTHING,
) -> RecordingScore:
    """Scorers of time count every scored instant. Those of events excuse an overhang.

    Only `alarms` leaves out the `dead` time. A seizure counts even where the EEG is dead.
    """

    def coarse(*pair: Events) -> Iterable[Events]:
        return pair if exact_times else map(szcore.whole_seconds, pair)

    whole = reference, drop_overhanging(hypothesis, reference, ignored)
    seizures, detections, flagged = (x.without(ignored) for x in (*whole, hypothesis))
    dead = _outside(dead, reference)
    judged = count_alarms(*whole, ignored, dead)
    scores = {
        "alarms": judged.counts,
        "ovlp": nedc.ovlp(seizures, detections),
        "taes": nedc.taes(seizures, detections),
        "epoch": nedc.epoch(seizures, flagged),
        "szcore_event": szcore.event(*coarse(*shorten_ignored(whole, ignored, szcore.MERGED_S))),
        "szcore_sample": szcore.sample(*coarse(seizures, flagged)),
    }
    if ignored.intervals:
        # These two are shown some of the ignored time, which is no background and no exposure.
        scores["taes"] = Counts(
            *nedc.taes(*separate_at_ignored(whole, ignored))[:3], *scores["taes"][3:]
        )
        scores["szcore_event"] = Counts(*scores["szcore_event"][:3], *scores["szcore_sample"][3:])
    latencies_s = tuple(
        detections.starts[found[0]] - event[0]
        for event in seizures.intervals
        if (found := detections.overlapping(event))
    )
    false_s = [stop - start for start, stop in _outside(flagged, seizures).intervals]
    sizes: dict[str, tuple[float, ...]] = {
        "alarms": judged.event_sizes,
        "szcore_event": tuple(map(alarms_in, false_s)),
        **{scorer: tuple(x * per_s for x in false_s) for scorer, per_s in _OF_TIME.items()},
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


def pool(scored: Iterable[RecordingScore]) -> Scores:
    parts = list(scored)
    return {scorer: Counts.total(each.scores[scorer] for each in parts) for scorer in SCORERS}


def group(items: Iterable[T], by: str) -> dict[str, list[T]]:
    """The items under each value of that attribute, in order of the values."""
    groups = defaultdict(list)
    for each in items:
        groups[getattr(each, by)].append(each)
    return dict(sorted(groups.items()))


def resample(scored: list[RecordingScore]) -> dict[str, np.ndarray]:
    """Each rate as `scorer/rate`: first as measured, then for each draw of patients."""
    patients = group(scored, "patient").values()
    weights = patient_weights(len(patients))

    def drawn(counts: Iterable[Counts]) -> Counts:
        return Counts(*(weights @ np.array(list(counts))).T)

    totals = list(map(pool, patients))
    rates: dict[str, np.ndarray] = {}
    for scorer in SCORERS:
        own = drawn(each[scorer] for each in totals).rates()
        rates |= {f"{scorer}/{name}": values for name, values in own.items()}
    return {**rates, "alarms/flagged_share": _flagged_share(drawn(map(_live_instants, patients)))}


def alarm_counts(scored: list[RecordingScore], scorer: str) -> AlarmCounts:
    """Give each patient's false alarms under a scorer."""
    totals = [pool(own)[scorer] for own in group(scored, "patient").values()]
    return AlarmCounts(
        np.array([each.false_alarms for each in totals]),
        np.array([each.exposure_s for each in totals]),
        _event_size(scored, scorer),
    )


def _event_size(scored: list[RecordingScore], scorer: str) -> float:
    return event_size_of([size for each in scored for size in each.event_sizes.get(scorer, ())])


def scorer_figures(scored: list[RecordingScore], drawn: Metrics) -> dict[str, Metrics]:
    """Give each scorer's pooled counts and rates, with their intervals.

    `drawn` has the intervals from resampling patients. If it is empty, the recordings are one
    patient's, and the intervals are about that patient alone.
    """
    result = {}
    for scorer, counts in pool(scored).items():
        own = counts.metrics()
        for key in (key for key in drawn if key.startswith(f"{scorer}/")):
            own.setdefault(key.partition("/")[2], drawn[key])
        # Resampling gives no width to "all found", so an exact interval widens it. Seconds come in
        # runs, so alone an exact interval of them would be far too narrow.
        if scorer not in _OF_TIME or own.get("sensitivity_ci_low") is not None:
            exact = proportion_interval(counts.hits, counts.hits + counts.misses)
            own |= widen_interval(own, "sensitivity", exact)
        if drawn:
            own[f"{_RATE}_ci_low"], own[f"{_RATE}_ci_high"] = _rate_in_others(scored, scorer)
        elif scorer not in _OF_TIME:
            size = _event_size(scored, scorer)
            own |= widen_interval(
                own, _RATE, rate_interval(counts.false_alarms / size, counts.exposure_s / size)
            )
        result[scorer] = own

    exposures_s = alarm_counts(scored, "alarms").exposures_s
    dead_s = sum(each.duration_s - each.scores["alarms"].exposure_s for each in scored)
    result["alarms"] |= {
        "flagged_share": nan_to_none(_flagged_share(_live_instants(scored))),
        "hours": float(exposures_s.sum() / 3600),
        "dead_hours": dead_s / 3600,
        "people": int(np.count_nonzero(exposures_s)),
    }
    if drawn:
        low, high = _flagged_in_others(scored)
        result["alarms"] |= {"flagged_share_ci_low": low, "flagged_share_ci_high": high}
    return result


def _rate_in_others(scored: list[RecordingScore], scorer: str) -> tuple[float | None, float | None]:
    counts = alarm_counts(scored, scorer)
    return _time_interval(counts) if scorer in _OF_TIME else counts.interval()


def _flagged_in_others(scored: list[RecordingScore]) -> tuple[float | None, float | None]:
    instants = [_live_instants(own) for own in group(scored, "patient").values()]
    flagged = np.array([each.false_alarms for each in instants])
    background = flagged + [each.true_negatives for each in instants]
    low, high = _time_interval(AlarmCounts(flagged, background, _event_size(scored, "epoch")))
    return (None, None) if low is None or high is None else (low / DAY_S, high / DAY_S)


def _time_interval(instants: AlarmCounts) -> tuple[float | None, float | None]:
    """Give the interval of the seconds flagged in a day."""
    low, high = instants.interval()
    # Without a false alarm, nothing says how long one would last.
    if high is None or not instants.counts.any():
        return None, None
    return low, min(high, max(DAY_S, instants.rate))


def _live_instants(scored: Iterable[RecordingScore]) -> Counts:
    return Counts.total(each.live_instants for each in scored)


def _flagged_share(instants: Counts) -> np.ndarray:
    """Give the share of the time outside seizures that is flagged."""
    return divide(instants.false_alarms, instants.false_alarms + instants.true_negatives)


def summary(scored: list[RecordingScore], drawn: Metrics | None = None) -> dict[str, Any]:
    """Pooled counts and rates under each scorer's name, with the duration and the latency."""
    latencies_s = [latency for each in scored for latency in each.latencies_s]
    return {
        "duration_s": sum(each.duration_s for each in scored),
        **scorer_figures(scored, drawn or {}),
        "median_latency_s": float(np.median(latencies_s)) if latencies_s else None,
    }


def scorecard(scored: list[RecordingScore]) -> dict[str, Any]:
    patients = {k: summary(v) for k, v in group(scored, "patient").items()}
    recordings = {
        name: {"patient": parts[0].patient, **summary(parts)}
        for name, parts in group(scored, "name").items()
    }
    over_patients = {s: _spread([each[s] for each in patients.values()]) for s in SCORERS}
    return {
        **summary(scored, with_intervals(resample(scored))),
        "over_patients": over_patients,
        "patients": patients,
        "recordings": recordings,
    }


def _spread(patients: list[Metrics]) -> Metrics:
    """The mean and deviation of patients' rates, which is what SzCORE's benchmark ranks by."""
    figures: Metrics = {}
    for rate in ("sensitivity", "precision", "f1", "false_alarms_per_24h"):
        values = np.array([each[rate] for each in patients if each[rate] is not None] or [np.nan])
        figures |= {rate: nan_to_none(values.mean()), f"{rate}_std": nan_to_none(values.std())}
    return figures


def warn_if_mostly_flagged(name: str, epoch_specificity: float | None) -> None:
    """One endless detection hits every seizure and is no false alarm, so it looks publishable."""
    if epoch_specificity is not None and epoch_specificity < 0.5:
        log.warning(
            "%s: the detections cover %.0f%% of the background, which the OVLP and SzCORE event "
            "figures hide. Raise the threshold, or tune it on patients like these.",
            *(name, 100 * (1 - epoch_specificity)),
        )
