"""The files that detection writes for one recording, and the cache of what they hold."""

import hashlib
import json
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch

from eegnet.detection.offline import Detection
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
from eegnet.support.files import find_files, fingerprint, full_digest
from eegnet.support.outputs import OutputFolder
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System

_PROBABILITIES = "_probabilities.tsv"
# Raise it when the same file and checkpoint would give another result or other trends.
_CACHE_VERSION = 2

log = logging.getLogger(__name__)


class RecordingOutputs:
    """One recording's files in a folder of outputs.

    Parameters
    ----------
    folder : OutputFolder
        The folder, which records the files that eegnet wrote.
    name : Path
        The relative path with which the names of the recording's files begin.

    Attributes
    ----------
    probabilities, events, csv_bi, annotations, page : Path
        The path of each output, whether or not it has been written.
    """

    def __init__(self, folder: OutputFolder, name: Path) -> None:
        self.folder, self._stem = folder, folder.root / name
        self.probabilities, self.events, self.csv_bi = prediction_files(self._stem, csv_bi=True)
        self.annotations = Path(f"{self._stem}_annotations.edf")
        self.page = Path(f"{self._stem}.html")
        adopt_detection(folder, self._stem)

    @contextmanager
    def replacing(self, *, csv_bi: bool, edf: bool, page: bool) -> Iterator[None]:
        """Let the block write new outputs, and afterwards remove the earlier ones that are stale.

        The arguments say which of the optional files the block writes. If the block fails, all
        the outputs are removed, so that no later command takes them for new.
        """
        optional = {self.page: page, self.csv_bi: csv_bi, self.annotations: edf}
        wanted = [self.probabilities, self.events, *(path for path in optional if optional[path])]
        self.folder.require_free(*wanted)
        stale = [self.csv_bi, self.annotations, self.page, self.events, self.probabilities]
        try:
            yield
            stale = [path for path in stale if path not in wanted]
        finally:
            for path in stale:
                self.folder.remove(path)
                if path.exists() and self.folder.has_record(path):
                    log.warning("%s is of an earlier run. It was edited, so it stays.", path)

    def write_result(self, detection: Detection, csv_bi: bool, edf: bool) -> None:
        """Write the probabilities and the events, and cache them for `saved_result`.

        With `csv_bi` and `edf`, the events are also written in TUH's format and as EDF+.
        """
        checkpoint, recording, _, result = detection
        self._warn_if_overwriting_another(recording)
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
        self._write_cache("detection", {key: [result.events, result.masked], "recording": source})

    def saved_result(self, checkpoint: Checkpoint, recording: Recording) -> Result | None:
        """Read back the cached result of this very model and recording, or return None."""
        with suppress(OSError, ValueError, TypeError):
            if saved := self._read_cache("detection", self._result_key(checkpoint, recording)):
                events = [Event(*row)._replace(pairs=tuple(row[-1])) for row in saved[0]]
                masked = [BadSpan(*row) for row in saved[1]]
                probabilities = read_probabilities(self._stem)
                return Result(checkpoint.system.task.classes, 0, probabilities, events, masked)
        return None

    def save_trends(self, recording: Recording, packed: dict[str, Any]) -> None:
        """Cache a recording's spectrograms and aEEG, as they are packed for a page."""
        self._write_cache("trends", {_recording_key(recording): packed})

    def saved_trends(self, recording: Recording) -> dict[str, Any] | None:
        """Read back the cached trends of this very recording, or return None."""
        return self._read_cache("trends", _recording_key(recording))

    def _warn_if_overwriting_another(self, recording: Recording) -> None:
        """Warn if these outputs were last written for another recording that still exists."""
        earlier = self._read_cache("detection", "recording")
        is_other = isinstance(earlier, str) and earlier != str(canonical_path(recording.path))
        # Path.exists would raise in a folder that may not be entered.
        if is_other and os.path.exists(earlier):  # noqa: PTH110
            log.warning(
                "%s held the detections of %s, and now holds those of %s. To keep both, give "
                "both recordings to one command.",
                *(self.events, earlier, recording.path),
            )

    def _result_key(self, checkpoint: Checkpoint, recording: Recording) -> str:
        """Fingerprint all that a cached result depends on: model, recording and written table."""
        system = checkpoint.system
        model = _weights_key(system), system.model_settings, system.feature_settings, system.pairs
        written = full_digest(self.probabilities)
        return fingerprint(model, checkpoint.decoding.decoder, _recording_key(recording), written)

    def _cache_path(self, kind: str) -> Path:
        """Return the path of the hidden cache file of a kind, "detection" or "trends"."""
        return self._stem.with_name(f".{self._stem.name}.{kind}")

    def _write_cache(self, kind: str, content: dict[str, Any]) -> None:
        """Write the cache file of a kind as JSON, unless a file of the user's has its name."""
        if self.folder.is_free(path := self._cache_path(kind)):
            self.folder.write_text(path, json.dumps(content))

    def _read_cache(self, kind: str, key: str) -> Any:
        """Return the value under a key in a cache file, or None if it is missing or damaged."""
        with suppress(OSError, ValueError, AttributeError, RecursionError):
            return json.loads(self._cache_path(kind).read_bytes()).get(key)
        return None


def warn_of_other_detections(folder: Path, names: Iterable[Path]) -> None:
    """Warn if a folder holds detections of other recordings than those with these output names.

    They are not removed, since people gather detections in one folder.
    """
    current = {Path(f"{folder / name}{_PROBABILITIES}") for name in names}
    tables = find_files(folder, [".tsv"]) if folder.is_dir() else []
    others = [path for path in tables if path.name.endswith(_PROBABILITIES) and path not in current]
    if others:
        log.warning(
            "%s also holds earlier detections, which eegnet score would read with these: %s",
            *(folder, format_list(path.name.removesuffix(_PROBABILITIES) for path in others)),
        )


def _recording_key(recording: Recording) -> str:
    """Fingerprint a recording's files and the way in which its channels are read."""
    # The channels as they were resolved, so that flags and sidecars count alike.
    channels = list(map(repr, recording.header.channels))
    identity = recording.identity
    return fingerprint(
        _CACHE_VERSION, identity.stamp, identity.samples, channels, recording.derivations
    )


@lru_cache(maxsize=1)
def _weights_key(system: System) -> str:
    """Return the SHA-256 digest of a system's weights."""
    digest = hashlib.sha256()
    for values in system.state_dict().values():
        digest.update(values.cpu().contiguous().reshape(-1).view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()
