"""Every scorer's counts for a set of recordings: pooled, by patient and by recording."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from eegnet.recordings.events import Events
from eegnet.scoring import nedc, szcore
from eegnet.scoring.alarms import alarms
from eegnet.scoring.counts import Counts, Figures, defined, divide
from eegnet.scoring.ignoring import NOTHING, answerable, parted, shortened
from eegnet.scoring.intervals import (
    patient_weights,
    rate_interval,
    share_interval,
    widened,
    with_intervals,
)

SCORERS = ("alarms", "ovlp", "taes", "epoch", "szcore_event", "szcore_sample")
_OF_TIME = ("epoch", "szcore_sample")

Scores = dict[str, Counts]
T = TypeVar("T")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scored:
    """A recording, or a part of one between gaps. `latencies_s` has an entry for each OVLP hit."""

    name: str
    patient: str
    duration_s: float
    scores: Scores
    latencies_s: tuple[float, ...]


def score(
    name: str,
    patient: str,
    reference: Events,
    hypothesis: Events,
    exact_times: bool = False,
    ignored: Events = NOTHING,
) -> Scored:
    """Scorers of time count every scored instant. Those of events excuse an overhang."""

    def coarse(*pair: Events) -> Iterable[Events]:
        return pair if exact_times else map(szcore.whole_seconds, pair)

    whole = reference, answerable(hypothesis, reference, ignored)
    seizures, detections, flagged = (x.without(ignored) for x in (*whole, hypothesis))
    scores = {
        "alarms": alarms(seizures, detections),
        "ovlp": nedc.ovlp(seizures, detections),
        "taes": nedc.taes(seizures, detections),
        "epoch": nedc.epoch(seizures, flagged),
        "szcore_event": szcore.event(*coarse(*shortened(whole, ignored, szcore.MERGED_S))),
        "szcore_sample": szcore.sample(*coarse(seizures, flagged)),
    }
    if ignored.intervals:
        # These two are shown some of the ignored time, which is no background and no exposure.
        scores["taes"] = Counts(*nedc.taes(*parted(whole, ignored))[:3], *scores["taes"][3:])
        scores["szcore_event"] = Counts(*scores["szcore_event"][:3], *scores["szcore_sample"][3:])
    latencies_s = tuple(
        detections.starts[found[0]] - event[0]
        for event in seizures.intervals
        if (found := detections.overlapping(event))
    )
    return Scored(name, patient, seizures.duration_s, scores, latencies_s)


def pool(scored: Iterable[Scored]) -> Scores:
    parts = list(scored)
    return {scorer: Counts.total(each.scores[scorer] for each in parts) for scorer in SCORERS}


def group(items: Iterable[T], by: str) -> dict[str, list[T]]:
    """The items under each value of that attribute, in order of the values."""
    groups = defaultdict(list)
    for each in items:
        groups[getattr(each, by)].append(each)
    return dict(sorted(groups.items()))


def resample(scored: list[Scored]) -> dict[str, np.ndarray]:
    """Each rate as `scorer/rate`: first as measured, then for each draw of patients."""
    totals = list(map(pool, group(scored, "patient").values()))
    weights = patient_weights(len(totals))
    drawn = {x: Counts(*(weights @ np.array([each[x] for each in totals])).T) for x in SCORERS}
    rates = {f"{x}/{name}": values for x in SCORERS for name, values in drawn[x].rates().items()}
    return {**rates, "alarms/flagged_share": _flagged_share(drawn)}


def scorer_figures(scored: list[Scored], drawn: Figures) -> dict[str, Figures]:
    """Each scorer's pooled counts and rates. `drawn` has any intervals from resampling patients.

    Resampling gives no width to "no alarm" or "all found", so exact intervals widen those.
    """
    scores, result = pool(scored), {}
    for scorer, counts in scores.items():
        own = counts.figures()
        for key in (key for key in drawn if key.startswith(f"{scorer}/")):
            own.setdefault(key.partition("/")[2], drawn[key])
        exact = {
            "sensitivity": share_interval(counts.hits, counts.hits + counts.misses),
            "false_alarms_per_24h": rate_interval(counts.false_alarms, counts.exposure_s),
        }
        for name, ends in exact.items():
            # Seconds come in runs, so alone an exact interval of them would be far too narrow.
            if scorer not in _OF_TIME or own.get(f"{name}_ci_low") is not None:
                own |= widened(own, name, ends)
        result[scorer] = own
    result["alarms"]["flagged_share"] = defined(_flagged_share(scores))
    if drawn and not scores["epoch"].false_alarms:
        # Nothing says how long a false alarm would last.
        result["alarms"] |= {"flagged_share_ci_low": None, "flagged_share_ci_high": None}
    return result


def _flagged_share(scores: Scores) -> np.ndarray:
    """Of the time outside seizures."""
    flagged = scores["epoch"].false_alarms
    return divide(flagged, flagged + scores["epoch"].true_negatives)


def summary(scored: list[Scored], drawn: Figures | None = None) -> dict[str, Any]:
    """Pooled counts and rates under each scorer's name, with the duration and the latency."""
    latencies_s = [latency for each in scored for latency in each.latencies_s]
    return {
        "duration_s": sum(each.duration_s for each in scored),
        **scorer_figures(scored, drawn or {}),
        "median_latency_s": float(np.median(latencies_s)) if latencies_s else None,
    }


def scorecard(scored: list[Scored]) -> dict[str, Any]:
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


def _spread(patients: list[Figures]) -> Figures:
    """The mean and deviation of patients' rates, which is what SzCORE's benchmark ranks by."""
    figures: Figures = {}
    for rate in ("sensitivity", "precision", "f1", "false_alarms_per_24h"):
        values = np.array([each[rate] for each in patients if each[rate] is not None] or [np.nan])
        figures |= {rate: defined(values.mean()), f"{rate}_std": defined(values.std())}
    return figures


def warn_if_mostly_flagged(name: str, epoch_specificity: float | None) -> None:
    """One endless detection hits every seizure and is no false alarm, so it looks publishable."""
    if epoch_specificity is not None and epoch_specificity < 0.5:
        log.warning(
            "%s: the detections cover %.0f%% of the background, which the OVLP and SzCORE event "
            "figures hide. Raise the threshold, or tune it on patients like these.",
            *(name, 100 * (1 - epoch_specificity)),
        )
