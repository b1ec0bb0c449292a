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
    """Return the exact 95% Poisson interval (Garwood, 1936) of a rate, in events a day."""
    if not exposure_s:
        return 0.0, math.inf
    low = scipy.special.gammaincinv(count, _TAIL) if count else 0
    high = scipy.special.gammaincinv(count + 1, 1 - _TAIL)
    return float(low * DAY_S / exposure_s), float(high * DAY_S / exposure_s)


def proportion_interval(hits: float, total: float) -> tuple[float, float]:
    """Return the exact 95% binomial interval (Clopper and Pearson, 1934) of a proportion."""
    # TAES's hits can be negative.
    hits, misses = max(hits, 0), total - max(hits, 0)
    low = scipy.special.betaincinv(hits, misses + 1, _TAIL) if hits > 0 else 0
    high = scipy.special.betaincinv(hits + 1, misses, 1 - _TAIL) if misses > 0 else 1
    return float(low), float(high)


def interval_keys(name: str, ends: tuple[float | None, float | None]) -> Metrics:
    """Put an interval's two ends under the keys NAME_ci_low and NAME_ci_high."""
    return {f"{name}_ci_low": ends[0], f"{name}_ci_high": ends[1]}


def widen_interval(metrics: Metrics, name: str, exact: tuple[float, float]) -> Metrics:
    """Return a metric's two interval keys, widened to cover both `exact` and its present ends."""
    undefined = interval_keys(name, (None, None))
    ends = [*exact, *(end for end in map(metrics.get, undefined) if end is not None)]
    return undefined if metrics[name] is None else interval_keys(name, (min(ends), max(ends)))


def patient_weights(n_patients: int) -> np.ndarray:
    """Draw bootstrap samples of patients, as the number of times that each is counted.

    The shape is (1 + n_draws, n_patients), and the first row counts everyone once. The draws
    depend on the number of patients alone, so two systems get the same ones.
    """
    draws = np.random.default_rng(0).multinomial(n_patients, [1 / n_patients] * n_patients, _DRAWS)
    return np.vstack([np.ones(n_patients), draws if n_patients > 1 else draws[:0]])


def interval(values: np.ndarray) -> tuple[float | None, float | None]:
    """Return the 95% percentile interval of a metric computed under `patient_weights`.

    The first value is the measured one, and is skipped, as are draws that give NaN.
    """
    draws = values[1:][~np.isnan(values[1:])]
    if not len(draws):
        return None, None
    low, high = np.percentile(draws, [2.5, 97.5])
    return float(low), float(high)


def with_intervals(resampled: Mapping[str, np.ndarray]) -> Metrics:
    """Turn each metric's bootstrap values into the keys NAME, NAME_ci_low and NAME_ci_high."""
    metrics: Metrics = {}
    for name, values in resampled.items():
        metrics[name] = nan_to_none(values[0])
        metrics |= interval_keys(name, interval(values))
    return metrics


def weighted_auroc(
    targets: Sequence[np.ndarray], others: Sequence[np.ndarray], weights: np.ndarray
) -> np.ndarray:
    """Compute the pooled AUROC under each row of patient weights.

    `targets` and `others` hold each patient's scores for the positive and the negative class.
    AUROC counts pairs that are in the right order. Counting them once for every two patients makes
    each draw a small matrix product.
    """
    n_targets = np.array(list(map(len, targets)))
    n_others = np.array(list(map(len, others)))
    order = np.argsort(np.concatenate(targets))
    patients = np.repeat(np.arange(len(targets)), n_targets)[order]
    sorted_targets = np.concatenate(targets)[order]
    ordered_pairs = np.zeros((len(others), len(targets)))
    for row, scores in zip(ordered_pairs, map(np.sort, others), strict=True):
        below = np.searchsorted(scores, sorted_targets, "left")
        not_above = np.searchsorted(scores, sorted_targets, "right")
        row += np.bincount(patients, (below + not_above) / 2, len(targets))
    n_ordered = ((weights @ ordered_pairs) * weights).sum(1)
    return divide(n_ordered, (weights @ n_targets) * (weights @ n_others))


def weighted_median(values: Sequence[Sequence[float]], weights: np.ndarray) -> np.ndarray:
    """Compute the median of all patients' values under each row of patient weights."""
    patients = np.repeat(np.arange(len(values)), list(map(len, values)))
    pooled = np.concatenate(values)
    samples = (pooled.repeat(row[patients].astype(int)) for row in weights)
    return np.array([np.median(sample) if len(sample) else np.nan for sample in samples])
