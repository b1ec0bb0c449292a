"""braindecode's classifiers, from random or from pretrained weights."""

from eegnet.networks.braindecode.defaults import resolve_settings
from eegnet.networks.braindecode.network import Braindecode

__all__ = ["Braindecode", "resolve_settings"]
