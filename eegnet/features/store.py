"""The feature store: a cache of one HDF5 file per recording."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import torch

from eegnet.features.extraction import CPU, build_extractor, extract
from eegnet.features.extractor import Extractor
from eegnet.files import atomic, fingerprint
from eegnet.progress import progress
from eegnet.recordings.quality import warn_if_implausible
from eegnet.recordings.recording import Recording

FORMAT_VERSION = 1

_CHUNK_S = 8

log = logging.getLogger(__name__)


class FeatureStore:
    """Features under one set of settings. A finished file is never changed."""

    def __init__(self, folder: Path, settings: Mapping[str, Any], device: torch.device = CPU):
        self.folder = folder
        self.extractor = build_extractor(settings)
        self._settings = dict(settings)
        self._device = device

    def path_of(self, recording: Recording) -> Path:
        """Where the features belong. The name changes with anything that would change them."""
        source = recording.path.resolve()
        status = source.stat()
        units = [channel.unit for channel in recording.channels]
        identity = (source, status.st_size, status.st_mtime_ns, recording.derivations, units)
        key = fingerprint(FORMAT_VERSION, self._settings, recording.pairs, *identity)
        return self.folder / key[:2] / f"{key}.h5"

    def fill(self, recordings: Sequence[Recording]) -> None:
        """Compute the features that are missing or damaged."""
        missing = [each for each in recordings if not _is_sound(self.path_of(each))]
        if not missing:
            return
        total_s = sum(recording.recorded_s for recording in missing)
        with progress("Computing features", total=total_s, unit="s") as bar:
            for recording in missing:
                warn_if_implausible(recording)
                path = self.path_of(recording)
                # Half precision halves the store, and errs by far less than the features' noise.
                write_features(path, recording, self.extractor, "f2", bar.update, self._device)


def write_features(
    path: Path,
    recording: Recording,
    extractor: Extractor,
    dtype: str,
    advance: Callable[[int], object],
    device: torch.device = CPU,
) -> None:
    """Write a recording's features, calling `advance` with the seconds of each piece."""
    n_pairs, n_features = len(recording.pairs), len(extractor.names)
    n_frames = recording.recorded_s * extractor.frames_per_s
    # Even chunks, so that a short recording does not pay for a mostly empty last one.
    n_chunks = -(-recording.recorded_s // _CHUNK_S)
    chunks = (n_pairs, -(-n_frames // n_chunks), n_features)
    sums = torch.zeros(2, n_features, dtype=torch.float64)
    with atomic(path) as partial, h5py.File(partial, "w", locking=False) as file:
        dataset = file.create_dataset(
            "features", (n_pairs, n_frames, n_features), dtype, chunks=chunks
        )
        written = 0
        for piece in extract(recording, extractor, device):
            sums += torch.stack([piece.sum((0, 1)), piece.square().sum((0, 1))]).cpu()
            stored = piece.half() if dtype == "f2" else piece
            dataset[:, written : written + piece.shape[1]] = stored.contiguous().cpu().numpy()
            written += piece.shape[1]
            advance(piece.shape[1] // extractor.frames_per_s)
        file["segments"] = [(each.seconds.start, each.seconds.stop) for each in recording.segments]
        file.attrs.update(format_version=FORMAT_VERSION, sums=sums.numpy())
        for holder in (file, dataset):
            holder.attrs.update(
                pairs=recording.pairs, names=extractor.names, frames_per_s=extractor.frames_per_s
            )


@dataclass(frozen=True)
class StoredFeatures:
    """One file of the store.

    No handle outlives a call, so none is shared by forked workers or pickled for spawned ones.
    """

    path: Path

    def read(self, start: int, stop: int) -> np.ndarray:
        """Those frames, as (pair, frame, feature)."""
        with h5py.File(self.path, "r", locking=False, rdcc_nbytes=0) as file:
            return file["features"][:, start:stop]

    def moments(self) -> np.ndarray:
        """The count, the sum and the sum of squares of each feature, as (3, feature)."""
        with h5py.File(self.path, "r", locking=False) as file:
            n_pairs, n_frames, n_features = file["features"].shape
            return np.vstack([np.full(n_features, n_pairs * n_frames), file.attrs["sums"]])


def _is_sound(path: Path) -> bool:
    if not path.exists():
        return False
    try:
        StoredFeatures(path).moments()
    except (OSError, KeyError):
        log.warning("%s is damaged, and will be computed again.", path)
        return False
    return True
