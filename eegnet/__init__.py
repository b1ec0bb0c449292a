"""From clinical EEG in EDF files to a trained, scored detector.

Start with `Detector` to run a model on recordings, or with `train` to fit one. The names in
`__all__` are public, and keep working in later versions. A path may be a string or a `Path`, and a
checkpoint may be `"pretrained"`. Whatever the caller can mend raises `UserError`.
`import eegnet` is quick, because torch is imported only once it is needed.
"""

import importlib
from typing import TYPE_CHECKING, Any

from eegnet.api import calibrate, evaluate, inspect, load_data, score, train
from eegnet.support.errors import UserError

if TYPE_CHECKING:
    from eegnet.detection import Detector
    from eegnet.runs.job import Run

__version__ = "0.3.0"
__all__ = [
    "Detector",
    "Run",
    "UserError",
    "calibrate",
    "evaluate",
    "inspect",
    "load_data",
    "score",
    "train",
]
_NEED_TORCH = {"Detector": "eegnet.detection", "Run": "eegnet.runs.job"}


def __getattr__(name: str) -> Any:
    """Import `Detector` and `Run` on first use, since they need torch."""
    if name not in _NEED_TORCH:
        raise AttributeError(f"module 'eegnet' has no attribute {name!r}")
    return getattr(importlib.import_module(_NEED_TORCH[name]), name)


def __dir__() -> list[str]:
    return __all__
