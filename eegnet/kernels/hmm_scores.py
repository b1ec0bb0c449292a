"""A GMM-HMM's scores in one pass over the frames, on a CPU."""

import math
import warnings
from functools import cache

import torch
from torch import Tensor

from eegnet.kernels.compiler import build, call

_SOURCE = "hmm_scores"
# These three are also in the source.
_ROWS, _TILE, _IMPOSSIBLE = 3, 32, -1e30


def can_score(frames: Tensor, matrix: Tensor) -> bool:
    """The kernel runs along sequences, so it needs enough of them to fill a tile."""
    return (
        all(x.is_cpu and x.dtype == torch.float32 for x in (frames, matrix))
        and len(frames) >= _TILE
        and _is_built()
    )


def score(frames: Tensor, matrix: Tensor, start: Tensor, transition: Tensor, best: bool) -> Tensor:
    """(sequence, frame, feature) to log probabilities (sequence, class), by all paths or the best.

    `matrix @ [x², x, 1]` is the base-2 log density of each (mixture, state, class). `start`
    (class, state) and `transition` (class, from, to) are probabilities.
    """
    classes, states = start.shape
    mixtures = len(matrix) // start.numel()
    matrix = torch.nn.functional.pad(matrix, (0, 0, 0, -len(matrix) % _ROWS)).contiguous()
    logs = [x.log2().clamp(min=_IMPOSSIBLE).contiguous() for x in (start, transition)]
    room = 2 * frames.shape[-1] + len(matrix) + (2 * classes + 1) * states
    scratch = frames.new_empty(torch.get_num_threads(), room, _TILE)
    out = frames.new_empty(len(frames), classes)
    sizes = *frames.shape, classes, states, mixtures, len(matrix), room
    call(_SOURCE, "score", *sizes, best, frames.contiguous(), matrix, *logs, scratch, out)
    return out * math.log(2)


@cache
def _is_built() -> bool:
    """The user has asked for this kernel, and so is told if there is none."""
    if not build(_SOURCE):
        warnings.warn(
            "The HMM runs uncompiled: its kernel needs Linux, a CPU with AVX2, "
            "and a C compiler with OpenMP, as cc or in CC.",
            stacklevel=2,
        )
    return build(_SOURCE) is not None
