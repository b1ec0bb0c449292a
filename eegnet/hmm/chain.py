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
    """How alternative paths are combined: two tensors of them, or all along an axis."""

    either: Callable[..., Tensor]
    over: Callable[[Tensor, int], Tensor]


ALL_PATHS = Semiring(torch.logaddexp, torch.logsumexp)
BEST_PATH = Semiring(torch.maximum, torch.amax)


@dataclass(frozen=True)
class Chain:
    """Log probabilities: `start` is (state, class, 1), `transition` is (from, to, class, 1).

    In a `banded` chain a state leads only to itself and to the next.
    """

    start: Tensor
    transition: Tensor
    banded: bool

    def forward(self, emission: Tensor, paths: Semiring, scan: bool | None = None) -> Tensor:
        """The score of being in each state at each frame, having emitted all frames so far."""
        first = self.start + emission[0]
        if _scan_is_faster(emission) if scan is None else scan:
            return _scan(first, self.transition + emission[1:, None], paths)
        scores = torch.empty_like(emission)
        scores[0] = first
        stay, advance = (self.transition.diagonal(n).movedim(-1, 0) for n in (0, 1))
        for before, reached, frame in zip(scores, scores[1:], emission[1:], strict=False):
            if self.banded:
                torch.add(before, stay, out=reached)
                paths.either(reached[1:], before[:-1] + advance, out=reached[1:])
                reached += frame
            else:
                torch.add(paths.over(before[:, None] + self.transition, 0), frame, out=reached)
        return scores

    def score(self, emission: Tensor, lengths: Tensor | None, paths: Semiring) -> Tensor:
        """The log probability of each sequence, over all paths or the best: (class, sequence)."""
        scores = self.forward(emission, paths)
        return paths.over(scores[-1] if lengths is None else _at_end(scores, lengths), 0)

    def best_path(self, emission: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """The Viterbi score (class, sequence) and states (frame, class, sequence)."""
        scores = self.forward(emission, BEST_PATH)
        best, last_state = _at_end(scores, lengths).max(0)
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
        """Forward-backward.

        Returns the log likelihood (class, sequence), the probability of each state
        (frame, state, class, sequence), and of each step (frame - 1, from, to, class, sequence).
        """
        # Sums over thousands of frames would grow until float32 could not tell states apart.
        peak = emission.amax(1, keepdim=True)
        emission = emission - peak
        before = self.forward(emission, ALL_PATHS)
        after = self._backward(emission)
        steps = before[:-1, :, None] + self.transition + after[1:, None]
        return (
            before[-1].logsumexp(0) + peak.sum((0, 1)),
            (before + after - emission).softmax(1),
            steps.flatten(1, 2).softmax(1).view_as(steps),
        )

    def _backward(self, emission: Tensor) -> Tensor:
        """The score of emitting this frame and all later ones from each state.

        It is the forward pass with time and the states reversed, which keeps a band a band.
        """
        transition = self.transition.transpose(0, 1).flip(0, 1)
        reverse = Chain(torch.zeros_like(self.start), transition, self.banded)
        return reverse.forward(emission.flip(0, 1), ALL_PATHS).flip(0, 1)


def _at_end(scores: Tensor, lengths: Tensor) -> Tensor:
    return scores.gather(0, (lengths - 1).expand(1, *scores.shape[1:]))[0]


def _scan_is_faster(emission: Tensor) -> bool:
    frames, states, classes, sequences = emission.shape
    limit = _MAX_SCAN_WIDTH_CPU if emission.is_cpu else _MAX_SCAN_WIDTH_GPU
    return frames >= _MIN_SCAN_FRAMES and states**3 * classes * sequences <= limit


def _scan(first: Tensor, steps: Tensor, paths: Semiring) -> Tensor:
    """The scores before and after each of `steps` (step, from, to, ...), in logarithmic depth."""
    if not len(steps):
        return first[None]
    doubles = paths.over(steps[:-1:2, :, :, None] + steps[1::2, None], 2)
    scores = first.new_empty(len(steps) + 1, *first.shape)
    scores[::2] = _scan(first, doubles, paths)
    scores[1::2] = paths.over(scores[:-1:2, :, None] + steps[::2], 1)
    return scores
