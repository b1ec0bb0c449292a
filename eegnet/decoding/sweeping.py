"""Decoding and scoring at all thresholds at once.

Each second gets a level, which is the number of thresholds that it reaches. Gaps are merged and
short events dropped once on those levels, rather than once for each threshold.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import expit

from eegnet.decoding.decoder import Decoder, drop_short, merge_gaps, smooth
from eegnet.scoring.curves import Curve, ProbabilityTrace, Timeline

# Dense around 0.5 for cautious models, and within 1e-6 of each end for saturated ones.
THRESHOLDS = expit(np.sinh(np.arange(-99, 100) / 30))


def sweep(
    traces: Sequence[ProbabilityTrace],
    smoothings_s: Sequence[int],
    merge_gaps_s: Sequence[int],
    min_durations_s: Sequence[int],
    thresholds: np.ndarray = THRESHOLDS,
) -> Iterator[tuple[Decoder, Curve]]:
    """Score every combination of decoder settings at every threshold, under OVLP.

    Parameters
    ----------
    traces : sequence of ProbabilityTrace
        The recordings to score.
    smoothings_s, merge_gaps_s, min_durations_s : sequence of int
        The values to try for each setting of `Decoder`.
    thresholds : ndarray, shape (n_thresholds,)
        Up to 255 thresholds, in rising order.

    Yields
    ------
    decoder : Decoder
        One combination. Its threshold is a placeholder.
    curve : Curve
        Its counts, of shape (n_patients, n_thresholds).
    """
    timeline = Timeline(traces, spacing_s=max(*merge_gaps_s, *min_durations_s) + 1)
    for smoothing_s in smoothings_s:
        smoothed = (smooth(trace.probability, smoothing_s) for trace in traces)
        levels = timeline.join(np.searchsorted(thresholds, values, "right") for values in smoothed)
        for merge_gap_s in merge_gaps_s:
            merged = merge_gaps(levels, merge_gap_s)
            for min_duration_s in min_durations_s:
                kept = drop_short(merged, min_duration_s)
                decoder = Decoder(smoothing_s, 0.5, merge_gap_s, min_duration_s)
                yield decoder, timeline.curve(kept, len(thresholds))


def threshold_curve(
    traces: Sequence[ProbabilityTrace], decoder: Decoder, thresholds: np.ndarray = THRESHOLDS
) -> Curve:
    """Return the counts (patient, threshold) that a decoder would score at each threshold."""
    settings = [decoder.smoothing_s], [decoder.merge_gap_s], [decoder.min_duration_s]
    ((_, curve),) = sweep(traces, *settings, thresholds)
    return curve
