"""Batched hidden Markov models with Gaussian mixtures.

Start with `GmmHmm` in `model.py`. It takes its densities from `emissions.py`, its forward, backward
and Viterbi passes from `chain.py`, and the sums for fitting from `baum_welch.py`.
"""

from eegnet.hmm.baum_welch import Statistics
from eegnet.hmm.model import FitReport, GmmHmm

__all__ = ["FitReport", "GmmHmm", "Statistics"]
