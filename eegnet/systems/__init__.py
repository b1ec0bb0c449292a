"""Systems and their stages. Configs and checkpoints name a stage as `eegnet.systems.NAME`."""

from typing import Any

from eegnet.renamed import STAGES
from eegnet.support.discovery import subclasses_in


def __getattr__(name: str) -> Any:
    # Modules are looked up here too while they are imported, and must not set off the search.
    if name[0].isupper() or name == "__all__":
        from eegnet.systems.stage import Stage

        stages = subclasses_in("eegnet.systems.stages", Stage)
        names = {**stages, **{k: stages[v] for k, v in STAGES.items()}, "__all__": sorted(stages)}
        if name in names:
            return names[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
