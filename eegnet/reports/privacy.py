"""What W&B is sent unless `logger.patient_data` is set.

Each rule lists what may go, so that a new setting or plot is withheld until it is added here.
"""

import re
from collections.abc import Mapping
from typing import Any

WITHHELD = "(withheld)"

# Left to itself, W&B adds the command line, folders, the host's name, git's state and code.
WANDB_SETTINGS: dict[str, Any] = {
    "x_disable_meta": True,
    "x_disable_machine_info": True,
    "x_disable_stats": True,
    "x_save_requirements": False,
    "host": "",
    "disable_git": True,
    "disable_code": True,
    "save_code": False,
    "disable_job_creation": True,
    "label_disable": True,
    "sagemaker_disable": True,
}

# The others show patients' ids or stretches of their EEG.
_POOLED_PLOTS = re.compile(r"roc|det|false_alarms|calibration|confusion(_\w+)?")
_OF_A_SOURCE = re.compile(r"\w+/source/")
# Under `data` even a number may be a patient's id.
_DATA_KEYS = {
    *("layout", "task", "classes", "background", "pairs", "montage", "unit", "split", "fold"),
    *("val_share", "seed", "workers", "on_error", "download", "n_patients", "duration_s"),
}
# Elsewhere numbers and switches go, and text only under these keys.
_TEXT_KEYS = {
    *("_target_", "name", "kind", "stages", "activation", "loss", "topology", "table", "against"),
    *("extra", "target", "accelerator", "strategy", "devices", "precision"),
    *("project", "entity", "group", "tags"),
}
# No slash, so no path.
_WORDS = re.compile(r"[\w .,:+-]*")


def is_pooled_plot(name: str) -> bool:
    return bool(_POOLED_PLOTS.fullmatch(name.rpartition("/")[2]))


def shareable_metrics(figures: Mapping[str, Any]) -> dict[str, Any]:
    """Without those of single sources, which are named after folders and files."""
    return {key: value for key, value in figures.items() if not _OF_A_SOURCE.match(key)}


def shareable(config: Mapping[str, Any]) -> dict[str, Any]:
    """A job's config, with `WITHHELD` for each value that could name a file or a patient."""
    return {k: _data(v) if k == "data" else _value(v, k in _TEXT_KEYS) for k, v in config.items()}


def _data(config: Mapping[str, Any]) -> dict[str, Any]:
    shown: dict[str, Any] = {}
    for key, value in config.items():
        if key == "more" and value:
            shown[key] = [_data(each) for each in value.values()]  # Without their names.
        elif key in _DATA_KEYS or value in (None, []):
            shown[key] = _value(value, may_be_text=True)
        else:
            shown[key] = WITHHELD
    return shown


def _value(value: Any, may_be_text: bool) -> Any:
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, list):
        return [_value(each, may_be_text) for each in value]
    if isinstance(value, Mapping) and all(str(key).isidentifier() for key in value):
        return {key: _value(each, key in _TEXT_KEYS) for key, each in value.items()}
    is_allowed = may_be_text and isinstance(value, str) and _WORDS.fullmatch(value)
    return value if is_allowed else WITHHELD
