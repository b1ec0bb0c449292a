"""Hydra's composing, with its errors turned into plain messages."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, cast

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from eegnet.config.schema import ComposedConfig
from eegnet.corpora.settings import READERS, layout_options
from eegnet.support.errors import MissingExtra, UserError, choose_from, did_you_mean
from eegnet.support.settings import flatten_config

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the configs inside the package; a checkout has them beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_GROUPS = sorted(path.name for path in CONF.iterdir() if path.is_dir())
_EXTRAS = {"hydra/launcher": "slurm", "hydra/sweeper": "optuna"}

for _layout in READERS.keys() - {path.stem for path in (CONF / "data").iterdir()}:
    # So that a new layout needs no YAML file.
    _node = {"defaults": ["/data_common@_here_", "_self_"], "layout": _layout}
    ConfigStore.instance().store(_layout, _node | layout_options(_layout), "data")


def from_mapping(
    name: str, settings: Mapping[str, Any], folder: Path | None, config_dir: Path | None
) -> ComposedConfig:
    """Compose `conf/<name>.yaml` with settings from Python, which need no quotes and no plus.

    Parameters
    ----------
    name : {"train", "evaluate"}
        The top-level YAML file.
    settings : mapping
        Config keys, dotted or nested, and their values. A group's name chooses one of its files.
    folder : Path or None
        The job's folder, in place of `hydra.run.dir`.
    config_dir : Path or None
        A folder with further YAML files.

    Returns
    -------
    ComposedConfig
        The resolved values, for `TrainConfig.of` or `EvaluateConfig.of` to check.
    """
    if not isinstance(settings, Mapping):
        raise UserError('The settings are no dictionary. Give them like {"model": "hmm"}.')
    plain = _to_plain(settings)
    choices = {k: v for k, v in plain.items() if _is_config_group(k) and not isinstance(v, dict)}
    overrides = [f"{k}={'null' if v is None else quote_for_hydra(v)}" for k, v in choices.items()]
    with (
        hydra_errors_as_user_errors(name, overrides),
        _composed(name, overrides, config_dir) as config,
    ):
        if config.hydra.mode == RunMode.MULTIRUN:
            raise UserError(
                f"{' '.join(overrides)} starts a sweep. Run it as a command, or call the function "
                "once for each job."
            )
        typed = list(choices)
        for key, value in plain.items():
            if key not in choices:
                key = key.lstrip("+")
                is_new_class = isinstance(value, dict) and "_target_" in value
                typed += [key] if is_new_class else dict(flatten_config({key: value}))
                OmegaConf.update(config, key, value, merge=not is_new_class, force_add=True)
        HydraConfig.instance().set_config(config)
        job_config = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        folder = (folder or Path(config.hydra.run.dir)).expanduser().absolute()
        return ComposedConfig(resolve_config(job_config), folder, typed)


def resolve_config(config: DictConfig) -> dict[str, Any]:
    """Convert an OmegaConf config to a plain dictionary, with its interpolations resolved."""
    return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))


def quote_for_hydra(text: object) -> str:
    """Put a value in quotes, so that Hydra's override grammar takes it literally.

    That grammar has no room for accents, brackets or a leading tilde.
    """
    return QuotedString(str(text), Quote.single).with_quotes()


@contextmanager
def hydra_errors_as_user_errors(name: str, arguments: Sequence[str]) -> Iterator[None]:
    """Turn the errors of Hydra and OmegaConf within the block into a `UserError` with a remedy.

    `name` is the top-level YAML file, and `arguments` are the overrides that were given.
    """
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise UserError(_describe_error(error, name, arguments)) from None
    except RuntimeError as error:
        if not str(error).startswith('Could not detect "srun"'):
            raise
        raise UserError(
            "Slurm's srun is not on the PATH. Run this on the cluster, or use cluster=local."
        ) from None


def swept_by_presets(name: str, arguments: Sequence[str]) -> list[str]:
    """List the keys that a command's experiment or search sweeps, with any plus they carry."""
    presets = [x for x in arguments if x.lstrip("+").startswith(("experiment=", "search="))]
    if not presets:
        return []
    words = pairwise(word for argument in arguments for word in argument.split("=", 1))
    folder = next((Path(x) for flag, x in words if flag in ("--config-dir", "-cd")), None)
    # A mistake in them is explained when the job is composed.
    with suppress(HydraException), _composed(name, presets, folder) as config:
        return list(config.hydra.sweeper.get("params") or ())
    return []


