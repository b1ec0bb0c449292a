"""Building stages from a `model` config.

A config is one stage, named by `_target_`, or lists under `stages` the keys that hold its stages.
A target that is a plain network is wrapped in a `Classifier`, set up by the key `fit`.
"""

from collections.abc import Mapping
from typing import Any

import torch
from torch import nn

from eegnet.networks.layers import WindowNetwork
from eegnet.support.errors import UserError
from eegnet.support.layout import Layout
from eegnet.support.settings import accepted_arguments, build, check
from eegnet.systems.stage import Stage, gives_probabilities, total_wait_s
from eegnet.systems.stages.classifier import Classifier, Schedule
from eegnet.systems.targets import format_user_error, resolve_target
from eegnet.systems.tiling import Tiled, WindowSchedule
from eegnet.tasks import Task


def build_stages(
    model: Mapping[str, Any], layout: Layout, task: Task, key: str = "model"
) -> dict[str, Stage]:
    """Build the unfitted stages that a `model` config describes.

    Parameters
    ----------
    model : mapping
        The config.
    layout : Layout
        The sizes of the first stage's input.
    task : Task
        The task, which gives the classes.
    key : str
        The config's dotted key, for error messages.

    Returns
    -------
    dict of str to Stage
        The stages by name, in the order in which they run. The last one gives probabilities.
    """
    stages: dict[str, Stage] = {}
    for name, (where, settings) in _stage_sections(model, key).items():
        stage = _build_stage(settings, where, layout, task)
        if stage.context_s and any(earlier.past_s for earlier in stages.values()):
            raise UserError(
                f"{key}.stages: {name} takes context, so it cannot follow a stage that "
                "remembers the past. Leave it out, and set decoding.smoothing_s."
            )
        if stage.context_s and total_wait_s([*stages.values(), stage]):
            raise UserError(
                f"{key}.stages: {name} takes context, so it cannot follow "
                "a stage that needs the whole recording. Reorder them."
            )
        stages[name] = stage
        layout = stage.output
    if not (stages and gives_probabilities(stage)):
        raise UserError(f"{key}.stages does not end in probabilities. Put a classifier last.")
    return stages


def _stage_sections(model: Mapping[str, Any], key: str) -> dict[str, tuple[str, dict[str, Any]]]:
    """Split a `model` config into each stage's dotted key and settings, by the stage's name."""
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


def _build_stage(settings: dict[str, Any], where: str, layout: Layout, task: Task) -> Stage:
    """Build one stage from its settings, wrapping a plain network in a stage that trains it."""
    target = resolve_target(check(settings.pop("_target_", None), str, f"{where}._target_"), where)
    n_classes = len(task.classes)
    available = {"layout": layout, "task": task, "classes": task.classes, "n_classes": n_classes}
    supplied = accepted_arguments(target, **available)
    if issubclass(target, Stage):
        return build(target, settings, where, **supplied)
    is_tiled = issubclass(target, WindowNetwork)
    schedule_type = WindowSchedule if is_tiled else Schedule
    schedule = check(settings.pop("fit", {}), schedule_type, f"{where}.fit")
    try:
        network = build(target, settings, where, **supplied)
    except UserError:
        raise
    except Exception as error:
        raise UserError(
            f"{where}: {target.__name__} cannot be built ({format_user_error(error)}). "
            "Change its settings or its code."
        ) from None
    _check_network(network, layout, n_classes, where)
    if is_tiled:
        return Tiled(network, layout, n_classes, schedule)
    return Classifier(network, n_classes, schedule)


@torch.no_grad()
def _check_network(network: nn.Module, layout: Layout, n_classes: int, where: str) -> None:
    """Run a network on zeros, and raise a `UserError` unless it gives logits of the right shape.

    Otherwise a user's mistake would first show deep inside training.
    """
    name, context_s = f"{where}: {type(network).__name__}", getattr(network, "context_s", None)
    if not isinstance(context_s, int) or context_s < 0:
        raise UserError(f"{name} has no context_s. Set it to the whole seconds used at each end.")
    seconds = 3
    shape = (2, layout.pairs, (seconds + 2 * context_s) * layout.frames_per_s, layout.features)
    try:
        logits = network.eval()(torch.zeros(shape), torch.ones(shape[:2], dtype=torch.bool))
    except Exception as error:
        raise UserError(
            f"{name} fails on features {shape} and a mask {shape[:2]} "
            f"({format_user_error(error)}). "
            "Change its settings, the features or its forward."
        ) from None
    actual, expected = tuple(getattr(logits, "shape", ())), (2, seconds, n_classes)
    if actual != expected:
        raise UserError(
            f"{name} turns features {shape} into {actual}. With context_s={context_s} it must give "
            f"logits (batch, second, class), here {expected}. Change its forward."
        )
