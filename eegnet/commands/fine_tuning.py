"""Starting a run from the checkpoint that `finetune` names."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import cast

from omegaconf import OmegaConf

from eegnet.commands.request import Request
from eegnet.corpora.corpus import Task
from eegnet.corpora.readers import UserPath
from eegnet.errors import UserError
from eegnet.settings import check
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System


def base_of(request: Request) -> Checkpoint | None:
    path = check(request.config["finetune"], UserPath | None, "finetune")
    if path is None:
        return None
    if path.resolve().parent == request.folder.resolve():
        raise UserError(f"{path}: would be replaced by this run. Choose another hydra.run.dir.")
    base = Checkpoint.load(path, request.wants("trust_code"))
    if not base.system.can_fine_tune:
        raise UserError(
            f"{path}: {base.config['name']} has no stage that can go on learning. "
            "Train it anew, on both corpora with data.more."
        )
    return base


def inheriting(request: Request, typed: Collection[str]) -> Request:
    """Take the model from the checkpoint, except for the settings that the user has `typed`."""
    base = base_of(request)
    if base is None:
        return request
    asked, config = OmegaConf.create(request.config), OmegaConf.create(request.config)
    for key in {"model", "features", "name", "refit"} & base.config.keys():
        config[key] = base.config[key]
    if "model" in typed and any(
        asked.model.get(key) != config.model.get(key) for key in ("_target_", "stages")
    ):
        raise UserError(
            f"{asked.finetune}: holds another model. Leave model= out, or name its own."
        )
    if any(key.startswith("features") for key in typed) and asked.features != config.features:
        raise UserError("A model is fine-tuned on the features that it knows. Leave features out.")
    for key in typed:
        if key.startswith("model.") or key in ("name", "refit"):
            OmegaConf.update(config, key, OmegaConf.select(asked, key), merge=False)
    request = replace(request, config=cast(dict, OmegaConf.to_container(config)))
    starting_system(request.config, base.system.task, base.system.pairs, base)
    return request


def starting_system(
    config: dict, task: Task, pairs: Sequence[str], base: Checkpoint | None
) -> System:
    """Unfitted, or with the weights of `base`."""
    system = System(config["model"], config["features"], task, pairs)
    if base:
        try:
            system.load_state_dict(base.system.state_dict())
        except RuntimeError:
            raise UserError(
                f"{config['finetune']}: its weights do not fit the model's settings in this "
                "command. Leave out those that change its sizes."
            ) from None
    return system
