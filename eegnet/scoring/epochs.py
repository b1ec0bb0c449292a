"""Metrics of a two-class prediction over 1 s epochs."""

import numpy as np

from eegnet.scoring.confusion import scorable
from eegnet.scoring.counts import Metrics, divide, nan_to_none


def epoch_roc(
    is_target: np.ndarray, probability: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the ROC curve's false and true positive rates, or None with only one class."""
    from sklearn.metrics import roc_curve

    return roc_curve(is_target, probability)[:2] if len(np.unique(is_target)) == 2 else None


def score_epochs(is_target: np.ndarray, probability: np.ndarray) -> Metrics:
    """Compute AUROC and AUPRC, and the counts and rates at a threshold of 0.5.

    An undefined metric is None.
    """
    from sklearn.metrics import average_precision_score, roc_auc_score

    detected = probability >= 0.5
    n_targets, n_others = int(is_target.sum()), int((~is_target).sum())
    hits, false_alarms = int((detected & is_target).sum()), int((detected & ~is_target).sum())
    can_rank = n_targets > 0 and n_others > 0
    balanced_error = (divide(n_targets - hits, n_targets) + divide(false_alarms, n_others)) / 2
    return {
        "auroc": float(roc_auc_score(is_target, probability)) if can_rank else None,
        "auprc": float(average_precision_score(is_target, probability)) if can_rank else None,
        "sensitivity": nan_to_none(divide(hits, n_targets)),
        "specificity": nan_to_none(divide(n_others - false_alarms, n_others)),
        "balanced_error": nan_to_none(balanced_error),
        "true_positives": hits,
        "false_negatives": n_targets - hits,
        "false_positives": false_alarms,
        "true_negatives": n_others - false_alarms,
    }


def score_windows(labels: np.ndarray, probabilities: np.ndarray) -> Metrics:
    """Compute two-class metrics over the seconds that have both a label and a prediction."""
    labels, probabilities = scorable(labels, probabilities)
    is_target, probability = labels == 1, probabilities[:, 1]
    metrics = score_epochs(is_target, probability)
    recalls = [x for x in (metrics["sensitivity"], metrics["specificity"]) if x is not None]
    return {
        "error": nan_to_none(divide(((probability >= 0.5) != is_target).sum(), len(labels))),
        "balanced_accuracy": nan_to_none(divide(sum(recalls), len(recalls))),
        **{name: metrics[name] for name in ("sensitivity", "specificity", "auroc")},
        "seconds": len(labels),
    }