@contextmanager
def _composed(name: str, overrides: Sequence[str], config_dir: Path | None) -> Iterator[DictConfig]:
    """Compose `conf/<name>.yaml` with overrides, and restore Hydra's global state afterwards.

    The caller may be a Hydra application itself.
    """
    if config_dir and not config_dir.is_dir():
        raise UserError(f"{config_dir}: no such folder. Give the one that holds model/ or data/.")
    if config_dir:
        url = quote_for_hydra(f"file://{config_dir.absolute()}")
        overrides = [*overrides, f"hydra.searchpath=[{url}]"]
    outer = GlobalHydra.instance().hydra, HydraConfig.instance().cfg
    GlobalHydra.instance().clear()
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            yield compose(name, list(overrides), return_hydra_config=True)
    finally:
        GlobalHydra.instance().hydra, HydraConfig.instance().cfg = outer


def _is_config_group(key: str) -> bool:
    """Return whether a key, such as `model`, chooses a file from a folder of `conf/`."""
    return key.lstrip("+").partition("@")[0] in _GROUPS


def _to_plain(value: Any) -> Any:
    """Convert paths, tuples, and NumPy's and OmegaConf's values to what a config can hold."""
    if isinstance(value, Mapping):
        return {str(key): _to_plain(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value).replace("${", r"\${")
    if isinstance(value, Sequence) and not isinstance(value, str):
        return list(map(_to_plain, value))
    return value.tolist() if hasattr(value, "tolist") else value


def _describe_error(error: Exception, name: str, arguments: Sequence[str]) -> str:
    """Reword an error of Hydra or OmegaConf as a message that gives the cause and the remedy."""
    text = str(error)
    error = _missing_plugin_error(name, arguments) or error
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, choice = error.missing_cfg_file.rpartition("/")
        if group in _EXTRAS and choice.startswith(("submitit", "optuna")):
            return str(MissingExtra.of(choice, _EXTRAS[group]))
        if group and error.options:
            return f"{group}={choice} is unknown. {choose_from(choice, error.options)}"
    if isinstance(error, OverrideParseException):
        return (
            f'"{error.override}" cannot be read as a setting. '
            "Write key=value, with quotes around a value that holds unusual characters."
        )
    if match := re.match(r"Could not override '(.*?)'", text):
        remedy = "Add --help to the command to see them all."
        if match[1].startswith("model."):
            remedy = f"If it is another model's, name that with model=NAME. {remedy}"
        suggestion = _suggest_key(match[1], name, arguments)
        return f"{match[1]} is not a setting here. {suggestion}{remedy}"
    if match := re.match(r"Ambiguous value for argument '(.*)'", text):
        return (
            f"{match[1]} gives several values. Add -m to sweep over them, or write a list: [a,b]."
        )
    return text.split("\n\n")[0].strip()


def _missing_plugin_error(name: str, arguments: Sequence[str]) -> Exception | None:
    """Return Hydra's error for a missing plugin that `cluster=` or `search=` needs, if any.

    Without the plugin, Hydra takes a sweep for a single run, and blames the swept values.
    """
    presets = [x for x in arguments if x.partition("=")[0] in ("cluster", "search")]
    if not presets:
        return None
    try:
        with _composed(name, presets, None):
            return None
    except HydraException as error:
        return error if str(getattr(error, "missing_cfg_file", "")).startswith("hydra/") else None


def _suggest_key(key: str, name: str, arguments: Sequence[str]) -> str:
    """Return a sentence that suggests the config key nearest to a misspelt one, or "".

    The candidates are the keys of the config that the command's choices compose.
    """
    choices = [x.split(",")[0] for x in arguments if _is_config_group(x.partition("=")[0])]
    values: dict[str, Any] = {}
    for overrides in (choices, []):
        with suppress(HydraException), _composed(name, overrides, None) as config:
            values = values or cast(dict, OmegaConf.to_container(config))
    keys = [known for known, _ in flatten_config(values | {"hydra": {}})]
    keys += [group for group in _GROUPS if group != key]
    section, dot, last = key.rpartition(".")
    # Keys of one section all look alike, so there only their ends are compared.
    siblings = [x.removeprefix(section + dot) for x in keys if x.rpartition(".")[0] == section]
    misplaced = [x for x in keys if x.endswith(f".{last}") and x.startswith(section)]
    return (
        did_you_mean(key, misplaced, cutoff=0)
        or did_you_mean(last, siblings, section + dot)
        or did_you_mean(key, [] if siblings else keys)
    )
