"""A run's `resume_state/` folder: whether the work in it belongs to the run that is asked for."""

import json
import logging
import re
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from yaml import YAMLError

from eegnet.config.schema import TrainConfig
from eegnet.corpora.examples import Example
from eegnet.renamed import upgrade_config
from eegnet.scoring.counts import Metrics
from eegnet.support.errors import UserError, format_list
from eegnet.support.files import fingerprint, remove, sampled_digest, write_json
from eegnet.support.outputs import OutputFolder
from eegnet.support.settings import flatten_config

FORMAT_VERSION = 1
STATE = "resume_state"

_RUN_FILE = "run.json"
# The files that fitting keeps there. Any other is the user's.
_WORKING_FILE = re.compile(
    r"(.*/)?(.*\.(stage|phase|epoch)\.ckpt|.*\.output\d+|.*\.lessons/.*|\..*\.partial)"
    r"|run\.json|curves\.jsonl|wandb_id"
)
# These change no result.
_INCIDENTAL = (
    *("resume.", "overwrite.", "name.", "plots.", "csv_bi.", "logger.", "trust_code."),
    *("data.cache.", "data.workers.", "trainer.enable_progress_bar."),
)
_REMEDY = "Resume it as it was started, or start anew in another hydra.run.dir."

log = logging.getLogger(__name__)


def is_unfinished(folder: Path) -> bool:
    """Return whether a folder holds a training run that was started and has not finished."""
    return (folder / STATE / _RUN_FILE).exists()


def finished_metrics(config: TrainConfig) -> Metrics | None:
    """Return the saved metrics if the run to be resumed is finished already, or else None."""
    metrics_file, config_file = config.folder / "metrics.json", config.folder / "config.yaml"
    has_results = metrics_file.exists() and config_file.exists()
    if not (config.resume and has_results) or is_unfinished(config.folder) or config.overwrite:
        return None
    try:
        metrics, before = json.loads(metrics_file.read_text()), OmegaConf.load(config_file)
    except (ValueError, OSError, YAMLError):
        return None  # They are not a run's, and the job will say so.
    _require_same_config(config, OmegaConf.to_container(before))
    return metrics


def prepare_state(config: TrainConfig, outputs: OutputFolder) -> None:
    """Prepare `resume_state/`: keep it when resuming, and otherwise set it aside or clear it."""
    state = config.folder / STATE
    if not state.is_dir() or _working_files(state):
        outputs.require_free(state)
    if config.resume and is_unfinished(config.folder):
        _require_same_config(config, _read_run_file(state)["config"])
        for partial in state.rglob(".*.partial"):
            remove(partial)
    elif any(x.suffix == ".ckpt" for x in _working_files(state)) and not config.overwrite:
        numbered = (state.with_suffix(f".{number}") for number in count(1))
        aside = next(path for path in numbered if not path.exists())
        state.rename(aside)
        log.warning(
            "Starting anew, and keeping an interrupted run's work in %s. To go on with that "
            "instead, stop, put it back in place of %s, and add resume=true.",
            *(aside, state),
        )
    else:
        remove_state(outputs)
    outputs.claim_folder(state)


def remove_state(outputs: OutputFolder) -> None:
    """Remove a run's work in progress, and no other file in its folder."""
    state = outputs.root / STATE
    # run.json goes first, so that no run resumes from what a kill leaves of the rest.
    for path in sorted(_working_files(state), key=lambda path: path.name != _RUN_FILE):
        path.unlink()
    outputs.release_folder(state)


def _working_files(state: Path) -> list[Path]:
    """List the files under `resume_state/` that training wrote, leaving out any of the user's."""
    files = (path for path in state.rglob("*") if path.is_file())
    return [path for path in files if _WORKING_FILE.fullmatch(path.relative_to(state).as_posix())]


def record_or_check_data(config: TrainConfig, splits: Mapping[str, Sequence[Example]]) -> None:
    """Record the data that a run trains on or, when resuming, check that it is unchanged."""
    state = config.folder / STATE
    data = {
        str(x.entry.path.resolve()): {
            "split": split,
            "samples": sampled_digest(x.recording.header.samples_path),
            "labels": fingerprint(x.entry.patient, x.entry.spans),
        }
        for split, examples in splits.items()
        for x in examples
    }
    if config.finetune:
        data[config.written["finetune"]] = {"weights": sampled_digest(config.finetune)}
    if not is_unfinished(config.folder):
        record = {"format_version": FORMAT_VERSION, "config": config.written, "data": data}
        write_json(state / _RUN_FILE, record)
        return
    before = _read_run_file(state)["data"]
    changes = [f"{path} is gone" for path in before if path not in data]
    changes += [f"{path} is new" for path in data if path not in before]
    changes += [
        f"the {aspect} of {path} changed"
        for path in before
        for aspect, value in data.get(path, {}).items()
        if value != before[path][aspect]
    ]
    if changes:
        raise UserError(
            f"{config.folder}: was started on other data: {format_list(changes, 5)}. {_REMEDY}"
        )


def _read_run_file(state: Path) -> dict[str, Any]:
    """Read `run.json`, which holds the config and the data that a run was started with."""
    path = state / _RUN_FILE
    try:
        record = json.loads(path.read_text())
        version = record["format_version"]
    except (ValueError, KeyError):
        raise UserError(f"{path}: damaged. Start anew, without resume=true.") from None
    if version > FORMAT_VERSION:
        raise UserError(f"{path}: was written by a newer eegnet. Upgrade eegnet.")
    return record


def _require_same_config(config: TrainConfig, written: Any) -> None:
    """Raise `UserError` if a setting that affects results differs from the `written` config."""
    before = _result_settings(upgrade_config(written))
    now = _result_settings(json.loads(json.dumps(config.written)))
    changes = [
        f"{key} was {json.dumps(before.get(key))} and is now {json.dumps(now.get(key))}"
        for key in {**before, **now}
        if before.get(key) != now.get(key)
    ]
    if changes:
        raise UserError(
            f"{config.folder}: was started with other settings: {format_list(changes, 5)}. "
            f"{_REMEDY}"
        )


def _result_settings(written: Mapping[str, Any]) -> dict[str, Any]:
    """Flatten a config to dotted keys, leaving out those that change no result."""
    return {k: v for k, v in flatten_config(written) if not f"{k}.".startswith(_INCIDENTAL)}
