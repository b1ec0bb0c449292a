"""One recording's features in an HDF5 file."""

import io
import logging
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

_CHUNK_S = 8
# What h5py raises, depending on where the damage lies.
_DAMAGE = (OSError, KeyError, RuntimeError, ValueError)

log = logging.getLogger(__name__)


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
    source, others = sampled_digest(recording.header.samples_path), _digest_of_others(recording)
    # From HDF5 1.8 on, the layout has checksums of its own.
    with (
        atomic(path) as partial,
        _Sink(partial, "w+") as sink,
        h5py.File(sink, "w", libver="v108") as file,
    ):
        dataset = file.create_dataset(
            "features", (n_pairs, n_frames, n_features), dtype, chunks=chunks, fletcher32=True
        )
        written = 0
        for piece in extract(recording, extractor, device):
            sums += torch.stack([piece.sum((0, 1)), piece.square().sum((0, 1))]).cpu()
            stored = piece.half() if dtype == "f2" else piece
            dataset[:, written : written + piece.shape[1]] = stored.contiguous().cpu().numpy()
            sink.raise_failure()
            written += piece.shape[1]
            advance(piece.shape[1] // extractor.frames_per_s)
        file["segments"] = _segments(recording)
        file.attrs.update(format_version=FORMAT_VERSION, sums=sums.numpy(), source=source)
        file.attrs["others"] = others
        for holder in (file, dataset):
            holder.attrs.update(
                pairs=recording.pairs, names=extractor.names, frames_per_s=extractor.frames_per_s
            )
        if (
            not recording.header.samples_path.exists()
            or sampled_digest(recording.header.samples_path) != source
        ):
            raise UserError(f"{recording.path}: changed while it was read. Run again.")


def _segments(recording: Recording) -> list[tuple[int, int]]:
    return [(each.seconds.start, each.seconds.stop) for each in recording.segments]


def _digest_of_others(recording: Recording) -> str:
    """Digest the files beyond the first of samples, such as a header that lists the channels."""
    files = recording.identity.files
    return fingerprint([sampled_digest(path) for path in (*files.samples[1:], *files.others)])


class _Sink(io.FileIO):
    """Keeps a failed write from HDF5, which could not close the file after it, until asked."""

    _failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = whole = memoryview(content)
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        return 0 if self._failure else super().truncate(size)

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def __exit__(self, *error: Any) -> None:
        self.close()
        self.raise_failure()


def is_valid_feature_file(path: Path, recording: Recording, extractor: Extractor) -> bool:
    """Whether the file opens, and is this recording's. Its values are checked as they are read."""
    if not path.exists():
        return False
    frames = recording.recorded_s * extractor.frames_per_s
    try:
        with _opened(path) as file:
            fits = file["features"].shape == (len(recording.pairs), frames, len(extractor.names))
            source = sampled_digest(recording.header.samples_path)
            fits &= "sums" in file.attrs and file.attrs.get("source", source) == source
            others = _digest_of_others(recording)
            fits &= file.attrs.get("others", others) == others
            fits &= np.array_equal(file["segments"], _segments(recording))
    except _DAMAGE:
        fits = False
    if not fits:
        log.warning("%s is damaged or stale, and will be computed again.", path)
    return fits


@dataclass(frozen=True)
class StoredFeatures:
    """One file of the store. `mend` writes it anew, should it turn out damaged or vanish.

    No handle outlives a call, so none is shared by forked workers or pickled for spawned ones.
    """

    path: Path
    mend: Callable[[], None] | None = field(default=None, compare=False)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Those frames, as (pair, frame, feature)."""
        return self._get(lambda file: file["features"][:, start:stop])

    def moments(self) -> np.ndarray:
        """The count, the sum and the sum of squares of each feature, as (3, feature)."""

        def of(file: h5py.File) -> np.ndarray:
            n_pairs, n_frames, n_features = file["features"].shape
            return np.vstack([np.full(n_features, n_pairs * n_frames), file.attrs["sums"]])

        return self._get(of)

    def _get(self, part: Callable[[h5py.File], np.ndarray]) -> np.ndarray:
        try:
            with _opened(self.path) as file:
                return part(file)
        except _DAMAGE:
            if not self.mend:
                raise UserError(f"{self.path}: cannot be read. Check the disk.") from None
        log.warning("%s is damaged or gone, and will be computed again.", self.path)
        self.mend()
        return StoredFeatures(self.path)._get(part)


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    with h5py.File(path, "r", locking=False, rdcc_nbytes=0) as file:
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise UserError(
                f"{path}: has format {version}, and this eegnet reads up to {FORMAT_VERSION}. "
                "Upgrade eegnet, or choose another data.cache."
            )
        yield file
