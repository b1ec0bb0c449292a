"""braindecode's classifiers, from random or from pretrained weights.

Start with the wrapper in `network.py`. `defaults.py` fills in the settings that a config leaves
open, and `weights.py` finds and loads pretrained weights.
"""

from eegnet.networks.braindecode.defaults import resolve_settings
from eegnet.networks.braindecode.network import Braindecode

__all__ = ["Braindecode", "resolve_settings"]
