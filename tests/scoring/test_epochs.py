import numpy as np
import pytest

from eegnet.scoring.epochs import score_epochs


def test_a_case_worked_by_hand():
    metrics = score_epochs(np.array([1, 0, 1, 0, 0], bool), np.array([0.9, 0.8, 0.4, 0.3, 0.1]))
    assert metrics["auroc"] == pytest.approx(5 / 6)
    assert metrics["auprc"] == pytest.approx((1 + 2 / 3) / 2)
    assert (metrics["sensitivity"], metrics["specificity"]) == (1 / 2, 2 / 3)


def test_one_class_leaves_metrics_undefined():
    metrics = score_epochs(np.zeros(4, bool), np.array([0.9, 0.1, 0.1, 0.1]))
    assert metrics["auroc"] is metrics["auprc"] is metrics["sensitivity"] is None
    assert metrics["specificity"] == 0.75
