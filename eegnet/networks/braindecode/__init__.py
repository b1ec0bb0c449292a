"""braindecode's classifiers, from random or from pretrained weights."""

from eegnet.networks.braindecode.network import Braindecode
from eegnet.networks.braindecode.settling import settled

__all__ = ["Braindecode", "settled"]
