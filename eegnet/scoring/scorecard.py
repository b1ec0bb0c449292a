"""Every scorer's counts for a set of recordings: pooled, by patient and by recording."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from eegnet.recordings.events import Events
from eegnet.scoring import nedc, szcore
from eegnet.scoring.counts import Counts, Figures, defined

SCORERS = ("ovlp", "taes", "epoch", "szcore_event", "szcore_sample")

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
    name: str, patient: str, reference: Events, hypothesis: Events, exact_times: bool = False
) -> Scored:
    pair = (reference, hypothesis)
    coarse = pair if exact_times else tuple(map(szcore.whole_seconds, pair))
    counts = [scorer(*pair) for scorer in (nedc.ovlp, nedc.taes, nedc.epoch)]
    counts += [scorer(*coarse) for scorer in (szcore.event, szcore.sample)]
    latencies_s = tuple(
        hypothesis.starts[found[0]] - event[0]
        for event in reference.intervals
        if (found := hypothesis.overlapping(event))
    )
    scores = dict(zip(SCORERS, counts, strict=True))
    return Scored(name, patient, reference.duration_s, scores, latencies_s)


def pool(scored: Iterable[Scored]) -> Scores:
    parts = list(scored)
    return {scorer: Counts.total(each.scores[scorer] for each in parts) for scorer in SCORERS}


def group(items: Iterable[T], by: str) -> dict[str, list[T]]:
    """The items under each value of that attribute, in order of the values."""
    groups = defaultdict(list)
    for each in items:
        groups[getattr(each, by)].append(each)
    return dict(sorted(groups.items()))


def summary(scored: list[Scored]) -> dict[str, Any]:
    """Pooled counts and rates under each scorer's name, with the duration and the latency."""
    latencies_s = [latency for each in scored for latency in each.latencies_s]
    return {
        "duration_s": sum(each.duration_s for each in scored),
        **{scorer: counts.figures() for scorer, counts in pool(scored).items()},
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
        **summary(scored),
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
