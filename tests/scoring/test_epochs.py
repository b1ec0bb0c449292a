import numpy as np
import pytest

from eegnet.scoring.epochs import score_epochs


def test_a_case_worked_by_hand():
    figures = score_epochs(np.array([1, 0, 1, 0, 0], bool), np.array([0.9, 0.8, 0.4, 0.3, 0.1]))
    assert figures["auroc"] == pytest.approx(5 / 6)
    assert figures["auprc"] == pytest.approx((1 + 2 / 3) / 2)
    assert (figures["sensitivity"], figures["specificity"]) == (1 / 2, 2 / 3)


def test_one_class_leaves_figures_undefined():
    figures = score_epochs(np.zeros(4, bool), np.array([0.9, 0.1, 0.1, 0.1]))
    assert figures["auroc"] is figures["auprc"] is figures["sensitivity"] is None
    assert figures["specificity"] == 0.75
