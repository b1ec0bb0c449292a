"""Systems, which turn features into probabilities, and the stages that they are made of.

Start with `system.py` for the `System`, and `stage.py` for the kinds of `Stage`. `flow.py` runs
stages, `chaining.py` fits them in order, and `checkpoint.py` saves them. Configs and checkpoints
name each public stage in `stages/` as `eegnet.systems.NAME`.
"""

from typing import Any

from eegnet.renamed import STAGES
from eegnet.support.discovery import subclasses_in


def __getattr__(name: str) -> Any:
    """Look up a public stage class by its name, or by its name in an earlier release."""
    # Modules are looked up here too while they are imported, and must not set off the search.
    if name[0].isupper() or name == "__all__":
        from eegnet.systems.stage import Stage

        stages = subclasses_in("eegnet.systems.stages", Stage)
        aliases = {old: stages[new] for old, new in STAGES.items()}
        names = {**stages, **aliases, "__all__": sorted(stages)}
        if name in names:
            return names[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
