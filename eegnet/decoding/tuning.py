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
from eegnet.scoring.curves import ProbabilityTrace, pool_patients
from eegnet.support.progress import progress

_SMOOTHINGS_S = (1, 5, 11, 21)
_MERGE_GAPS_S = (0, 3, 10, 30)
_MIN_DURATIONS_S = (1, 3, 5, 10)
# For the target false_alarms, unless they are given.
_FALSE_ALARMS_PER_24H = 12.0
_FLAGGED_SHARE = 0.007
# In less of the patients' own background, that share is a single event, which may be an unmarked
# seizure. So it can raise the threshold only this far.
_MIN_INTERICTAL_S = 3 * 3600
_MAX_THRESHOLD_IF_SHORT = 0.8
# A detection that runs a little past a seizure's marked ends is no false alarm.
_AROUND_SEIZURE_S = 60

log = logging.getLogger(__name__)


def hours_to_resolve(false_alarms_per_24h: float) -> float:
    """Return the hours of EEG below which a single false alarm already exceeds this rate."""
    return 24 / false_alarms_per_24h


def tune(
    traces: Sequence[ProbabilityTrace], settings: DecodingSettings, start: Decoder | None = None
) -> Decoder:
    """Choose the decoder that best meets `settings.target` on labelled recordings.

    The targets `f1` and `sensitivity` are searched for on a grid, under OVLP, and ties go to the
    best F1 over seconds. The target `false_alarms` sets only the threshold, from the background.

    Parameters
    ----------
    traces : sequence of ProbabilityTrace
        The validation recordings.
    settings : DecodingSettings
        The target, and any of the decoder's settings that are fixed.
    start : Decoder or None
        The decoder to fall back on where the recordings are too few to tune on.

    Returns
    -------
    Decoder
        The best one. A warning is logged if it misses the target.
    """
    if settings.target == "false_alarms":
        return _tune_on_background(traces, settings, start)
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

    grid = (
        _SMOOTHINGS_S if settings.smoothing_s is None else [settings.smoothing_s],
        _MERGE_GAPS_S if settings.merge_gap_s is None else [settings.merge_gap_s],
        _MIN_DURATIONS_S if settings.min_duration_s is None else [settings.min_duration_s],
    )
    thresholds = THRESHOLDS if settings.threshold is None else np.array([settings.threshold])
    curves = sweep(traces, *grid, thresholds)
    bar = progress("Tuning", curves, total=math.prod(map(len, grid)), unit="settings", leave=False)
    candidates = []
    for decoder, by_patient in bar:
        curve = pool_patients(by_patient)
        rates = curve.events.rates()
        excess = np.maximum(rates["false_alarms_per_24h"] - (limit or np.inf), 0)
        # Compared in this order: each criterion only breaks the ties of those before it.
        criteria = zip(
            curve.is_selective(settings.background_limit),
            -excess,
            rates[settings.target],
            curve.seconds.rates()["f1"],
            -abs(thresholds - 0.5),
            strict=True,
        )
        rank, threshold = max(zip(criteria, thresholds.tolist(), strict=True))
        candidates.append((rank, replace(decoder, threshold=threshold)))
    (is_selective, margin, achieved, *_), best = max(candidates, key=lambda candidate: candidate[0])
    if not (is_selective and margin == 0 and achieved > 0):
        log.warning("No decoding meets the target on the validation split. The closest is used.")
    return best


def _tune_on_background(
    traces: Sequence[ProbabilityTrace], settings: DecodingSettings, start: Decoder | None
) -> Decoder:
    """Choose the lowest threshold, from 0.5 up, that keeps false alarms within the limits.

    No seizure is needed. Recordings with seizures bound the share of their background that is
    flagged. Those without bound the rate, as in calibration, and if they are too short the others
    join them. The threshold stays at least that of `start` unless they can bound the rate.
    """
    decoder, rate = settings.decoder, settings.false_alarms_per_24h or _FALSE_ALARMS_PER_24H
    if settings.threshold is not None:
        return decoder
    seizure_free, interictal, far_from_seizures = [], [np.zeros(0)], []
    for trace in traces:
        is_live = trace.is_scored & ~mostly_covered(trace.dead.intervals, len(trace.probability))
        scores = np.where(is_live, critical_thresholds(trace.probability, decoder), np.nan)
        is_seizure = mostly_covered(trace.reference.intervals, len(scores)) & trace.is_scored
        # In a review that went by the queue, what is scored was picked for its high score.
        if start and np.sum(~trace.is_scored) > np.sum(trace.is_scored & ~is_seizure):
            continue
        if is_seizure.any():
            is_near = scipy.ndimage.maximum_filter1d(is_seizure, 2 * _AROUND_SEIZURE_S + 1)
            interictal.append(scores[is_live & ~is_seizure])
            far_from_seizures.append((np.where(is_near, np.nan, scores), trace.patient))
        elif is_live.any():
            seizure_free.append((scores, trace.patient))

    thresholds = [decoder.threshold]
    if len(interictal_scores := np.concatenate(interictal)):
        share = settings.max_background_share or _FLAGGED_SHARE
        lowest = float(np.quantile(interictal_scores, 1 - share, method="higher")) + 1e-6
        is_reliable = settings.max_background_share or len(interictal_scores) >= _MIN_INTERICTAL_S
        thresholds.append(lowest if is_reliable else min(lowest, _MAX_THRESHOLD_IF_SHORT))
    for usable in (seizure_free, seizure_free + far_from_seizures):
        hours = sum(np.isfinite(values).sum() for values, _ in usable) / 3600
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
