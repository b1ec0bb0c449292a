"""The files that detection writes for one recording, and the reuse of what they hold."""

import hashlib
import json
import logging
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch

from eegnet.detection.result import Result
from eegnet.recordings.event_files import Event
from eegnet.recordings.formats.edf_writer import write_edf_annotations
from eegnet.recordings.identity import canonical_path
from eegnet.recordings.quality import BadSpan
from eegnet.recordings.recording import Recording
from eegnet.reports.predictions import (
    prediction_files,
    read_probabilities,
    write_events,
    write_probabilities,
)
from eegnet.reports.unrecorded import adopt_detection
from eegnet.support.errors import format_list
from eegnet.support.files import find_files, fingerprint, full_digest, write_text
from eegnet.support.outputs import OutputFolder
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System

_PROBABILITIES = "_probabilities.tsv"
# Raise it when the same file and checkpoint would give another result or other trends.
_CACHE_VERSION = 2

log = logging.getLogger(__name__)


class RecordingOutputs:
    """One recording's files in a folder of outputs. All their names begin with `name`."""

    def __init__(self, folder: OutputFolder, name: Path) -> None:
        self.folder, self._stem = folder, folder.root / name
        self.probabilities, self.events, self.csv_bi = prediction_files(self._stem, csv_bi=True)
        self.annotations = Path(f"{self._stem}_annotations.edf")
        self.page = Path(f"{self._stem}.html")
        adopt_detection(folder, self._stem)

    @contextmanager
    def replacing(self, wanted: Collection[Path]) -> Iterator[None]:
        """Let the block write the `wanted` files, and remove the other earlier outputs.

        If the block fails they all go, so that no later command takes them for new.
        """
        self.folder.require_free(*wanted)
        every = [self.csv_bi, self.annotations, self.page, self.events, self.probabilities]
        stale = every
        try:
            yield
            stale = [path for path in every if path not in wanted]
        finally:
            for path in stale:
                self.folder.remove(path)
                if path.exists() and self.folder.has_record(path):
                    log.warning("%s is of an earlier run. It was edited, so it stays.", path)

    def write_result(
        self,
        checkpoint: Checkpoint,
        recording: Recording,
        result: Result,
        csv_bi: bool,
        edf: bool,
    ) -> None:
        """Write the probabilities and the events, with a note of what they were made from."""
        self._warn_if_of_another(recording)
        with self.folder.writing(*prediction_files(self._stem, csv_bi)):
            write_probabilities(self._stem, result.classes, result.probabilities)
            write_events(self._stem, result.events, recording.duration_s, csv_bi)
        if edf:
            header = recording.header
            with self.folder.writing(self.annotations):
                write_edf_annotations(
                    self.annotations, result.events, header.start, header.start_clock_s
                )
        key, source = self._result_key(checkpoint, recording), str(canonical_path(recording.path))
        self._save("detection", {key: [result.events, result.masked], "recording": source})

    def saved_result(self, checkpoint: Checkpoint, recording: Recording) -> Result | None:
        """Read an earlier result back, if it is of this very model and recording."""
        with suppress(OSError, ValueError, TypeError):
            if saved := self._load("detection", self._result_key(checkpoint, recording)):
                events = [Event(*each)._replace(pairs=tuple(each[-1])) for each in saved[0]]
                masked = [BadSpan(*each) for each in saved[1]]
                probabilities = read_probabilities(self._stem)
                return Result(checkpoint.system.task.classes, 0, probabilities, events, masked)
        return None

    def save_trends(self, recording: Recording, packed: dict[str, Any]) -> None:
        self._save("trends", {_recording_key(recording): packed})

    def saved_trends(self, recording: Recording) -> dict[str, Any] | None:
        return self._load("trends", _recording_key(recording))

    def _warn_if_of_another(self, recording: Recording) -> None:
        earlier = self._load("detection", "recording")
        is_other = isinstance(earlier, str) and earlier != str(canonical_path(recording.path))
        # Path.exists would raise in a folder that may not be entered.
        if is_other and os.path.exists(earlier):  # noqa: PTH110
            log.warning(
                "%s held the detections of %s, and now holds those of %s. To keep both, give "
                "both recordings to one command.",
                *(self.events, earlier, recording.path),
            )

    def _result_key(self, checkpoint: Checkpoint, recording: Recording) -> str:
        system = checkpoint.system
        model = _weights_key(system), system.model_settings, system.feature_settings, system.pairs
        written = full_digest(self.probabilities)
        return fingerprint(model, checkpoint.decoding.decoder, _recording_key(recording), written)

    def _cache(self, kind: str) -> Path:
        return self._stem.with_name(f".{self._stem.name}.{kind}")

    def _save(self, kind: str, content: dict[str, Any]) -> None:
        if self.folder.is_free(path := self._cache(kind)):
            with self.folder.writing(path):
                write_text(path, json.dumps(content))

    def _load(self, kind: str, key: str) -> Any:
        with suppress(OSError, ValueError, AttributeError, RecursionError):
            return json.loads(self._cache(kind).read_bytes()).get(key)
        return None


def warn_of_others(folder: Path, names: Iterable[Path]) -> None:
    """Warn of other recordings' detections in a folder. They stay, since people gather them."""
    own = {Path(f"{folder / name}{_PROBABILITIES}") for name in names}
    found = find_files(folder, [".tsv"]) if folder.is_dir() else []
    if others := [x for x in found if x.name.endswith(_PROBABILITIES) and x not in own]:
        log.warning(
            "%s also holds earlier detections, which eegnet score would read with these: %s",
            *(folder, format_list(x.name.removesuffix(_PROBABILITIES) for x in others)),
        )


def _recording_key(recording: Recording) -> str:
    # The channels as they were settled, so that flags and sidecars count alike.
    channels = list(map(repr, recording.header.channels))
    identity = recording.identity
    return fingerprint(
        _CACHE_VERSION, identity.stamp, identity.samples, channels, recording.derivations
    )


@lru_cache(maxsize=1)
def _weights_key(system: System) -> str:
    digest = hashlib.sha256()
    for values in system.state_dict().values():
        digest.update(values.cpu().contiguous().reshape(-1).view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()
