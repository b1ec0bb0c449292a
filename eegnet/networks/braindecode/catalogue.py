"""braindecode's classes, and what their code and their saved configs leave unsaid."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from torch import nn

from eegnet.recordings.montage import MontageName
from eegnet.support.errors import MissingExtra, UserError

Scaling = Literal["corpus", "z_score", "percentile", "V", "mV", "100uV", "uV"]

# These follow from our data and task, whatever a saved config says.
_INPUT_ARGUMENTS = ("n_chans", "chs_info", "n_times", "input_window_seconds", "sfreq")
_OUTPUT_ARGUMENTS = ("n_outputs", "return_encoder_output", "return_feature", "return_features")
OUR_ARGUMENTS = _INPUT_ARGUMENTS + _OUTPUT_ARGUMENTS


@dataclass(frozen=True)
class ModelInfo:
    """What eegnet must know about one of braindecode's classes, beyond what its code says.

    `rate_hz`, `scaling` and `montage` are those of its published weights.
    """

    rate_hz: int | None = None
    scaling: Scaling | None = None
    montage: MontageName | None = None
    # A window of whole patches at `rate_hz`, for a class that takes no other.
    window_s: int | None = None
    needs_positions: bool = False
    # Otherwise its weights are tied to the channels that it was trained on, in their order.
    takes_any_channels: bool = False
    # The name under which its module lists the channels of its published weights.
    channel_order: str | None = None
    # The tensors that serve its pretraining alone, by how their names begin.
    pretraining_parts: tuple[str, ...] = ()
    # A tensor (1, patch, feature), of which a shorter window uses the beginning.
    time_table: str = ""
    # Whether it fetches a table of electrodes whenever it is built with their names.
    downloads: bool = False
    # A last channel of its published weights that is no EEG. It takes no other names than theirs.
    computed_channel: str | None = None


_MODEL_INFO = {
    "BENDR": ModelInfo(computed_channel="SCALE"),
    "BIOT": ModelInfo(200, "percentile", channel_order="BIOT_CHANNEL_ORDER"),
    "CBraMod": ModelInfo(200, "100uV", "average", window_s=4, takes_any_channels=True),
    "DGCNN": ModelInfo(needs_positions=True),
    "EEGDINO": ModelInfo(200, "100uV", "average"),
    "Labram": ModelInfo(
        rate_hz=200,
        scaling="100uV",
        montage="average",
        window_s=4,
        needs_positions=True,
        takes_any_channels=True,
        time_table="temporal_embedding",
    ),
    "LUNA": ModelInfo(
        rate_hz=256,
        scaling="z_score",
        window_s=5,
        needs_positions=True,
        takes_any_channels=True,
        pretraining_parts=("decoder_head.", "channel_emb."),
    ),
    "REVE": ModelInfo(downloads=True),
    "STEEGFormer": ModelInfo(downloads=True),
}


def model_info(name: str) -> ModelInfo:
    """Return what is known about the braindecode class of that name, or the defaults."""
    return _MODEL_INFO.get(name, ModelInfo())


def would_download(name: str, has_channels: bool) -> bool:
    """Say whether building that class fetches a table, with or without the channels' names."""
    return model_info(name).downloads and (has_channels or name == "REVE")


def classifiers() -> dict[str, type[nn.Module]]:
    """Return braindecode's classification models by name, or raise if it is not installed."""
    try:
        # Its import warns of its own use of MNE, which is nothing that our users can mend.
        with warnings.catch_warnings(action="ignore"):
            from braindecode.models.util import models_dict, non_classification_models
    except ImportError:
        raise MissingExtra.of("braindecode", "braindecode") from None
    names = sorted(models_dict.keys() - set(non_classification_models))
    return {name: models_dict[name] for name in names}


def class_named(name: str) -> type[nn.Module]:
    """Return the braindecode classifier of that name, or raise a `UserError` that lists them."""
    known = classifiers()
    if name not in known:
        raise UserError(f"model.name={name} is unknown. Choose from: {', '.join(known)}.")
    return known[name]


def arguments_of(model_class: type[nn.Module]) -> Mapping[str, inspect.Parameter]:
    """Return the parameters of a class's constructor, by name."""
    return inspect.signature(model_class.__init__).parameters


def resolve_layer_names(model_class: type[nn.Module], options: Mapping[str, Any]) -> dict[str, Any]:
    """Replace options that name a layer's class, such as `torch.nn.GELU`, by the class itself.

    braindecode would import any name. That would let a checkpoint run code, so this imports none.
    """
    from braindecode import modules

    resolved, arguments = dict(options), arguments_of(model_class)
    for key, value in options.items():
        default = arguments[key].default if key in arguments else None
        if isinstance(value, str) and isinstance(default, type):
            layers = {**vars(modules), **vars(nn), default.__name__: default}
            layer = layers.get(value.rpartition(".")[2])
            is_allowed = "." not in value or value.startswith(("torch.", "braindecode."))
            if not (is_allowed and isinstance(layer, type) and issubclass(layer, nn.Module)):
                raise UserError(
                    f"model.options.{key}={value} is no layer of torch.nn or of braindecode. "
                    f"Name one, like torch.nn.{default.__name__}."
                )
            resolved[key] = layer
    return resolved
