"""A run's `resume_state/` folder: whether the work in it belongs to the run that is asked for."""

import json
import logging
import shutil
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from eegnet.commands.request import Request
from eegnet.corpora.examples import Example
from eegnet.errors import UserError, listing
from eegnet.files import fingerprint, remove, sampled_digest, write_json
from eegnet.scoring.counts import Figures

FORMAT_VERSION = 1
STATE = "resume_state"

_IDENTITY = "run.json"
# These change no result.
_INCIDENTAL = (
    *("resume", "overwrite", "name", "plots", "csv_bi", "logger", "trust_code"),
    *("data.cache", "data.workers", "trainer.enable_progress_bar"),
)
_REMEDY = "Resume it as it was started, or start anew in another hydra.run.dir."

log = logging.getLogger(__name__)


def is_unfinished(folder: Path) -> bool:
    return (folder / STATE / _IDENTITY).exists()


def finished_metrics(request: Request) -> Figures | None:
    """If the run that is to be resumed has nothing left to do."""
    metrics, config = (request.folder / name for name in ("metrics.json", "config.yaml"))
    is_finished = metrics.exists() and config.exists() and not is_unfinished(request.folder)
    if not (request.wants("resume") and is_finished) or request.wants("overwrite"):
        return None
    _require_same_config(request, OmegaConf.to_container(OmegaConf.load(config)))
    return json.loads(metrics.read_text())


def prepare_state(request: Request) -> None:
    """Leave in the folder only such work as this run may build on."""
    state = request.folder / STATE
    if request.wants("resume") and is_unfinished(request.folder):
        _require_same_config(request, _identity(state)["config"])
        for partial in state.rglob(".*.partial"):
            remove(partial)
    elif any(state.rglob("*.ckpt")) and not request.wants("overwrite"):
        aside = next(x for n in count(1) if not (x := state.with_suffix(f".{n}")).exists())
        state.rename(aside)
        log.warning(
            "Starting anew, and keeping an interrupted run's work in %s. To go on with that "
            "instead, stop, put it back in place of %s, and add resume=true.",
            *(aside, state),
        )
    elif state.exists():
        shutil.rmtree(state)


def note_data(folder: Path, config: Mapping, splits: Mapping[str, Sequence[Example]]) -> None:
    """Write down what a run learns from or, if that has been done, check that it is the same."""
    state = folder / STATE
    data = {
        str(x.entry.path.resolve()): {
            "split": split,
            "samples": sampled_digest(x.entry.path),
            "labels": fingerprint(x.entry.patient, x.entry.spans),
        }
        for split, examples in splits.items()
        for x in examples
    }
    if base := config["finetune"]:
        data[base] = {"weights": sampled_digest(Path(base).expanduser())}
    if not is_unfinished(folder):
        identity = {"format_version": FORMAT_VERSION, "config": config, "data": data}
        write_json(state / _IDENTITY, identity)
        return
    before = _identity(state)["data"]
    changes = [f"{path} is gone" for path in before if path not in data]
    changes += [f"{path} is new" for path in data if path not in before]
    changes += [
        f"the {aspect} of {path} changed"
        for path in before
        for aspect, value in data.get(path, {}).items()
        if value != before[path][aspect]
    ]
    if changes:
        raise UserError(f"{folder}: was started on other data: {listing(changes, 5)}. {_REMEDY}")


def _identity(state: Path) -> dict[str, Any]:
    path = state / _IDENTITY
    try:
        identity = json.loads(path.read_text())
        version = identity["format_version"]
    except (ValueError, KeyError):
        raise UserError(f"{path}: damaged. Start anew, without resume=true.") from None
    if version > FORMAT_VERSION:
        raise UserError(f"{path}: was written by a newer eegnet. Upgrade eegnet.")
    return identity


def _require_same_config(request: Request, config: Any) -> None:
    before, now = _flat(config), _flat(json.loads(json.dumps(request.config)))
    changes = [
        f"{key} was {json.dumps(before.get(key))} and is now {json.dumps(now.get(key))}"
        for key in {**before, **now}
        if before.get(key) != now.get(key)
    ]
    if changes:
        raise UserError(
            f"{request.folder}: was started with other settings: {listing(changes, 5)}. {_REMEDY}"
        )


def _flat(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in config.items():
        if (key := f"{prefix}{name}") not in _INCIDENTAL:
            flat |= _flat(value, f"{key}.") if isinstance(value, dict) else {key: value}
    return flat
