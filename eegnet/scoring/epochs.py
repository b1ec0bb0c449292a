"""Figures over 1 s epochs."""

import numpy as np

from eegnet.scoring.confusion import scorable
from eegnet.scoring.counts import Metrics, divide, nan_to_none


def epoch_roc(
    is_target: np.ndarray, probability: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The false and the true positive rate; None if there is only one class."""
    from sklearn.metrics import roc_curve

    return roc_curve(is_target, probability)[:2] if len(np.unique(is_target)) == 2 else None


def score_epochs(is_target: np.ndarray, probability: np.ndarray) -> Metrics:
    """Ranking figures, and counts and rates at a threshold of 0.5. None marks the undefined."""
    from sklearn.metrics import average_precision_score, roc_auc_score

    detected = probability >= 0.5
    targets, others = int(is_target.sum()), int((~is_target).sum())
    hits, false_alarms = int((detected & is_target).sum()), int((detected & ~is_target).sum())
    can_rank = targets > 0 and others > 0
    return {
        "auroc": float(roc_auc_score(is_target, probability)) if can_rank else None,
        "auprc": float(average_precision_score(is_target, probability)) if can_rank else None,
        "sensitivity": nan_to_none(divide(hits, targets)),
        "specificity": nan_to_none(divide(others - false_alarms, others)),
        "balanced_error": nan_to_none(
            (divide(targets - hits, targets) + divide(false_alarms, others)) / 2
        ),
        "true_positives": hits,
        "false_negatives": targets - hits,
        "false_positives": false_alarms,
        "true_negatives": others - false_alarms,
    }


def score_windows(labels: np.ndarray, probabilities: np.ndarray) -> Metrics:
    """For two classes, over the seconds that have both a label and a prediction."""
    labels, probabilities = scorable(labels, probabilities)
    is_target, probability = labels == 1, probabilities[:, 1]
    figures = score_epochs(is_target, probability)
    recalls = [x for x in (figures["sensitivity"], figures["specificity"]) if x is not None]
    return {
        "error": nan_to_none(divide(((probability >= 0.5) != is_target).sum(), len(labels))),
        "balanced_accuracy": nan_to_none(divide(sum(recalls), len(recalls))),
        **{name: figures[name] for name in ("sensitivity", "specificity", "auroc")},
        "seconds": len(labels),
    }
