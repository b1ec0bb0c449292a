"""Batched hidden Markov models with Gaussian mixtures."""

from eegnet.hmm.baum_welch import Statistics
from eegnet.hmm.model import FitReport, GmmHmm

__all__ = ["FitReport", "GmmHmm", "Statistics"]
