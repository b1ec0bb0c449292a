"""Decoding at all thresholds at once.

Joining gaps is a morphological closing, and dropping short events an opening. Both commute with
thresholding, so they are applied once to the levels and not once for each threshold.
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
    """Each combination of settings, with its counts (patient, threshold).

    There may be up to 255 thresholds, in rising order.
    """
    timeline = Timeline(traces, spacing_s=max(*merge_gaps_s, *min_durations_s) + 1)
    for smoothing_s in smoothings_s:
        smoothed = (smooth(trace.probability, smoothing_s) for trace in traces)
        levels = timeline.join(np.searchsorted(thresholds, each, "right") for each in smoothed)
        for merge_gap_s in merge_gaps_s:
            merged = merge_gaps(levels, merge_gap_s)
            for min_duration_s in min_durations_s:
                kept = drop_short(merged, min_duration_s)
                decoder = Decoder(smoothing_s, 0.5, merge_gap_s, min_duration_s)
                yield decoder, timeline.curve(kept, len(thresholds))


def threshold_curve(
    traces: Sequence[ProbabilityTrace], decoder: Decoder, thresholds: np.ndarray = THRESHOLDS
) -> Curve:
    """What the decoder would score with other thresholds."""
    settings = [decoder.smoothing_s], [decoder.merge_gap_s], [decoder.min_duration_s]
    ((_, curve),) = sweep(traces, *settings, thresholds)
    return curve
