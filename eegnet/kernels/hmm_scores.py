"""A GMM-HMM's scores in one pass over the frames, on a CPU."""

import math
import warnings
from functools import cache

import torch
from torch import Tensor

from eegnet.kernels.compiler import build, call

_SOURCE = "hmm_scores"
# These three are also in the source.
_ROWS = 3
_TILE = 32
_IMPOSSIBLE = -1e30


def can_score(frames: Tensor, matrix: Tensor) -> bool:
    """Say whether the C kernel can score these frames (sequence, frame, feature).

    It is vectorised over sequences, so it needs enough of them to fill a tile.
    """
    is_supported = all(x.is_cpu and x.dtype == torch.float32 for x in (frames, matrix))
    return is_supported and len(frames) >= _TILE and _is_built()


def score(frames: Tensor, matrix: Tensor, start: Tensor, transition: Tensor, best: bool) -> Tensor:
    """Compute the log probability of each sequence under each class's GMM-HMM, in C.

    Parameters
    ----------
    frames : Tensor, shape (n_sequences, n_frames, n_features)
    matrix : Tensor, shape (n_mixtures * n_states * n_classes, 2 * n_features + 1)
        ``matrix @ [x², x, 1]`` is the base-2 log density of each Gaussian.
    start : Tensor, shape (n_classes, n_states)
        The initial probabilities.
    transition : Tensor, shape (n_classes, n_states, n_states)
        The probabilities of going from a row's state to a column's.
    best : bool
        Whether to score the best path alone (Viterbi), instead of summing over all paths.

    Returns
    -------
    Tensor, shape (n_sequences, n_classes)
    """
    classes, states = start.shape
    mixtures = len(matrix) // start.numel()
    matrix = torch.nn.functional.pad(matrix, (0, 0, 0, -len(matrix) % _ROWS)).contiguous()
    logs = [x.log2().clamp(min=_IMPOSSIBLE).contiguous() for x in (start, transition)]
    scratch_rows = 2 * frames.shape[-1] + len(matrix) + (2 * classes + 1) * states
    scratch = frames.new_empty(torch.get_num_threads(), scratch_rows, _TILE)
    out = frames.new_empty(len(frames), classes)
    sizes = *frames.shape, classes, states, mixtures, len(matrix), scratch_rows
    call(_SOURCE, "score", *sizes, best, frames.contiguous(), matrix, *logs, scratch, out)
    return out * math.log(2)


@cache
def _is_built() -> bool:
    """Build the HMM kernel and say whether that worked. The user asked for it, so warn if not."""
    if not build(_SOURCE):
        warnings.warn(
            "The HMM runs uncompiled: its kernel needs Linux, a CPU with AVX2, "
            "and a C compiler with OpenMP, as cc or in CC.",
            stacklevel=2,
        )
    return build(_SOURCE) is not None
