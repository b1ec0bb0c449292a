"""One recording's features in an HDF5 file."""

import io
import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import torch

from eegnet.features.extraction import CPU, extract
from eegnet.features.extractor import Extractor
from eegnet.recordings.recording import Recording
from eegnet.support.errors import UserError
from eegnet.support.files import atomic, fingerprint, sampled_digest

FORMAT_VERSION = 1

_HDF5_CHUNK_S = 8
# What h5py raises, depending on where the damage lies.
_DAMAGE_ERRORS = (OSError, KeyError, RuntimeError, ValueError)

log = logging.getLogger(__name__)


def write_features(
    path: Path,
    recording: Recording,
    extractor: Extractor,
    dtype: str,
    on_progress: Callable[[int], object],
    device: torch.device = CPU,
) -> None:
    """Compute a recording's features and write them to an HDF5 file, atomically.

    Parameters
    ----------
    path : Path
        The file to write.
    recording : Recording
        The EEG. A `UserError` is raised if it changes meanwhile.
    extractor : Extractor
        The features to compute.
    dtype : {"f2", "f4"}
        The precision in which they are stored.
    on_progress : callable
        Called with the number of seconds in each finished chunk.
    device : torch.device
        Where to compute.
    """
    n_pairs, n_frames, n_features = shape = _shape(recording, extractor)
    # Even chunks, so that a short recording does not pay for a mostly empty last one.
    n_chunks = math.ceil(recording.recorded_s / _HDF5_CHUNK_S)
    hdf5_chunks = (n_pairs, math.ceil(n_frames / n_chunks), n_features)
    sums = torch.zeros(2, n_features, dtype=torch.float64)
    samples_path = recording.header.samples_path
    digests = _digests(recording)
    # From HDF5 1.8 on, the layout has checksums of its own.
    with (
        atomic(path) as partial,
        _DeferredErrorFile(partial, "w+") as sink,
        h5py.File(sink, "w", libver="v108") as file,
    ):
        dataset = file.create_dataset("features", shape, dtype, chunks=hdf5_chunks, fletcher32=True)
        written = 0
        for chunk in extract(recording, extractor, device):
            sums += torch.stack([chunk.sum((0, 1)), chunk.square().sum((0, 1))]).cpu()
            stored = chunk.half() if dtype == "f2" else chunk
            dataset[:, written : written + chunk.shape[1]] = stored.contiguous().cpu().numpy()
            sink.raise_failure()
            written += chunk.shape[1]
            on_progress(chunk.shape[1] // extractor.frames_per_s)
        file["segments"] = _segments(recording)
        file.attrs.update(format_version=FORMAT_VERSION, sums=sums.numpy(), **digests)
        for holder in (file, dataset):
            holder.attrs.update(
                pairs=recording.pairs, names=extractor.names, frames_per_s=extractor.frames_per_s
            )
        if not samples_path.exists() or sampled_digest(samples_path) != digests["source"]:
            raise UserError(f"{recording.path}: changed while it was read. Run again.")


def _shape(recording: Recording, extractor: Extractor) -> tuple[int, int, int]:
    """Return the numbers of pairs, frames and features that a recording's file holds."""
    return len(recording.pairs), recording.recorded_s * extractor.frames_per_s, len(extractor.names)


def _segments(recording: Recording) -> list[tuple[int, int]]:
    """List the start and stop, in whole seconds, of each gapless segment."""
    return [(segment.seconds.start, segment.seconds.stop) for segment in recording.segments]


def _digests(recording: Recording) -> dict[str, str]:
    """Digest a recording's first file of samples as "source", and its other files as "others"."""
    files = recording.identity.files
    others = [sampled_digest(path) for path in (*files.samples[1:], *files.others)]
    return {"source": sampled_digest(recording.header.samples_path), "others": fingerprint(others)}


class _DeferredErrorFile(io.FileIO):
    """A file that hides a failed write until asked, as HDF5 could not close it after one."""

    _failure: OSError | None = None

    def write(self, content: Any) -> int:
        """Write all of `content`, and keep any error for `raise_failure` instead of raising it."""
        rest = whole = memoryview(content)
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        """Resize the file, unless a write has failed."""
        return 0 if self._failure else super().truncate(size)

    def raise_failure(self) -> None:
        """Raise the error of an earlier write, if there was one."""
        if self._failure:
            raise self._failure

    def __exit__(self, *error: Any) -> None:
        """Close the file, and then raise the error of any failed write."""
        self.close()
        self.raise_failure()


def is_valid_feature_file(path: Path, recording: Recording, extractor: Extractor) -> bool:
    """Say whether a feature file opens and matches the recording, and warn if it is stale.

    The values themselves are checked by their checksums as they are read.
    """
    if not path.exists():
        return False
    try:
        with _open(path) as file:
            is_valid = file["features"].shape == _shape(recording, extractor)
            is_valid &= "sums" in file.attrs
            # Files of earlier releases lack some of the digests.
            for name, digest in _digests(recording).items():
                is_valid &= file.attrs.get(name, digest) == digest
            is_valid &= np.array_equal(file["segments"], _segments(recording))
    except _DAMAGE_ERRORS:
        is_valid = False
    if not is_valid:
        log.warning("%s is damaged or stale, and will be computed again.", path)
    return is_valid


@dataclass(frozen=True)
class StoredFeatures:
    """A reader of one feature file. `recompute` writes the file anew if it is damaged or gone.

    No handle outlives a call, so none is shared by forked workers or pickled for spawned ones.
    """

    path: Path
    recompute: Callable[[], None] | None = field(default=None, compare=False)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Read the frames from `start` to `stop`, as (pair, frame, feature)."""
        return self._read_or_recompute(lambda file: file["features"][:, start:stop])

    def moments(self) -> np.ndarray:
        """Return the count, the sum and the sum of squares of each feature, as (3, feature)."""
        shape, sums = self._read_or_recompute(lambda h5: (h5["features"].shape, h5.attrs["sums"]))
        return np.vstack([np.full(shape[2], shape[0] * shape[1]), sums])

    def _read_or_recompute(self, read: Callable[[h5py.File], Any]) -> Any:
        """Call `read` on the open file. If the file is damaged, recompute it and try once more."""
        try:
            with _open(self.path) as file:
                return read(file)
        except _DAMAGE_ERRORS:
            if not self.recompute:
                raise UserError(f"{self.path}: cannot be read. Check the disk.") from None
        log.warning("%s is damaged or gone, and will be computed again.", self.path)
        self.recompute()
        return StoredFeatures(self.path)._read_or_recompute(read)


@contextmanager
def _open(path: Path) -> Iterator[h5py.File]:
    """Open a feature file for reading, and refuse one whose format is newer than this code."""
    with h5py.File(path, "r", locking=False, rdcc_nbytes=0) as file:
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise UserError(
                f"{path}: has format {version}, and this eegnet reads up to {FORMAT_VERSION}. "
                "Upgrade eegnet, or choose another data.cache."
            )
        yield file
