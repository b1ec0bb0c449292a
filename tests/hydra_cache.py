"""Sparing Hydra the work that it would repeat in each of the tests' hundreds of commands.

The tests that start a new interpreter, with `helpers.python`, use Hydra as it is.
"""

import pickle
from functools import cache
from io import StringIO, TextIOBase

from hydra._internal import defaults_list
from hydra._internal.hydra import Hydra
from omegaconf import OmegaConf

# The settings by which a command without -m can become a sweep.
_MAY_SWEEP = ("experiment", "cluster", "search", "hydra.mode")


def install():
    load, get_mode = OmegaConf.load, Hydra.get_mode
    interpolation_map = defaults_list._create_interpolation_map

    @cache
    def pickled(text):
        return pickle.dumps(load(StringIO(text)))

    def load_once(file):
        return pickle.loads(pickled(file.read())) if isinstance(file, TextIOBase) else load(file)

    def mode_without_composing(self, config_name, overrides):
        if any(each.lstrip("+").startswith(_MAY_SWEEP) for each in overrides):
            return get_mode(self, config_name, overrides)
        return None

    def map_if_needed(overrides, defaults, self_added):
        if any(each.is_interpolation() for each in defaults):
            return interpolation_map(overrides, defaults, self_added)
        return None

    OmegaConf.load = staticmethod(load_once)
    Hydra.get_mode = mode_without_composing
    defaults_list._create_interpolation_map = map_if_needed
