"""Figures over 1 s epochs."""

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score

from eegnet.corpora.labels import UNKNOWN
from eegnet.scoring.counts import Figures, defined, divide


def score_epochs(is_target: np.ndarray, probability: np.ndarray) -> Figures:
    """Ranking figures, and counts and rates at a threshold of 0.5. None marks the undefined."""
    detected = probability >= 0.5
    targets, others = int(is_target.sum()), int((~is_target).sum())
    hits, false_alarms = int((detected & is_target).sum()), int((detected & ~is_target).sum())
    can_rank = targets > 0 and others > 0
    return {
        "auroc": float(roc_auc_score(is_target, probability)) if can_rank else None,
        "auprc": float(average_precision_score(is_target, probability)) if can_rank else None,
        "sensitivity": defined(divide(hits, targets)),
        "specificity": defined(divide(others - false_alarms, others)),
        "true_positives": hits,
        "false_negatives": targets - hits,
        "false_positives": false_alarms,
        "true_negatives": others - false_alarms,
    }


def score_classes(labels: np.ndarray, probabilities: np.ndarray) -> Figures:
    """Means over the classes present, for the seconds that have both a label and a prediction."""
    known = (labels != UNKNOWN) & ~np.isnan(probabilities[:, 0])
    labels, probabilities = labels[known], probabilities[known]
    classes = np.unique(labels)
    aurocs = [roc_auc_score(labels == c, probabilities[:, c]) for c in classes if len(classes) > 1]
    recalls = [(probabilities[labels == c].argmax(1) == c).mean() for c in classes]
    return {
        "auroc": defined(divide(sum(aurocs), len(aurocs))),
        "balanced_accuracy": defined(divide(sum(recalls), len(recalls))),
        "seconds": len(labels),
    }
