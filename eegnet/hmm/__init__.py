"""Batched hidden Markov models with Gaussian mixtures, in plain torch."""

from eegnet.hmm.baum_welch import Statistics
from eegnet.hmm.model import FitReport, GmmHmm

__all__ = ["FitReport", "GmmHmm", "Statistics"]
