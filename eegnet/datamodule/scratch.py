"""A frozen stage's output, kept on disk while the next stage is fitted."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from torch import Tensor

from eegnet.datamodule.clips import Clip
from eegnet.support import distributed
from eegnet.support.files import atomic
from eegnet.support.layout import Layout


@dataclass(frozen=True)
class ScratchFile:
    """A file of raw float32 frames in order of time, which caches a stage's output.

    Reads are tiny and many, so opening HDF5 would dominate.
    """

    path: Path
    layout: Layout

    def read(self, start: int, stop: int) -> np.ndarray:
        """Read the frames from `start` to `stop`, as (pair, frame, feature)."""
        shape = (stop - start, self.layout.pairs, self.layout.features)
        frames = np.empty(shape, np.float32)
        with self.path.open("rb", buffering=0) as file:
            file.seek(start * frames[0].nbytes)
            file.readinto(frames.data)
        return frames.swapaxes(0, 1)


def map_clips(
    clips: Sequence[Clip], compute: Callable[[Clip], Iterable[Tensor]], layout: Layout, path: Path
) -> list[Clip]:
    """Write a function's output for each clip to disk, and return clips that read that output.

    Each rank writes its shard, unless an interrupted run has left that whole.

    Parameters
    ----------
    clips : sequence of Clip
        The inputs, whose labels the results keep.
    compute : callable
        Yields a clip's new values in consecutive chunks (pair, frame, feature).
    layout : Layout
        The layout of those values.
    path : Path
        The files' common stem, to which each rank adds its number.

    Returns
    -------
    list of Clip
    """
    rank, n_ranks, _ = distributed.world()
    files = [ScratchFile(Path(f"{path}{owner}"), layout) for owner in range(n_ranks)]
    mapped = []
    written_s = [0] * n_ranks
    for index, clip in enumerate(clips):
        owner = index % n_ranks
        mapped.append(replace(clip, source=files[owner], offset_s=written_s[owner], layout=layout))
        written_s[owner] += len(clip)
    shard = files[rank].path
    if not (shard.exists() and shard.stat().st_size == 4 * layout.values_per_s * written_s[rank]):
        with atomic(shard) as partial, partial.open("wb") as file:
            for clip in clips[rank::n_ranks]:
                for chunk in compute(clip):
                    file.write(chunk.transpose(0, 1).float().cpu().numpy().tobytes())
    distributed.barrier()
    return mapped
