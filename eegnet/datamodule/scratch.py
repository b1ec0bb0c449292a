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
    """Bare float32 in order of time. Reads are tiny and many, and opening HDF5 would dominate."""

    path: Path
    layout: Layout

    def read(self, start: int, stop: int) -> np.ndarray:
        shape = (stop - start, self.layout.pairs, self.layout.features)
        frames = np.empty(shape, np.float32)
        with self.path.open("rb", buffering=0) as file:
            file.seek(start * frames[0].nbytes)
            file.readinto(frames.data)
        return frames.swapaxes(0, 1)


def map_clips(
    clips: Sequence[Clip], compute: Callable[[Clip], Iterable[Tensor]], layout: Layout, path: Path
) -> list[Clip]:
    """The same clips and labels, over the pieces (pair, frame, feature) that `compute` gives.

    Each rank writes its shard, unless an interrupted run has left that whole.
    """
    rank, size, _ = distributed.world()
    files = [ScratchFile(Path(f"{path}{each}"), layout) for each in range(size)]
    mapped, written_s = [], [0] * size
    for index, clip in enumerate(clips):
        owner = index % size
        mapped.append(replace(clip, source=files[owner], offset_s=written_s[owner], layout=layout))
        written_s[owner] += len(clip)
    own = files[rank].path
    if not (own.exists() and own.stat().st_size == 4 * layout.values_per_s * written_s[rank]):
        with atomic(own) as partial, partial.open("wb") as file:
            for clip in clips[rank::size]:
                for piece in compute(clip):
                    file.write(piece.transpose(0, 1).float().cpu().numpy().tobytes())
    distributed.barrier()
    return mapped
