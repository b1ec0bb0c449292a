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
    """Tell whether the plot of this name pools all patients, and so may be sent to W&B."""
    return bool(_POOLED_PLOTS.fullmatch(name.rpartition("/")[2]))


def shareable_metrics(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the metrics of single sources, whose keys are named after folders and files."""
    return {key: value for key, value in metrics.items() if not _OF_A_SOURCE.match(key)}


def shareable(config: Mapping[str, Any]) -> dict[str, Any]:
    """Copy a job's config, with `WITHHELD` for each value that could name a file or a patient."""
    return {
        key: _redact_data(value) if key == "data" else _redact(value, key in _TEXT_KEYS)
        for key, value in config.items()
    }


def _redact_data(config: Mapping[str, Any]) -> dict[str, Any]:
    """Copy the `data` config, withholding every value whose key is not known to be safe."""
    shown: dict[str, Any] = {}
    for key, value in config.items():
        if key == "more" and value:
            shown[key] = [_redact_data(corpus) for corpus in value.values()]  # Without their names.
        elif key in _DATA_KEYS or value in (None, []):
            shown[key] = _redact(value, may_be_text=True)
        else:
            shown[key] = WITHHELD
    return shown


def _redact(value: Any, may_be_text: bool) -> Any:
    """Copy a config value recursively, withholding text unless it is allowed and is no path."""
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, list):
        return [_redact(item, may_be_text) for item in value]
    if isinstance(value, Mapping) and all(str(key).isidentifier() for key in value):
        return {key: _redact(item, key in _TEXT_KEYS) for key, item in value.items()}
    is_allowed = may_be_text and isinstance(value, str) and _WORDS.fullmatch(value)
    return value if is_allowed else WITHHELD
