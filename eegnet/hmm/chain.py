"""Forward, backward and Viterbi in log space.

Emissions are (frame, state, class, sequence): each step of a recursion then works on whole rows.
Frames past a sequence's length must have an emission of 0. Rows of a transition matrix sum to one,
so such frames leave the forward and backward sums unchanged, and no step needs a mask.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

_MIN_SCAN_FRAMES = 64
# The scan does `states` times the arithmetic in far fewer steps. It wins while a step of the
# plain recursion is too small to keep the device busy. The GPU's limit is an estimate.
_MAX_SCAN_WIDTH_CPU = 1200
_MAX_SCAN_WIDTH_GPU = 2**20


@dataclass(frozen=True)
class Semiring:
    """How the scores of alternative paths are merged: by their sum, or by their maximum.

    `combine` merges two tensors element by element, and `reduce` merges along an axis.
    """

    combine: Callable[..., Tensor]
    reduce: Callable[[Tensor, int], Tensor]


ALL_PATHS = Semiring(torch.logaddexp, torch.logsumexp)
BEST_PATH = Semiring(torch.maximum, torch.amax)


@dataclass(frozen=True)
class Chain:
    """The Markov chains of all classes, as log probabilities.

    `start` is (state, class, 1), and `transition` is (from, to, class, 1). In a `banded` chain a
    state leads only to itself and to the next.
    """

    start: Tensor
    transition: Tensor
    banded: bool

    def forward(self, emission: Tensor, paths: Semiring) -> Tensor:
        """Run the forward recursion, giving the log score of each state at each frame.

        A score covers all the frames up to that one. The result has the shape of `emission`.
        """
        first = self.start + emission[0]
        if _scan_is_faster(emission):
            return _scan(first, self.transition + emission[1:, None], paths)
        scores = torch.empty_like(emission)
        scores[0] = first
        stay, advance = (self.transition.diagonal(n).movedim(-1, 0) for n in (0, 1))
        for before, reached, frame in zip(scores, scores[1:], emission[1:], strict=False):
            if self.banded:
                torch.add(before, stay, out=reached)
                paths.combine(reached[1:], before[:-1] + advance, out=reached[1:])
                reached += frame
            else:
                torch.add(paths.reduce(before[:, None] + self.transition, 0), frame, out=reached)
        return scores

    def score(self, emission: Tensor, lengths: Tensor | None, paths: Semiring) -> Tensor:
        """Return the log probabilities (class, sequence), over all paths or of the best one."""
        scores = self.forward(emission, paths)
        return paths.reduce(scores[-1] if lengths is None else _at_last_frame(scores, lengths), 0)

    def best_path(self, emission: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """Return the Viterbi score (class, sequence) and its states (frame, class, sequence)."""
        scores = self.forward(emission, BEST_PATH)
        best, last_state = _at_last_frame(scores, lengths).max(0)
        # For each frame, the state that best leads to each state of the next frame.
        leads_to = (scores[:, :, None] + self.transition).argmax(1)
        frames = torch.arange(len(scores), device=scores.device)[:, None, None, None]
        leads_to = torch.where(frames >= lengths - 1, last_state, leads_to)
        # Follow the pointers in strides that double, until each has reached the end.
        stride = 1
        while stride < len(scores):
            leads_to[:-stride] = leads_to[:-stride].gather(1, leads_to[stride:])
            stride *= 2
        return best, leads_to[:, 0].masked_fill(frames[:, 0] >= lengths, -1)

    def posteriors(self, emission: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Run the forward-backward algorithm.

        Returns the log likelihood (class, sequence), the probability of each state
        (frame, state, class, sequence), and of each step (frame - 1, from, to, class, sequence).
        """
        # Sums over thousands of frames would grow until float32 could not tell states apart.
        peak = emission.amax(1, keepdim=True)
        emission = emission - peak
        alpha = self.forward(emission, ALL_PATHS)
        beta = self._backward(emission)
        steps = alpha[:-1, :, None] + self.transition + beta[1:, None]
        return (
            alpha[-1].logsumexp(0) + peak.sum((0, 1)),
            (alpha + beta - emission).softmax(1),
            steps.flatten(1, 2).softmax(1).view_as(steps),
        )

    def _backward(self, emission: Tensor) -> Tensor:
        """Return the log score of emitting each frame and all later ones, from each state.

        It is the forward pass with time and the states reversed, which keeps a band a band.
        """
        transition = self.transition.transpose(0, 1).flip(0, 1)
        reverse = Chain(torch.zeros_like(self.start), transition, self.banded)
        return reverse.forward(emission.flip(0, 1), ALL_PATHS).flip(0, 1)


def _at_last_frame(scores: Tensor, lengths: Tensor) -> Tensor:
    """Pick each sequence's scores at its own last frame, dropping the frame axis."""
    return scores.gather(0, (lengths - 1).expand(1, *scores.shape[1:]))[0]


def _scan_is_faster(emission: Tensor) -> bool:
    """Return whether the sequences are long and few enough for a parallel scan to beat the loop."""
    frames, states, classes, sequences = emission.shape
    limit = _MAX_SCAN_WIDTH_CPU if emission.is_cpu else _MAX_SCAN_WIDTH_GPU
    return frames >= _MIN_SCAN_FRAMES and states**3 * classes * sequences <= limit


def _scan(first: Tensor, steps: Tensor, paths: Semiring) -> Tensor:
    """Compute the forward scores by a parallel prefix scan, in logarithmic depth.

    `first` holds the first frame's scores, and `steps` (step, from, to, ...) the log score of each
    transition with its emission. The result has one frame more than there are steps.
    """
    if not len(steps):
        return first[None]
    doubles = paths.reduce(steps[:-1:2, :, :, None] + steps[1::2, None], 2)
    scores = first.new_empty(len(steps) + 1, *first.shape)
    scores[::2] = _scan(first, doubles, paths)
    scores[1::2] = paths.reduce(scores[:-1:2, :, None] + steps[::2], 1)
    return scores
