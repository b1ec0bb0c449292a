"""Systems and their stages. Configs and checkpoints name stages by these paths."""

from eegnet.systems.enhancer import Enhancer
from eegnet.systems.hmm_scores import HmmScores
from eegnet.systems.language_model import LanguageModel
from eegnet.systems.pair_mean import PairMean
from eegnet.systems.pca import Pca
from eegnet.systems.ranking import RankPairs
from eegnet.systems.sda import Sda

__all__ = ["Enhancer", "HmmScores", "LanguageModel", "PairMean", "Pca", "RankPairs", "Sda"]
