"""Starting a run from the checkpoint that `finetune` names, or from a network's weights."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from omegaconf import OmegaConf

from eegnet.config.composing import resolve_config
from eegnet.config.schema import ComposedConfig, TrainConfig
from eegnet.networks.braindecode import Braindecode, resolve_settings
from eegnet.renamed import upgrade_key
from eegnet.support.errors import UserError
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System
from eegnet.tasks import Prediction, Task

# The keys that fine-tuning takes from the checkpoint, beside the model and its features.
_INHERITED = ("name", "refit", "inner_folds")


class Start(NamedTuple):
    """A run's config with `base`, the checkpoint that it fine-tunes, if there is one."""

    config: TrainConfig
    base: Checkpoint | None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the config, so that another process loads the checkpoint from its file.

        Not every network can be pickled.
        """
        return load_start, (self.config,)


def load_start(config: TrainConfig) -> Start:
    """Load the checkpoint that `finetune` names, if any, and check that it can be fine-tuned."""
    if config.finetune is None:
        return Start(config, None)
    base = Checkpoint.load(config.finetune, config.trust_code)
    if not base.system.can_fine_tune:
        raise UserError(
            f"{config.finetune}: {base.name} has no stage that can go on learning. "
            "Train it anew, on both corpora with data.more."
        )
    return Start(config, base)


def resolve_network_config(config: TrainConfig) -> TrainConfig:
    """Fill in the settings that the config leaves to a braindecode network or its weights."""
    if not (changes := resolve_settings(config.model, config.features, config.data)):
        return config
    written = config.written | {key: config.written[key] | x for key, x in changes.items()}
    return _with_values(config, written)


def _with_values(config: TrainConfig, values: dict[str, Any]) -> TrainConfig:
    """Check other config values for the same job, and return them typed."""
    return TrainConfig.of(ComposedConfig(values, config.folder, config.typed, config.sweep))


def load_pretrained(system: System) -> list[str]:
    """Load the weights that a new system's braindecode networks name, and return a line on each."""
    networks = (x for x in system.modules() if isinstance(x, Braindecode))
    return [network.load_weights() for network in networks if network.weights]


def inherit_config(config: TrainConfig, base: Checkpoint | None) -> TrainConfig:
    """Take the model's settings from the checkpoint to fine-tune, except those the user set.

    Without a checkpoint, only a braindecode network's defaults are filled in.
    """
    if base is None:
        return resolve_network_config(config)
    typed = config.typed
    inherited = {k: v for k, v in base.config.items() if k in ("model", "features", *_INHERITED)}
    inherited["decoding"] = _inherited_decoding(config, base)
    requested = OmegaConf.create(config.written)
    merged = OmegaConf.create(config.written | inherited)
    if "model" in typed and any(
        requested.model.get(key) != merged.model.get(key) for key in ("_target_", "stages")
    ):
        raise UserError(
            f"{config.finetune}: holds another model. Leave model= out, or name its own."
        )
    if "model.weights" in typed:
        raise UserError(f"{config.finetune}: has weights of its own. Leave model.weights out.")
    if any(key.startswith("features") for key in typed) and any(
        value not in (None, merged.features.get(key)) for key, value in requested.features.items()
    ):
        raise UserError("A model is fine-tuned on the features that it knows. Leave features out.")
    for key in typed:
        if key.startswith("model.") or key in _INHERITED:
            key = key if OmegaConf.select(requested, key) is not None else upgrade_key(key)
            OmegaConf.update(merged, key, OmegaConf.select(requested, key), merge=False)
    if "data.montage" not in typed and ("model" in typed or not config.data.montage):
        merged.data.montage = base.montage
    config = _with_values(config, resolve_config(merged))
    # Built only to check that the weights fit these settings.
    starting_system(config, base.system.task, base.system.pairs, base)
    return config


def _inherited_decoding(config: TrainConfig, base: Checkpoint) -> dict[str, Any]:
    """Return the `decoding` config of a fine-tuning run, taken from the starting checkpoint.

    The threshold and the keys that the user set are not inherited.
    """
    requested = config.written["decoding"]
    not_inherited = {"threshold", *config.decoding.given}
    not_inherited |= {key for key in requested if f"decoding.{key}" in config.typed}
    if "target" in not_inherited:
        not_inherited.add("false_alarms_per_24h")
    return requested | {k: v for k, v in base.config["decoding"].items() if k not in not_inherited}


def starting_system(
    config: TrainConfig, task: Task, pairs: Sequence[str], base: Checkpoint | None
) -> System:
    """Build the system that a run starts from: unfitted, or with the weights of `base`."""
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


def comparison_caveats(
    base: Checkpoint, tuned: Checkpoint, split: str, held_out: Sequence[Prediction]
) -> list[str]:
    """List the caveats to print with the metrics of a model before and after fine-tuning."""
    task = tuned.system.task
    old, new = task.describe_decoding(base.decoding), task.describe_decoding(tuned.decoding)
    caveats = [f"Starting decoding: {old}.", f"Fine-tuned decoding: {new}."]
    if old == new:
        caveats = [f"Both use the starting model's decoding: {old}."]
    if split == "val":
        caveat = "There is no test split, so these are validation or out-of-fold predictions"
        if task.uses_setting("decoding.target") and base.decoding.decoder != tuned.decoding.decoder:
            caveat += ", and the new threshold was tuned on them, which flatters it"
        caveats.append(f"{caveat}. For a test split, set data.fold.")
    before, after = base.system.state_dict(), tuned.system.state_dict()
    if all(torch.equal(value.cpu(), after[name].cpu()) for name, value in before.items()):
        caveats.append("No stage could learn from these labels, so the weights are unchanged.")
        if task.uses_setting("decoding.false_alarms_per_24h"):
            caveats[-1] += " eegnet calibrate sets a threshold from background alone."
    if any(prediction.example.is_ignored.any() for prediction in held_out):
        caveats.append(
            "Ignored EEG is not scored. If the rest was picked by the starting model's detections, "
            "it shows more of that model's hits and false alarms than whole recordings would."
        )
    return caveats
