"""The feature store: a cache of one HDF5 file per recording."""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import suppress
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any

import torch

from eegnet.features.extraction import CPU, build_extractor
from eegnet.features.feature_files import (
    FORMAT_VERSION,
    StoredFeatures,
    is_valid_feature_file,
    write_features,
)
from eegnet.recordings.quality import warn_if_implausible
from eegnet.recordings.recording import Recording
from eegnet.support import distributed
from eegnet.support.errors import UserError
from eegnet.support.files import fingerprint
from eegnet.support.progress import progress

# Half precision halves the store, and errs by far less than the features' noise.
_PRECISION = "f2"
# Beyond this, threads mostly wait for the interpreter.
_MOST_THREADS = 8
# A file that a running job is writing grows far more often.
_ABANDONED_S = 3600


class FeatureStore:
    """Features under one set of settings. A sound file is never changed."""

    def __init__(self, folder: Path, settings: Mapping[str, Any], device: torch.device = CPU):
        self.folder = folder
        self.extractor = build_extractor(settings)
        self._settings, self._device = dict(settings), device
        self._paths: dict[tuple, Path] = {}

    def path_of(self, recording: Recording) -> Path:
        """Where the features belong. The name changes with anything that would change them.

        It is settled once, so a job keeps to the features it began with if the file changes.
        """
        if (known := (recording.path, recording.pairs)) not in self._paths:
            source = recording.path.resolve()
            status = source.stat()
            units = [channel.unit for channel in recording.channels]
            identity: tuple = (
                source,
                status.st_size,
                status.st_mtime_ns,
                recording.derivations,
                units,
            )
            if (samples := recording.header.samples_path).resolve() != source:
                identity += (samples.stat().st_size, samples.stat().st_mtime_ns)
            if revision := recording.header.revision:
                # Features from before this format was read as it is now must not be used.
                identity += (revision, [(x.onset_s, x.records) for x in recording.segments])
            key = fingerprint(FORMAT_VERSION, self._settings, recording.pairs, *identity)
            self._paths[known] = self.folder / key[:2] / f"{key}.h5"
        return self._paths[known]

    def features_of(self, recording: Recording) -> StoredFeatures:
        path = self.path_of(recording)
        return StoredFeatures(path, partial(_mend, path, self.folder, self._settings, recording))

    def fill(self, recordings: Sequence[Recording]) -> None:
        """Compute the features that are missing, damaged or stale. The ranks divide the files."""
        # Longest first, so that no thread is left with a long one at the end.
        ordered = sorted(recordings, key=lambda each: -each.recorded_s)
        missing = [
            ordered[index]
            for index in distributed.shard(distributed.on_rank_zero(self._missing, ordered))
        ]
        if missing:
            total_s = sum(recording.recorded_s for recording in missing)
            with progress("Computing features", total=total_s, unit="s") as bar:
                self._compute(missing, bar.update)
        distributed.barrier()

    def _missing(self, recordings: Sequence[Recording]) -> list[int]:
        missing = []
        for index, each in enumerate(
            progress("Checking features", recordings, unit="files", leave=False)
        ):
            if not is_valid_feature_file(path := self.path_of(each), each, self.extractor):
                with suppress(OSError):  # Writing it will report a folder that cannot be changed.
                    path.unlink()
                warn_if_implausible(each)
                missing.append(index)
        for partial_file in self.folder.glob("*/.*.partial") if missing else ():
            with suppress(OSError):
                if time.time() - partial_file.stat().st_mtime > _ABANDONED_S:
                    partial_file.unlink()
        return missing

    def _compute(self, recordings: Sequence[Recording], advance: Callable[[int], object]) -> None:
        has_stopped = Event()

        def go_on(seconds: int) -> None:
            if has_stopped.is_set():
                raise CancelledError
            advance(seconds)

        def compute(recording: Recording) -> None:
            # A job beside this one may have been faster.
            if is_valid_feature_file(path := self.path_of(recording), recording, self.extractor):
                go_on(recording.recorded_s)
            else:
                write_features(path, recording, self.extractor, _PRECISION, go_on, self._device)

        cores = torch.get_num_threads()
        # A GPU gains little from several threads, and on Apple's they crash the process.
        threads = min(cores, len(recordings), _MOST_THREADS if self._device.type == "cpu" else 1)
        self.extractor.to(self._device)
        pool = ThreadPoolExecutor(threads, "", torch.set_num_threads, (cores // threads,))
        try:
            for finished in as_completed([pool.submit(compute, each) for each in recordings]):
                finished.result()
        finally:
            has_stopped.set()
            pool.shutdown(cancel_futures=True)
            torch.set_num_threads(cores)


def _mend(path: Path, folder: Path, settings: Mapping[str, Any], recording: Recording) -> None:
    """On the CPU, since this may be a loader's process."""
    store = FeatureStore(folder, settings)
    if not recording.path.exists() or store.path_of(recording) != path:
        raise UserError(f"{recording.path}: changed during the run. Start the run anew.")
    write_features(path, recording, store.extractor, _PRECISION, lambda seconds: None)
