"""What a run leaves for people to read."""

import importlib
from typing import TYPE_CHECKING, Any


class _Plots:
    """Stands for the module `figures` until it is used. matplotlib takes a second to import."""

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module("eegnet.reports.figures"), name)


if TYPE_CHECKING:
    from eegnet.reports import figures as plots
else:
    plots = _Plots()

__all__ = ["plots"]
