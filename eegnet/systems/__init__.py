"""Systems and their stages. Configs and checkpoints name stages by these paths."""

from eegnet.systems.context_eeg import Dictionary, Fragments, WordVectors
from eegnet.systems.enhancer import Enhancer
from eegnet.systems.hmm_scores import HmmScores
from eegnet.systems.language_model import LanguageModel
from eegnet.systems.openings import NearestNeighbours, RandomForest, SequenceHmm
from eegnet.systems.pair_mean import PairMean
from eegnet.systems.pca import Pca
from eegnet.systems.ranking import RankPairs
from eegnet.systems.sda import Sda
from eegnet.systems.shallow import PairOdds, TreesAndLine
from eegnet.systems.summaries import PairStatistics, RunningMoments, Smoothing
from eegnet.systems.svm import Svm

__all__ = [
    "Dictionary",
    "Enhancer",
    "Fragments",
    "HmmScores",
    "LanguageModel",
    "NearestNeighbours",
    "PairMean",
    "PairOdds",
    "PairStatistics",
    "Pca",
    "RandomForest",
    "RankPairs",
    "RunningMoments",
    "Sda",
    "SequenceHmm",
    "Smoothing",
    "Svm",
    "TreesAndLine",
    "WordVectors",
]
