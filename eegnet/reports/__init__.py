"""What a run leaves for people to read.

`terminal` formats tables, `figures` draws plots, and `predictions` writes the files of
probabilities and events. `tracking` logs metrics to CSV and W&B, within the limits of `privacy`.
`unrecorded` recognises the outputs of older versions. Import `plots` from here in place of
`figures`, to load matplotlib only when something is drawn.
"""

import importlib
from typing import TYPE_CHECKING, Any


class _LazyFigures:
    """Stands for the module `figures` until it is used. matplotlib takes a second to import."""

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module("eegnet.reports.figures"), name)


if TYPE_CHECKING:
    from eegnet.reports import figures as plots
else:
    plots = _LazyFigures()

__all__ = ["plots"]
