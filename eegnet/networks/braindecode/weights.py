"""Finding pretrained weights, and loading them whole or not at all."""

import json
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor, nn

from eegnet.networks.braindecode.catalogue import arguments_of, classifiers, model_info
from eegnet.support.errors import MissingExtra, UserError, format_count, format_list

# As braindecode's `save_pretrained` writes them.
_CONFIG, _TENSORS = "config.json", ("model.safetensors", "pytorch_model.bin")
_HUB_NAME = re.compile(r"(\w[\w.-]*/\w[\w.-]*)(?:/(.+))?")


def is_head_parameter(name: str) -> bool:
    """Every class of braindecode's calls its head the same."""
    return "final_layer" in name.split(".")


@dataclass(frozen=True)
class Weights:
    """`source` is as the user wrote it. `config` has the saved network's arguments."""

    source: str
    path: Path
    config: Mapping[str, Any]

    @classmethod
    def of(cls, source: str) -> Self:
        path = _find(source)
        return cls(source, path, _config(path.with_name(_CONFIG)))

    def load_into(self, model: nn.Module) -> str:
        """Fill all of the encoder, and the head if it fits. Gives what was done, in words."""
        name, own = type(model).__name__, model.state_dict()
        traits, renamed = model_info(name), getattr(model, "mapping", None) or {}
        saved = {renamed.get(key, key): value for key, value in _tensors(self.path).items()}
        notes = []
        if unused := [x for x in saved if x.startswith(traits.pretraining_parts)]:
            notes.append(f"Its {format_count(len(unused), 'tensor')} for pretraining are left out.")
        table = traits.time_table
        if (
            table in saved
            and saved[table].ndim == 3
            and saved[table].shape[1] > own[table].shape[1]
        ):
            saved[table] = saved[table][:, : own[table].shape[1]]
            notes.append(f"The window is shorter, and uses the beginning of {table}.")
        saved = {key: value for key, value in saved.items() if key not in unused}

        encoder = {key: value for key, value in saved.items() if not is_head_parameter(key)}
        if misfits := _misfits(encoder, {k: v for k, v in own.items() if not is_head_parameter(k)}):
            raise UserError(
                f"model.weights={self.source} does not fit {name}: {misfits}. "
                f"{self._hint(name)}Set model.name, model.options and model.window_s to those "
                "that the weights were trained with."
            )
        has_head = not _misfits(saved, own)
        nn.Module.load_state_dict(model, saved if has_head else own | encoder)
        head = (
            "and its head too" if has_head else "but its head is new, since none that is saved fits"
        )
        return " ".join([f"{name} has all of its encoder from {self.source}, {head}.", *notes])

    def _hint(self, name: str) -> str:
        keys = self.config.keys() - {"braindecode_version"}
        fitting = [x for x, kind in classifiers().items() if keys <= arguments_of(kind).keys()]
        is_other = len(fitting) == 1 and fitting != [name]
        return f"Its {_CONFIG} is one of model.name={fitting[0]}. " if is_other else ""


def _misfits(saved: Mapping[str, Tensor], own: Mapping[str, Tensor]) -> str:
    kinds = {
        "it lacks": [key for key in own if key not in saved],
        "the network has no place for": [key for key in saved if key not in own],
        "the sizes differ in": [
            f"{key} {tuple(saved[key].shape)} against {tuple(value.shape)}"
            for key, value in own.items()
            if key in saved and saved[key].shape != value.shape
        ],
    }
    return "; ".join(f"{kind} {format_list(keys, 3)}" for kind, keys in kinds.items() if keys)


def _find(source: str) -> Path:
    """The file of tensors. The hub is asked only for what cannot be a path here."""
    path, on_hub = Path(os.path.expanduser(source)), _HUB_NAME.fullmatch(source)  # noqa: PTH111
    if on_hub and not Path(path.parts[0]).exists():
        return _download(source, *on_hub.groups())
    if not path.exists():
        raise UserError(
            f"model.weights={source}: no such folder or file. Give the folder that "
            "save_pretrained wrote, a file of tensors, or a hub name like OWNER/NAME "
            "whose OWNER is no folder here."
        )
    return _first(source, lambda name: path / name) if path.is_dir() else path


def _download(source: str, repository: str, file: str | None) -> Path:
    try:
        from huggingface_hub import snapshot_download
    except ImportError:
        raise MissingExtra.of("huggingface_hub", "braindecode") from None

    def fetch(name: str) -> Path:
        wanted = [name, Path(name).with_name(_CONFIG).as_posix()]
        try:
            return Path(snapshot_download(repository, allow_patterns=wanted)) / name
        except Exception as error:  # Those of the hub's HTTP client differ among its versions.
            cause = str(error).strip().partition("\n")[0]
            raise UserError(
                f"model.weights={source}: is no folder here, and cannot be fetched from the "
                f"Hugging Face hub ({cause}). Check the name and the connection, or download it "
                "elsewhere and give its folder."
            ) from None

    return _first(source, fetch, (file,) if file else _TENSORS)


def _first(source: str, place: Callable[[str], Path], names: tuple[str, ...] = _TENSORS) -> Path:
    if found := next(filter(Path.is_file, map(place, names)), None):
        return found
    raise UserError(
        f"model.weights={source}: holds no {' or '.join(names)}. "
        "If its tensors are in another file, end model.weights with that file's name."
    )


def _config(path: Path) -> dict[str, Any]:
    try:
        config = json.loads(path.read_bytes()) if path.exists() else {}
    except ValueError:
        config = None
    if not isinstance(config, dict):
        raise UserError(f"{path}: is no JSON object of a network's arguments. Copy it again.")
    return config


def _tensors(path: Path) -> dict[str, Tensor]:
    try:
        from safetensors.torch import load_file
    except ImportError:
        raise MissingExtra.of("safetensors", "braindecode") from None
    try:
        is_safetensors = path.suffix == ".safetensors"
        saved = load_file(path) if is_safetensors else torch.load(path, "cpu", weights_only=True)
    except Exception:  # Each reader has many ways to fail on a damaged file.
        saved = None
    if not (isinstance(saved, dict) and all(isinstance(x, Tensor) for x in saved.values())):
        raise UserError(
            f"{path}: is damaged, or holds more than a state_dict of tensors. Copy it again, or "
            "write it with save_pretrained. An eegnet checkpoint goes in finetune= instead."
        )
    if broken := [key for key, value in saved.items() if value.isnan().any()]:
        raise UserError(f"{path}: has NaN in {format_list(broken, 3)}. Use other weights.")
    return saved
