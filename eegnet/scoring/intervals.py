"""95% intervals: exact ones for counts, and those from resampling patients.

One patient's seconds are far from independent, but resampling cannot draw an event that never came.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import scipy  # Loads its submodules on first use.

from eegnet.scoring.counts import DAY_S, Metrics, divide, nan_to_none

_DRAWS = 2000
_TAIL = 0.025


def rate_interval(count: float, exposure_s: float) -> tuple[float, float]:
    """The exact Poisson interval (Garwood, 1936) of a rate, in events a day."""
    if not exposure_s:
        return 0.0, math.inf
    low, high = (
        scipy.special.gammaincinv(count, _TAIL) if count else 0,
        scipy.special.gammaincinv(count + 1, 1 - _TAIL),
    )
    return float(low * DAY_S / exposure_s), float(high * DAY_S / exposure_s)


def proportion_interval(hits: float, total: float) -> tuple[float, float]:
    """The exact binomial interval (Clopper and Pearson, 1934) of a share."""
    # TAES's hits can be negative.
    hits, misses = max(hits, 0), total - max(hits, 0)
    low = scipy.special.betaincinv(hits, misses + 1, _TAIL) if hits > 0 else 0
    high = scipy.special.betaincinv(hits + 1, misses, 1 - _TAIL) if misses > 0 else 1
    return float(low), float(high)


def widen_interval(figures: Metrics, name: str, exact: tuple[float, float]) -> Metrics:
    """A figure's interval: at each end the wider of `exact` and the one that it has, if any."""
    keys = f"{name}_ci_low", f"{name}_ci_high"
    if figures[name] is None:
        return dict.fromkeys(keys)
    ends = [*exact, *(end for end in map(figures.get, keys) if end is not None)]
    return dict(zip(keys, (min(ends), max(ends)), strict=True))


def patient_weights(n_patients: int) -> np.ndarray:
    """How often each patient is counted: (1 + draw, patient). The first row is the set itself.

    The draws depend on the number of patients alone, so two systems get the same ones.
    """
    draws = np.random.default_rng(0).multinomial(n_patients, [1 / n_patients] * n_patients, _DRAWS)
    return np.vstack([np.ones(n_patients), draws if n_patients > 1 else draws[:0]])


def interval(values: np.ndarray) -> tuple[float | None, float | None]:
    """The percentile interval of a figure under `patient_weights`, over draws that define it."""
    draws = values[1:][~np.isnan(values[1:])]
    if not len(draws):
        return None, None
    low, high = np.percentile(draws, [2.5, 97.5])
    return float(low), float(high)


def with_intervals(resampled: Mapping[str, np.ndarray]) -> Metrics:
    """Each figure under `patient_weights` as three flat keys."""
    figures: Metrics = {}
    for name, values in resampled.items():
        figures[name] = nan_to_none(values[0])
        figures[f"{name}_ci_low"], figures[f"{name}_ci_high"] = interval(values)
    return figures


def weighted_auroc(
    targets: Sequence[np.ndarray], others: Sequence[np.ndarray], weights: np.ndarray
) -> np.ndarray:
    """The pooled AUROC under each row of weights, from each patient's scores for both classes.

    AUROC counts pairs that are in the right order. Counting them once for every two patients makes
    each draw a small matrix product.
    """
    n_targets, n_others = (np.array([len(x) for x in each]) for each in (targets, others))
    order = np.argsort(np.concatenate(targets))
    owners = np.repeat(np.arange(len(targets)), n_targets)[order]
    every_target = np.concatenate(targets)[order]
    ordered_pairs = np.zeros((len(others), len(targets)))
    for row, scores in zip(ordered_pairs, map(np.sort, others), strict=True):
        below, not_above = (
            np.searchsorted(scores, every_target, side) for side in ("left", "right")
        )
        row += np.bincount(owners, (below + not_above) / 2, len(targets))
    right = ((weights @ ordered_pairs) * weights).sum(1)
    return divide(right, (weights @ n_targets) * (weights @ n_others))


def weighted_median(values: Sequence[Sequence[float]], weights: np.ndarray) -> np.ndarray:
    """The median of all patients' values under each row of weights."""
    owners = np.repeat(np.arange(len(values)), [len(each) for each in values])
    every = np.concatenate(values)
    drawn = (every.repeat(row[owners].astype(int)) for row in weights)
    return np.array([np.median(each) if len(each) else np.nan for each in drawn])
