"""Starting a run from the checkpoint that `finetune` names."""

from collections.abc import Collection, Sequence
from dataclasses import replace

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
    """Take the model from the checkpoint, unless the user has `typed` settings of their own."""
    base = base_of(request)
    if base is None:
        return request
    config = dict(request.config)
    if not {"model", "experiment"} & {key.split(".")[0] for key in typed}:
        inherited = {"model", "name", "refit"} - set(typed)
        config |= {key: base.config[key] for key in inherited if key in base.config}
    if (
        any(key.startswith("features") for key in typed)
        and config["features"] != base.config["features"]
    ):
        raise UserError("A model is fine-tuned on the features that it knows. Leave features out.")
    request = replace(request, config={**config, "features": base.config["features"]})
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
                f"{config['finetune']}: its weights do not fit the model of this command. Give no "
                "model setting, or those of the run that wrote it (see its config.yaml)."
            ) from None
    return system
