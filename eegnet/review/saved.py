"""What was worked out for a recording before, and is still true of it."""

import hashlib
import json
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch

from eegnet.detection.result import Result
from eegnet.recordings.event_files import Event
from eegnet.recordings.quality import Fault
from eegnet.recordings.recording import Recording
from eegnet.reports.predictions import read_probabilities
from eegnet.support.files import fingerprint, sampled_digest, write_text
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System

# Raise it when the same file and checkpoint would give another result or other trends.
_VERSION = 1


def save_result(stem: Path, checkpoint: Checkpoint, recording: Recording, result: Result) -> None:
    """Note what the prediction files at `stem` were made from."""
    key = _result_key(stem, checkpoint, recording)
    _save(stem, "detection", key, [result.events, result.masked])


def saved_result(stem: Path, checkpoint: Checkpoint, recording: Recording) -> Result | None:
    with suppress(OSError, ValueError, TypeError):
        if saved := _load(stem, "detection", _result_key(stem, checkpoint, recording)):
            events = [Event(*each)._replace(pairs=tuple(each[-1])) for each in saved[0]]
            classes, masked = checkpoint.system.task.classes, [Fault(*each) for each in saved[1]]
            return Result(classes, 0, read_probabilities(stem), events, masked)
    return None


def save_trends(stem: Path, recording: Recording, packed: dict[str, Any]) -> None:
    _save(stem, "trends", _recording_key(recording), packed)


def saved_trends(stem: Path, recording: Recording) -> dict[str, Any] | None:
    return _load(stem, "trends", _recording_key(recording))


def _result_key(stem: Path, checkpoint: Checkpoint, recording: Recording) -> str:
    system, written = checkpoint.system, Path(f"{stem}_probabilities.tsv")
    model = _weights_key(system), system.model_settings, system.feature_settings, system.pairs
    decoder = checkpoint.decoding.decoder
    return fingerprint(model, decoder, _recording_key(recording), sampled_digest(written))


def _recording_key(recording: Recording) -> str:
    """The channels as they were settled, so that flags and sidecars count alike."""
    header, path = recording.header, recording.header.samples_path
    content = path.is_file() and sampled_digest(path), path.stat().st_mtime_ns
    return fingerprint(_VERSION, content, list(map(repr, header.channels)), recording.derivations)


@lru_cache(maxsize=1)
def _weights_key(system: System) -> str:
    digest = hashlib.sha256()
    for values in system.state_dict().values():
        digest.update(values.cpu().contiguous().reshape(-1).view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()


def _path(stem: Path, kind: str) -> Path:
    return stem.with_name(f".{stem.name}.{kind}")


def _save(stem: Path, kind: str, key: str, content: object) -> None:
    write_text(_path(stem, kind), json.dumps({key: content}))


def _load(stem: Path, kind: str, key: str) -> Any:
    with suppress(OSError, ValueError, AttributeError):
        return json.loads(_path(stem, kind).read_bytes()).get(key)
    return None
