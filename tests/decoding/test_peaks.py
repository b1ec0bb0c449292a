import numpy as np

from eegnet.decoding.peaks import EXCLUDED, run_containing, top_peaks

SCORE = np.array([0.6, 0.1, 0.5, 0.9, 0.8, 0.1, EXCLUDED, 0.7, 0.1, 0.3])


def above_half(score, second):
    return run_containing(score >= 0.5, second)


def test_each_peak_suppresses_its_own_span():
    expected = [(3, 0.9, 2, 5), (7, 0.7, 7, 8), (0, 0.6, 0, 1)]
    assert top_peaks(SCORE, 9, 0.5, above_half) == expected
    assert top_peaks(SCORE, 2, 0.5, above_half) == expected[:2]


def test_a_margin_and_a_mask_rule_out_further_peaks():
    assert [peak.second for peak in top_peaks(SCORE, 9, 0.5, above_half, margin_s=2)] == [3, 7]
    peaks = top_peaks(SCORE, 9, 0.5, above_half, is_candidate=SCORE < 0.65)
    assert [peak.second for peak in peaks] == [0, 2]
