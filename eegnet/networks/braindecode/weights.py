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
_CONFIG_FILE = "config.json"
_TENSOR_FILES = ("model.safetensors", "pytorch_model.bin")
_HUB_NAME = re.compile(r"(\w[\w.-]*/\w[\w.-]*)(?:/(.+))?")


def is_head_parameter(name: str) -> bool:
    """Return whether a parameter or module, by its dotted name, is in the classification head.

    Every class of braindecode's calls its head `final_layer`.
    """
    return "final_layer" in name.split(".")


@dataclass(frozen=True)
class Weights:
    """A file of pretrained weights, with the constructor arguments that were saved beside it.

    `source` is `model.weights` as the user wrote it.
    """

    source: str
    path: Path
    config: Mapping[str, Any]

    @classmethod
    def of(cls, source: str) -> Self:
        """Locate the weights that `source` names, downloading from the hub if need be."""
        path = _find_tensor_file(source)
        return cls(source, path, _read_config(path.with_name(_CONFIG_FILE)))

    def load_into(self, model: nn.Module) -> str:
        """Load the encoder into `model`, and the head if it fits, and describe what was done."""
        name, expected = type(model).__name__, model.state_dict()
        info = model_info(name)
        renamed = getattr(model, "mapping", None) or {}
        saved = {renamed.get(key, key): value for key, value in _read_tensors(self.path).items()}
        notes = []
        if unused := [key for key in saved if key.startswith(info.pretraining_parts)]:
            notes.append(f"Its {format_count(len(unused), 'tensor')} for pretraining are left out.")
        table = saved.get(info.time_table)
        if table is not None and table.ndim == 3:
            n_patches = expected[info.time_table].shape[1]
            if table.shape[1] > n_patches:
                saved[info.time_table] = table[:, :n_patches]
                notes.append(f"The window is shorter, and uses the beginning of {info.time_table}.")
        saved = {key: value for key, value in saved.items() if key not in unused}

        if mismatches := _describe_mismatches(_without_head(saved), _without_head(expected)):
            raise UserError(
                f"model.weights={self.source} does not fit {name}: {mismatches}. "
                f"{self._suggest_model(name)}Set model.name, model.options and model.window_s to "
                "those that the weights were trained with."
            )
        head = "and its head too"
        if _describe_mismatches(saved, expected):
            saved = expected | _without_head(saved)
            head = "but its head is new, since none that is saved fits"
        nn.Module.load_state_dict(model, saved)
        return " ".join([f"{name} has all of its encoder from {self.source}, {head}.", *notes])

    def _suggest_model(self, name: str) -> str:
        """Return a sentence that names the one other class that the saved config suits, or ""."""
        keys = self.config.keys() - {"braindecode_version"}
        matches = [key for key, cls in classifiers().items() if keys <= arguments_of(cls).keys()]
        is_other = len(matches) == 1 and matches != [name]
        return f"Its {_CONFIG_FILE} is one of model.name={matches[0]}. " if is_other else ""


def _without_head(state: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Return a state dict without the tensors of the classification head."""
    return {key: value for key, value in state.items() if not is_head_parameter(key)}


def _describe_mismatches(saved: Mapping[str, Tensor], expected: Mapping[str, Tensor]) -> str:
    """Describe the missing, surplus and wrongly sized tensors of `saved`, or return "" for none."""
    kinds = {
        "it lacks": [key for key in expected if key not in saved],
        "the network has no place for": [key for key in saved if key not in expected],
        "the sizes differ in": [
            f"{key} {tuple(saved[key].shape)} against {tuple(value.shape)}"
            for key, value in expected.items()
            if key in saved and saved[key].shape != value.shape
        ],
    }
    return "; ".join(f"{kind} {format_list(keys, 3)}" for kind, keys in kinds.items() if keys)


def _find_tensor_file(source: str) -> Path:
    """Return the file of tensors that a path or a hub name denotes.

    The hub is asked only for what cannot be a local path.
    """
    path = Path(os.path.expanduser(source))  # noqa: PTH111
    on_hub = _HUB_NAME.fullmatch(source)
    if on_hub and not Path(path.parts[0]).exists():
        return _download(source, *on_hub.groups())
    if not path.exists():
        raise UserError(
            f"model.weights={source}: no such folder or file. Give the folder that "
            "save_pretrained wrote, a file of tensors, or a hub name like OWNER/NAME "
            "whose OWNER is no folder here."
        )
    return _first_existing(source, path.joinpath, _TENSOR_FILES) if path.is_dir() else path


def _download(source: str, repository: str, file: str | None) -> Path:
    """Download a hub repository's weights and config, and return the path of the weights."""
    try:
        from huggingface_hub import snapshot_download
    except ImportError:
        raise MissingExtra.of("huggingface_hub", "braindecode") from None

    def fetch(name: str) -> Path:
        """Download the named file with its config, and return where it would be in the cache."""
        wanted = [name, Path(name).with_name(_CONFIG_FILE).as_posix()]
        try:
            return Path(snapshot_download(repository, allow_patterns=wanted)) / name
        except Exception as error:  # Those of the hub's HTTP client differ among its versions.
            cause = str(error).strip().partition("\n")[0]
            raise UserError(
                f"model.weights={source}: is no folder here, and cannot be fetched from the "
                f"Hugging Face hub ({cause}). Check the name and the connection, or download it "
                "elsewhere and give its folder."
            ) from None

    return _first_existing(source, fetch, (file,) if file else _TENSOR_FILES)


def _first_existing(source: str, path_of: Callable[[str], Path], names: tuple[str, ...]) -> Path:
    """Return the path of the first of `names` that is a file, or raise a `UserError`."""
    for path in map(path_of, names):
        if path.is_file():
            return path
    raise UserError(
        f"model.weights={source}: holds no {' or '.join(names)}. "
        "If its tensors are in another file, end model.weights with that file's name."
    )


def _read_config(path: Path) -> dict[str, Any]:
    """Read a network's saved constructor arguments from JSON. A missing file gives none."""
    try:
        config = json.loads(path.read_bytes()) if path.exists() else {}
    except ValueError:
        config = None
    if not isinstance(config, dict):
        raise UserError(f"{path}: is no JSON object of a network's arguments. Copy it again.")
    return config


def _read_tensors(path: Path) -> dict[str, Tensor]:
    """Read a state dict from a safetensors or torch file, refusing damage and NaN."""
    try:
        from safetensors.torch import load_file
    except ImportError:
        raise MissingExtra.of("safetensors", "braindecode") from None
    try:
        is_safetensors = path.suffix == ".safetensors"
        saved = load_file(path) if is_safetensors else torch.load(path, "cpu", weights_only=True)
    except Exception:  # Each reader has many ways to fail on a damaged file.
        saved = None
    if not (isinstance(saved, dict) and all(map(torch.is_tensor, saved.values()))):
        raise UserError(
            f"{path}: is damaged, or holds more than a state_dict of tensors. Copy it again, or "
            "write it with save_pretrained. An eegnet checkpoint goes in finetune= instead."
        )
    if broken := [key for key, value in saved.items() if value.isnan().any()]:
        raise UserError(f"{path}: has NaN in {format_list(broken, 3)}. Use other weights.")
    return saved
