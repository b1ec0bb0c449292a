"""Choosing a decoder on the validation split."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from eegnet.corpora.labels import mostly_covered
from eegnet.decoding.calibration import MOST_FLAGGED, Background, hours_needed
from eegnet.decoding.decoder import Decoder, DecodingSettings
from eegnet.decoding.sweeping import THRESHOLDS, sweep
from eegnet.decoding.thresholds import critical_thresholds
from eegnet.scoring.curves import ProbabilityTrace, pooled
from eegnet.support.progress import progress

_SMOOTHINGS_S = (1, 5, 11, 21)
_MERGE_GAPS_S = (0, 3, 10, 30)
_MIN_DURATIONS_S = (1, 3, 5, 10)
# For the target false_alarms, unless they are given.
_FALSE_ALARMS_PER_24H, _FLAGGED_SHARE = 12.0, 0.007
# In less of the patients' own background, that share is a single event, which may be an unmarked
# seizure. So it can raise the threshold only this far.
_ENOUGH_OWN_S, _HIGHEST_ON_LITTLE = 3 * 3600, 0.8
# A detection that runs a little past a seizure's marked ends is no false alarm.
_AROUND_SEIZURE_S = 60

log = logging.getLogger(__name__)


def hours_to_resolve(false_alarms_per_24h: float) -> float:
    """In less EEG than this, a single false alarm already exceeds the rate."""
    return 24 / false_alarms_per_24h


def tune(
    traces: Sequence[ProbabilityTrace], settings: DecodingSettings, start: Decoder | None = None
) -> Decoder:
    """The decoder that best meets the target under OVLP. Ties go to the best F1 over seconds."""
    if settings.target == "false_alarms":
        return _above_background(traces, settings, start)
    if not any(trace.seizures.intervals for trace in traces):
        log.warning("The validation split holds no seizure, so decoding is left untuned.")
        return start or settings.decoder
    limit = settings.false_alarms_per_24h
    hours = sum(trace.seizures.duration_s for trace in traces) / 3600
    if limit and hours < hours_to_resolve(limit):
        log.warning(
            "The validation split is too short to resolve %g false alarms per 24 h: it has %.2f h, "
            "and that takes at least %.1f h. Decoding is tuned for no false alarm on it, which "
            "does not promise the rate.",
            *(limit, hours, hours_to_resolve(limit)),
        )

    grid = [
        choices if given is None else (given,)
        for given, choices in (
            (settings.smoothing_s, _SMOOTHINGS_S),
            (settings.merge_gap_s, _MERGE_GAPS_S),
            (settings.min_duration_s, _MIN_DURATIONS_S),
        )
    ]
    thresholds = THRESHOLDS if settings.threshold is None else np.array([settings.threshold])
    curves = sweep(traces, grid[0], grid[1], grid[2], thresholds)
    bar = progress("Tuning", curves, total=math.prod(map(len, grid)), unit="settings", leave=False)
    candidates = []
    for decoder, by_patient in bar:
        curve = pooled(by_patient)
        rates = curve.events.rates()
        excess = np.maximum(rates["false_alarms_per_24h"] - (limit or np.inf), 0)
        merits = zip(
            curve.is_selective(settings.background_limit),
            -excess,
            rates[settings.target],
            curve.seconds.rates()["f1"],
            -abs(thresholds - 0.5),
            strict=True,
        )
        merit, threshold = max(zip(merits, thresholds.tolist(), strict=True))
        candidates.append((merit, replace(decoder, threshold=threshold)))
    (is_selective, margin, achieved, *_), best = max(candidates, key=lambda each: each[0])
    if not (is_selective and margin == 0 and achieved > 0):
        log.warning("No decoding meets the target on the validation split. The closest is used.")
    return best


def _above_background(
    traces: Sequence[ProbabilityTrace], settings: DecodingSettings, start: Decoder | None
) -> Decoder:
    """The lowest threshold, from a half up, that the background allows. No seizure is needed.

    Recordings with seizures bound the share of their background that is flagged. Those without
    bound the false alarms, as in calibration, and if they are too short the others join them.
    A fine-tuned model's threshold stays at least that of `start` unless they can bound the rate.
    """
    decoder, rate = settings.decoder, settings.false_alarms_per_24h or _FALSE_ALARMS_PER_24H
    if settings.threshold is not None:
        return decoder
    free, beside, between = [], [np.zeros(0)], []
    for trace in traces:
        is_live = trace.is_scored & ~mostly_covered(trace.dead.intervals, len(trace.probability))
        levels = np.where(is_live, critical_thresholds(trace.probability, decoder), np.nan)
        is_seizure = mostly_covered(trace.reference.intervals, len(levels)) & trace.is_scored
        # In a review that went by the queue, what is scored was picked for being loud.
        if start and np.sum(~trace.is_scored) > np.sum(trace.is_scored & ~is_seizure):
            continue
        if is_seizure.any():
            is_near = scipy.ndimage.maximum_filter1d(is_seizure, 2 * _AROUND_SEIZURE_S + 1)
            beside.append(levels[is_live & ~is_seizure])
            between.append((np.where(is_near, np.nan, levels), trace.patient))
        elif is_live.any():
            free.append((levels, trace.patient))

    thresholds = [decoder.threshold]
    if len(own := np.concatenate(beside)):
        share = settings.max_background_share or _FLAGGED_SHARE
        least = float(np.quantile(own, 1 - share, method="higher")) + 1e-6
        is_firm = settings.max_background_share or len(own) >= _ENOUGH_OWN_S
        thresholds.append(least if is_firm else min(least, _HIGHEST_ON_LITTLE))
    for usable in (free, free + between):
        hours = sum(np.isfinite(each).sum() for each, _ in usable) / 3600
        if hours >= hours_needed(rate):
            background = Background(*zip(*usable, strict=True))
            thresholds.append(background.threshold_for(rate, MOST_FLAGGED) or 1)
            break
    else:
        if start:
            thresholds[0] = start.threshold
        log.warning(
            "The threshold is not held to %g false alarms a day: that takes %.1f h of background, "
            "and validation has %.1f h. Run eegnet calibrate on seizure-free recordings.",
            *(rate, hours_needed(rate), hours),
        )
    return replace(decoder, threshold=min(max(thresholds), 1))
