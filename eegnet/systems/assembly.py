"""Building stages from a `model` config.

A config is one stage, named by `_target_`, or lists under `stages` the keys that hold its stages.
A target that is a plain network is wrapped in a `Classifier`, set up by the key `fit`.
"""

import inspect
import pkgutil
from collections.abc import Mapping, Sequence
from typing import Any

from torch import nn

from eegnet.errors import UserError
from eegnet.layout import Layout
from eegnet.settings import build, check
from eegnet.systems.classifier import Classifier, Schedule
from eegnet.systems.stage import Stage

_OWN_PACKAGES = ("eegnet.networks", "eegnet.systems")


def assemble(
    model: Mapping[str, Any], layout: Layout, classes: Sequence[str], key: str = "model"
) -> dict[str, Stage]:
    stages = {}
    for name, (where, settings) in _sections(model, key).items():
        stages[name] = _build_stage(settings, where, layout, classes)
        layout = stages[name].output
        if stages[name].context_s and any(each.needs_whole_recording for each in stages.values()):
            raise UserError(
                f"{key}.stages: {name} takes context, so it cannot follow "
                "a stage that needs the whole recording. Reorder them."
            )
    if not (stages and stages[name].gives_probabilities):
        raise UserError(f"{key}.stages does not end in probabilities. Put a classifier last.")
    return stages


def _sections(model: Mapping[str, Any], key: str) -> dict[str, tuple[str, dict[str, Any]]]:
    if "stages" not in model:
        return {"network": (key, dict(model))}
    for name, section in model.items():
        if name != "stages" and not (isinstance(section, dict) and "_target_" in section):
            raise UserError(
                f"{key}.{name} is not a setting. Settings belong to a stage: {key}.STAGE.{name}."
            )
    return {
        name: (f"{key}.{name}", dict(check(model.get(name), dict, f"{key}.{name}")))
        for name in check(model["stages"], list[str], f"{key}.stages")
    }


def _build_stage(
    settings: dict[str, Any], where: str, layout: Layout, classes: Sequence[str]
) -> Stage:
    kind = _own_class(check(settings.pop("_target_", None), str, f"{where}._target_"), where)
    offered = {"layout": layout, "n_classes": len(classes), "classes": classes}
    given = {k: v for k, v in offered.items() if k in inspect.signature(kind).parameters}
    if issubclass(kind, Stage):
        return build(kind, settings, where, **given)
    schedule = check(settings.pop("fit", {}), Schedule, f"{where}.fit")
    network = build(kind, settings, where, **given)
    return Classifier(network, len(classes), schedule)


def _own_class(target: str, where: str) -> type[nn.Module]:
    """Checkpoints hold configs, so a target must not be able to name just any code."""
    package, _, name = target.rpartition(".")
    if package in _OWN_PACKAGES:
        module = pkgutil.resolve_name(package)
        if name in getattr(module, "__all__", ()):
            return getattr(module, name)
    raise UserError(
        f"{where}._target_={target} is not one of eegnet's networks or stages. "
        f"Name a class of {' or '.join(_OWN_PACKAGES)}."
    )
