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

# Beside the model and its features.
_INHERITED = ("name", "refit", "inner_folds")


class Start(NamedTuple):
    """`base` is the checkpoint that `config` names, if it names one."""

    config: TrainConfig
    base: Checkpoint | None

    def __reduce__(self) -> tuple[Any, ...]:
        """A process that the job starts reads the file, as not every network can be pickled."""
        return load_start, (self.config,)


def load_start(config: TrainConfig) -> Start:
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
    """Fill in what the config leaves to a network of braindecode's, or to its weights."""
    if not (changes := resolve_settings(config.model, config.features, config.data)):
        return config
    written = config.written | {key: config.written[key] | x for key, x in changes.items()}
    return TrainConfig.of(ComposedConfig(written, config.folder, config.typed, config.sweep))


def load_pretrained(system: System) -> list[str]:
    """Give a new system the weights that its config names. Gives what was loaded, in words."""
    networks = (x for x in system.modules() if isinstance(x, Braindecode))
    return [network.load_weights() for network in networks if network.weights]


def inherit_config(config: TrainConfig, base: Checkpoint | None) -> TrainConfig:
    """Take the model from the checkpoint, except for the settings that the user has typed."""
    if base is None:
        return resolve_network_config(config)
    typed = config.typed
    inherited = {k: v for k, v in base.config.items() if k in ("model", "features", *_INHERITED)}
    inherited["decoding"] = _decoding(config, base)
    asked, merged = OmegaConf.create(config.written), OmegaConf.create(config.written | inherited)
    if "model" in typed and any(
        asked.model.get(key) != merged.model.get(key) for key in ("_target_", "stages")
    ):
        raise UserError(
            f"{config.finetune}: holds another model. Leave model= out, or name its own."
        )
    if "model.weights" in typed:
        raise UserError(f"{config.finetune}: has weights of its own. Leave model.weights out.")
    if any(key.startswith("features") for key in typed) and any(
        value not in (None, merged.features.get(key)) for key, value in asked.features.items()
    ):
        raise UserError("A model is fine-tuned on the features that it knows. Leave features out.")
    for key in typed:
        if key.startswith("model.") or key in _INHERITED:
            key = key if OmegaConf.select(asked, key) is not None else upgrade_key(key)
            OmegaConf.update(merged, key, OmegaConf.select(asked, key), merge=False)
    if "data.montage" not in typed and ("model" in typed or not config.data.montage):
        merged.data.montage = base.montage
    config = TrainConfig.of(
        ComposedConfig(resolve_config(merged), config.folder, typed, config.sweep)
    )
    starting_system(config, base.system.task, base.system.pairs, base)
    return config


def _decoding(config: TrainConfig, base: Checkpoint) -> dict[str, Any]:
    """What the checkpoint's training aimed at and held fixed, but for the threshold."""
    asked = config.written["decoding"]
    own = {
        "threshold",
        *config.decoding.given,
        *(x for x in asked if f"decoding.{x}" in config.typed),
    }
    if "target" in own:
        own.add("false_alarms_per_24h")
    return asked | {k: v for k, v in base.config["decoding"].items() if k not in own}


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


def comparison_caveats(
    base: Checkpoint, tuned: Checkpoint, split: str, held_out: Sequence[Prediction]
) -> list[str]:
    """What a reader must know to weigh the two models' figures on these predictions."""
    task, before, after = tuned.system.task, base.system.state_dict(), tuned.system.state_dict()
    old, new = task.rule(base.decoding), task.rule(tuned.decoding)
    is_tuned = base.decoding.decoder != tuned.decoding.decoder and task.finds_seizures
    notes = {
        f"Both use the starting model's decoding: {old}.": old == new,
        f"Starting decoding: {old}.": old != new,
        f"Fine-tuned decoding: {new}.": old != new,
        "There is no test split, so these are validation or out-of-fold predictions"
        + ", and the new threshold was tuned on them, which flatters it" * is_tuned
        + ". For a test split, set data.fold.": split == "val",
        "No stage could learn from these labels, so the weights are unchanged."
        + " eegnet calibrate sets a threshold from background alone." * task.finds_seizures: all(
            torch.equal(value.cpu(), after[name].cpu()) for name, value in before.items()
        ),
        "Ignored EEG is not scored. If the rest was picked by the starting model's detections, it "
        "shows more of that model's hits and false alarms than whole recordings would.": any(
            each.example.is_ignored.any() for each in held_out
        ),
    }
    return [note for note, applies in notes.items() if applies]
