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
_MAX_THREADS = 8
# A file that a running job is writing grows far more often.
_ABANDONED_S = 3600


class FeatureStore:
    """A folder of cached features under one set of settings. A valid file is never changed.

    Call `fill` first, and then read through `features_of`.

    Parameters
    ----------
    folder : Path
        The cache, which stores with other settings may share.
    settings : mapping
        The `features` config.
    device : torch.device
        Where missing features are computed.
    """

    def __init__(self, folder: Path, settings: Mapping[str, Any], device: torch.device = CPU):
        self.folder = folder
        self.extractor = build_extractor(settings)
        self._settings = dict(settings)
        self._device = device
        self._paths: dict[tuple, Path] = {}

    def path_of(self, recording: Recording) -> Path:
        """Return the file for a recording's features, named by a hash of all that they depend on.

        The name is computed once, so a job keeps to the features it began with if the EEG changes.
        """
        key = recording.path, recording.pairs
        if key not in self._paths:
            name = fingerprint(FORMAT_VERSION, self._settings, *_identity(recording))
            self._paths[key] = self.folder / name[:2] / f"{name}.h5"
        return self._paths[key]

    def features_of(self, recording: Recording) -> StoredFeatures:
        """Return a reader of a recording's stored features, which recomputes a damaged file."""
        path = self.path_of(recording)
        return StoredFeatures(path, partial(_rewrite, path, self.folder, self._settings, recording))

    def fill(self, recordings: Sequence[Recording]) -> None:
        """Compute the features that are missing, damaged or stale. The ranks divide the files."""
        # Longest first, so that no thread is left with a long one at the end.
        ordered = sorted(recordings, key=lambda recording: -recording.recorded_s)
        indices = distributed.on_rank_zero(self._find_missing, ordered)
        missing = [ordered[index] for index in distributed.shard(indices)]
        if missing:
            total_s = sum(recording.recorded_s for recording in missing)
            with progress("Computing features", total=total_s, unit="s") as bar:
                self._compute(missing, bar.update)
        distributed.barrier()

    def _find_missing(self, recordings: Sequence[Recording]) -> list[int]:
        """List the indices of the recordings without a valid feature file.

        It also deletes their invalid files, and the partial files that dead jobs have left.
        """
        missing = []
        checking = progress("Checking features", recordings, unit="files", leave=False)
        for index, recording in enumerate(checking):
            path = self.path_of(recording)
            if not is_valid_feature_file(path, recording, self.extractor):
                with suppress(OSError):  # Writing it will report a folder that cannot be changed.
                    path.unlink()
                warn_if_implausible(recording)
                missing.append(index)
        for partial_file in self.folder.glob("*/.*.partial") if missing else ():
            with suppress(OSError):
                if time.time() - partial_file.stat().st_mtime > _ABANDONED_S:
                    partial_file.unlink()
        return missing

    def _compute(self, recordings: Sequence[Recording], on_done: Callable[[int], object]) -> None:
        """Write the recordings' feature files in threads, reporting seconds to `on_done`."""
        has_stopped = Event()

        def report(seconds: int) -> None:
            """Report progress, or cancel this thread's work if another has failed."""
            if has_stopped.is_set():
                raise CancelledError
            on_done(seconds)

        def compute(recording: Recording) -> None:
            """Write one recording's feature file, unless it is there by now."""
            # A job beside this one may have been faster.
            if is_valid_feature_file(path := self.path_of(recording), recording, self.extractor):
                report(recording.recorded_s)
            else:
                write_features(path, recording, self.extractor, _PRECISION, report, self._device)

        cores = torch.get_num_threads()
        # A GPU gains little from several threads, and on Apple's they crash the process.
        threads = min(cores, len(recordings), _MAX_THREADS if self._device.type == "cpu" else 1)
        self.extractor.to(self._device)
        pool = ThreadPoolExecutor(threads, "", torch.set_num_threads, (cores // threads,))
        try:
            for finished in as_completed([pool.submit(compute, item) for item in recordings]):
                finished.result()
        finally:
            has_stopped.set()
            pool.shutdown(cancel_futures=True)
            torch.set_num_threads(cores)


def _identity(recording: Recording) -> list[object]:
    """List the facts about a recording's files and channels that its features depend on."""
    source = recording.path.resolve()
    status = source.stat()
    units = [channel.unit for channel in recording.channels]
    identity: list[object] = [recording.pairs, source, status.st_size, status.st_mtime_ns]
    identity += [recording.derivations, units]
    if (samples := recording.header.samples_path).resolve() != source:
        identity += [samples.stat().st_size, samples.stat().st_mtime_ns]
    if revision := recording.header.revision:
        # Features from before this format was read as it is now must not be used.
        identity += [revision, [(part.onset_s, part.records) for part in recording.segments]]
    return identity


def _rewrite(path: Path, folder: Path, settings: Mapping[str, Any], recording: Recording) -> None:
    """Recompute a damaged feature file, and refuse if its recording has changed since.

    It runs on the CPU, since this may be a data loader's process.
    """
    store = FeatureStore(folder, settings)
    if not recording.path.exists() or store.path_of(recording) != path:
        raise UserError(f"{recording.path}: changed during the run. Start the run anew.")
    write_features(path, recording, store.extractor, _PRECISION, lambda seconds: None)
