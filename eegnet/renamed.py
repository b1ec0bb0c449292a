"""Translating the names in earlier releases' configs, commands and checkpoints into today's."""

from typing import Any

STAGES = {"TreesAndLine": "TreesAndLogistic"}
# By the stage's present name. They stand in users' YAML files, commands and checkpoints.
STAGE_SETTINGS = {"TreesAndLogistic": {"line_share": "logistic_share"}}
# So that an earlier run's config equals today's, for resuming and for pooling folds.
_ADDED_SETTINGS: dict[str, dict[str, Any]] = {
    "Smoothing": {"mean_s": 1},
    "Braindecode": {"freeze_encoder": False},
}
# abnormal_forest once read these features, and still does for whoever sets one of them.
_LFCC_SETTINGS = {
    *("cepstra", "energy", "differential_energy", "deltas", "delta_deltas", "filters"),
    *("fft_size", "max_hz", "extra", "myop_threshold_uv", "wamp_threshold_uv"),
}
# The key by which a scores.json that names no task gives it away.
SCORES_KEYS = {"references": "seizures", "confusions": "events", "verdicts": "abnormal"}


def upgrade_config(config: Any) -> Any:
    """Return a config, or a part of one, with old names replaced and newer settings filled in."""
    if not isinstance(config, dict):
        return config
    config = {key: upgrade_config(value) for key, value in config.items()}
    package, _, name = str(config.get("_target_")).rpartition(".")
    if package in ("eegnet.systems", "eegnet.networks"):
        name = STAGES.get(name, name)
        config["_target_"] = f"{package}.{name}"
        for old, new in STAGE_SETTINGS.get(name, {}).items():
            if old in config:
                config[new] = config.pop(old)
        for key, value in _ADDED_SETTINGS.get(name, {}).items():
            config.setdefault(key, value)
    match config:
        case {"model": {"_target_": "eegnet.systems.RandomForest"}, "features": dict(features)} if (
            features.get("kind") == "lfcc" or _LFCC_SETTINGS & features.keys()
        ):
            config["features"] = {k: v for k, v in features.items() if k != "rate_hz"}
            config["features"]["kind"] = "lfcc"
    return config


def may_be_absent(key: str) -> bool:
    """Return whether a command-line key is still accepted, though no YAML file holds it now."""
    section, _, name = key.partition(".")
    return upgrade_key(key) != key or (section == "features" and name in _LFCC_SETTINGS)


def paper_name(model: str) -> str:
    """Return the name under which a paper's presets report a model, without `_published`.

    There the paper's design keeps the name that our own has taken over.
    """
    return model.removesuffix("_published")


def upgrade_key(key: str) -> str:
    """Return today's name for a dotted key of the command line."""
    section, dot, name = key.rpartition(".")
    for renames in STAGE_SETTINGS.values():
        name = renames.get(name, name)
    return section + dot + name


def upgrade_logistic_weights(stage: object, state: dict[str, Any], prefix: str, *_: Any) -> None:
    """Rename a state dict's `line.*` keys to `logistic.*`, as a hook for `load_state_dict`.

    Checkpoints of format 1 call a logistic regression `line`.
    """
    for key in [key for key in state if key.startswith(f"{prefix}line.")]:
        state[key.replace(f"{prefix}line.", f"{prefix}logistic.", 1)] = state.pop(key)
