"""Starting a run from the checkpoint that `finetune` names."""

from collections.abc import Sequence

from omegaconf import OmegaConf

from eegnet.config.composing import resolved
from eegnet.config.schema import Composed, TrainConfig
from eegnet.renamed import upgraded_key
from eegnet.support.errors import UserError
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System
from eegnet.tasks import Task

# Beside the model and its features.
_INHERITED = ("name", "refit", "inner_folds")


def base_of(config: TrainConfig) -> Checkpoint | None:
    if config.finetune is None:
        return None
    base = Checkpoint.load(config.finetune, config.trust_code)
    if not base.system.can_fine_tune:
        raise UserError(
            f"{config.finetune}: {base.config['name']} has no stage that can go on learning. "
            "Train it anew, on both corpora with data.more."
        )
    return base


def inheriting(config: TrainConfig) -> TrainConfig:
    """Take the model from the checkpoint, except for the settings that the user has typed."""
    base, typed = base_of(config), config.typed
    if base is None:
        return config
    inherited = {k: v for k, v in base.config.items() if k in ("model", "features", *_INHERITED)}
    asked, merged = OmegaConf.create(config.written), OmegaConf.create(config.written | inherited)
    if "model" in typed and any(
        asked.model.get(key) != merged.model.get(key) for key in ("_target_", "stages")
    ):
        raise UserError(
            f"{config.finetune}: holds another model. Leave model= out, or name its own."
        )
    if any(key.startswith("features") for key in typed) and asked.features != merged.features:
        raise UserError("A model is fine-tuned on the features that it knows. Leave features out.")
    for key in typed:
        if key.startswith("model.") or key in _INHERITED:
            key = key if OmegaConf.select(asked, key) is not None else upgraded_key(key)
            OmegaConf.update(merged, key, OmegaConf.select(asked, key), merge=False)
    if "data.montage" not in typed and ("model" in typed or not config.data.montage):
        merged.data.montage = base.montage
    config = TrainConfig.of(Composed(resolved(merged), config.folder, typed, config.sweep))
    starting_system(config, base.system.task, base.system.pairs, base)
    return config


def starting_system(
    config: TrainConfig, task: Task, pairs: Sequence[str], base: Checkpoint | None
) -> System:
    """Unfitted, or with the weights of `base`."""
    system = System(config.model, config.features, task, pairs)
    if base:
        try:
            system.load_state_dict(base.system.state_dict())
        except RuntimeError:
            raise UserError(
                f"{config.finetune}: its weights do not fit the model's settings in this "
                "command. Leave out those that change its sizes."
            ) from None
    return system
