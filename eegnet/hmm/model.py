"""One GMM-HMM per class, all run at once."""

from collections.abc import Iterator
from functools import reduce
from operator import add
from typing import Literal

import torch
from torch import Tensor, nn

from eegnet.hmm.baum_welch import FitReport, Statistics
from eegnet.hmm.chain import ALL_PATHS, BEST_PATH, Chain, Semiring
from eegnet.hmm.emissions import Emissions, full_precision
from eegnet.kernels import hmm_scores

Topology = Literal["left_to_right", "full"]

# Densities computed at once: to stay in a CPU's cache, and to fill a GPU in bounded memory.
_DENSITIES_CPU = 3 * 2**18
_DENSITIES_GPU = 2**26
# A recursion takes this many such blocks together, to spread the cost of its many small steps.
_BLOCKS_PER_RECURSION = 8
# Whatever was visited less than this many times keeps its parameters.
_MIN_OCCUPANCY = 1e-6


class GmmHmm(nn.Module):
    """Hidden Markov models whose states emit mixtures of diagonal Gaussians.

    Methods take `frames` of shape (..., frame, feature), with any leading axes, and optionally
    `lengths` (...), from 1 up: later frames are then ignored. A sequence may end in any state.
    With `compiled`, the first call builds a kernel, and scoring is faster from then on.

    Attributes
    ----------
    start : (class, state)
    transition : (class, from, to)
    weight : (class, state, mixture)
    mean, variance : (class, state, mixture, feature)
    """

    start: Tensor
    transition: Tensor
    weight: Tensor
    mean: Tensor
    variance: Tensor

    def __init__(
        self,
        features: int,
        classes: int = 1,
        states: int = 3,
        mixtures: int = 8,
        topology: Topology = "left_to_right",
        variance_floor: float = 1e-2,
        compiled: bool = False,
    ) -> None:
        super().__init__()
        if topology not in ("left_to_right", "full"):
            raise ValueError(f"topology must be left_to_right or full, not {topology!r}")
        if min(features, classes, states, mixtures, variance_floor) <= 0:
            raise ValueError("sizes and variance_floor must be positive")
        self.topology, self.variance_floor = topology, variance_floor
        self.compiled = compiled
        start, allowed = torch.ones(states), torch.ones(states, states)
        if topology == "left_to_right":
            start, allowed = torch.eye(states)[0], allowed.triu().tril(1)
        self.register_buffer("start", _shares(start).repeat(classes, 1))
        self.register_buffer("transition", _shares(allowed).repeat(classes, 1, 1))
        self.register_buffer("weight", _shares(torch.ones(classes, states, mixtures)))
        self.register_buffer("mean", torch.zeros(classes, states, mixtures, features))
        self.register_buffer("variance", torch.ones(classes, states, mixtures, features))

    def forward(self, frames: Tensor, lengths: Tensor | None = None) -> Tensor:
        """The log likelihood of each sequence under each class: (..., class)."""
        return self._score(frames, lengths, ALL_PATHS)

    def viterbi_score(self, frames: Tensor, lengths: Tensor | None = None) -> Tensor:
        """The log probability of each sequence with its best path: (..., class)."""
        return self._score(frames, lengths, BEST_PATH)

    def viterbi(self, frames: Tensor, lengths: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """That score, and the path's states (..., class, frame), which are -1 past the length."""
        chain, emissions = self._chain(), self._emissions()
        scores, paths = [], []
        for block, ends in self._blocks(frames, lengths):
            score, path = chain.best_path(
                self._emit(emissions, block, ends), _lengths_or_full(block, ends)
            )
            scores.append(score.T)
            paths.append(path.permute(2, 1, 0))
        return _joined(scores, frames), _joined(paths, frames)

    def posteriors(self, frames: Tensor, lengths: Tensor | None = None) -> Tensor:
        """The probability of each state (..., class, frame, state), which is 0 past the length."""
        chain, emissions = self._chain(), self._emissions()
        parts = []
        for block, ends in self._blocks(frames, lengths):
            _, states, _ = chain.posteriors(self._emit(emissions, block, ends))
            parts.append((states * _present(block, ends).T[:, None, None]).permute(3, 2, 0, 1))
        return _joined(parts, frames)

    def statistics(
        self, frames: Tensor, labels: Tensor | None = None, lengths: Tensor | None = None
    ) -> Statistics:
        """The E step. A sequence counts for its class in `labels` (...); -1 means none."""
        chain, emissions = self._chain(), self._emissions()
        members = self._members(frames, labels).T.split(self._sequences_per_block(frames), dim=1)
        blocks = zip(self._blocks(frames, lengths), members, strict=True)
        return reduce(add, (self._count(chain, emissions, *block, each) for block, each in blocks))

    @torch.no_grad()
    def update(self, statistics: Statistics) -> None:
        """The M step. Variances are floored, and what was never visited stays as it was."""
        for probability, counts in (
            (self.start, statistics.starts),
            (self.transition, statistics.steps),
            (self.weight, statistics.occupancy),
        ):
            visited = counts.sum(-1, keepdim=True) > _MIN_OCCUPANCY
            probability.copy_(torch.where(visited, _shares(counts), probability))
        occupancy = statistics.occupancy[..., None]
        mean = statistics.sums / occupancy
        variance = (statistics.squares / occupancy - mean.square()).clamp(min=self.variance_floor)
        self.mean.copy_(torch.where(occupancy > _MIN_OCCUPANCY, mean, self.mean))
        self.variance.copy_(torch.where(occupancy > _MIN_OCCUPANCY, variance, self.variance))

    @torch.no_grad()
    def initialise(
        self, frames: Tensor, labels: Tensor | None = None, lengths: Tensor | None = None
    ) -> None:
        """Place each state's Gaussians among frames drawn at random from a sample of the data.

        In a left-to-right chain, state k draws from the k-th of equal parts of each sequence.
        """
        classes, states, mixtures, features = self.mean.shape
        members = self._members(frames, labels).bool()
        ends = _lengths_or_full(frames, lengths).reshape(-1, 1)
        frames = frames.reshape(-1, frames.shape[-2], features).to(self.mean.dtype)
        part = torch.arange(frames.shape[1], device=frames.device) * states // ends
        for label in range(classes):
            of_class = members[:, label, None] & (part < states)
            for state in range(states if of_class.any() else 0):
                in_part = of_class & (part == state)
                is_ordered = self.topology == "left_to_right" and in_part.any()
                pool = frames[in_part if is_ordered else of_class]
                drawn = pool[torch.randint(len(pool), (mixtures,))]
                self.mean[label, state] = (drawn + pool.mean(0)) / 2
                variance = pool.var(0, correction=0)
                self.variance[label, state] = variance.clamp(min=self.variance_floor)

    def fit(
        self,
        frames: Tensor,
        labels: Tensor | None = None,
        lengths: Tensor | None = None,
        iterations: int = 20,
        tolerance: float = 1e-4,
    ) -> FitReport:
        """Initialise, then run Baum-Welch on data that fits in memory."""
        self.initialise(frames, labels, lengths)
        report = FitReport(tolerance)
        while len(report.history) < iterations and not report.converged:
            statistics = self.statistics(frames, labels, lengths)
            report.add(statistics)
            self.update(statistics)
        return report

    def _score(self, frames: Tensor, lengths: Tensor | None, paths: Semiring) -> Tensor:
        chain, emissions = self._chain(), self._emissions()

        def score(block: Tensor, ends: Tensor | None) -> Tensor:
            if self.compiled and ends is None and hmm_scores.can_score(block, emissions.matrix):
                best = paths is BEST_PATH
                return hmm_scores.score(block, emissions.matrix, self.start, self.transition, best)
            return chain.score(self._emit(emissions, block, ends), ends, paths).T

        return _joined([score(*each) for each in self._blocks(frames, lengths)], frames)

    def _count(
        self,
        chain: Chain,
        emissions: Emissions,
        block: Tensor,
        ends: Tensor | None,
        members: Tensor,
    ) -> Statistics:
        likelihood, states, steps = chain.posteriors(self._emit(emissions, block, ends))
        counted = _present(block, ends).T[:, None, None] * members
        states = states * counted
        by_state = states.flatten(1, 2)
        grouped, in_state = (
            (block.transpose(0, 1), by_state)
            if _is_wide(block)
            else (block, by_state.transpose(0, 2))
        )
        size = self._piece_size(grouped)
        # Apple's GPUs have no float64.
        exact = torch.float32 if block.is_mps else torch.float64
        with full_precision(block.device):
            pieces = zip(grouped.split(size, 1), in_state.split(size, 2), strict=True)
            moments = torch.stack([emissions.moments(*piece) for piece in pieces])
        moments = moments.sum(0, dtype=exact).unflatten(0, self.weight.shape[::-1]).transpose(0, 2)
        squares, sums = moments[..., :-1].chunk(2, dim=-1)
        return Statistics(
            log_likelihood=(likelihood * members).sum(-1, dtype=exact),
            starts=states[0].sum(-1, dtype=exact).T,
            steps=(steps * counted[1:, None]).sum((0, -1)).to(exact).permute(2, 0, 1),
            occupancy=moments[..., -1],
            sums=sums,
            squares=squares,
        )

    def _chain(self) -> Chain:
        start, transition = self.start.T, self.transition.permute(1, 2, 0)
        banded = self.topology == "left_to_right"
        return Chain(start.log()[..., None], transition.log()[..., None], banded)

    def _emissions(self) -> Emissions:
        fused = self.compiled and not self.mean.is_cpu
        return Emissions.of(self.weight, self.mean, self.variance, fused)

    def _emit(self, emissions: Emissions, block: Tensor, ends: Tensor | None) -> Tensor:
        """(sequence, frame, feature) to the log densities (frame, state, class, sequence)."""
        grouped = block.transpose(0, 1) if _is_wide(block) else block
        with full_precision(block.device):
            pieces = map(emissions.log_densities, grouped.split(self._piece_size(grouped), 1))
            joined = torch.cat(list(pieces), dim=2)
        by_frame = joined if _is_wide(block) else joined.transpose(0, 2).contiguous()
        emission = by_frame.unflatten(1, self.start.T.shape)
        return emission if ends is None else emission * _present(block, ends).T[:, None, None]

    def _frames_per_block(self) -> int:
        return -(-(_DENSITIES_CPU if self.mean.is_cpu else _DENSITIES_GPU) // self.weight.numel())

    def _piece_size(self, grouped: Tensor) -> int:
        return -(-self._frames_per_block() // len(grouped))

    def _sequences_per_block(self, frames: Tensor) -> int:
        return -(-_BLOCKS_PER_RECURSION * self._frames_per_block() // frames.shape[-2])

    def _blocks(
        self, frames: Tensor, lengths: Tensor | None
    ) -> Iterator[tuple[Tensor, Tensor | None]]:
        """Cut the sequences into blocks (sequence, frame, feature), with their padding zeroed."""
        if frames.ndim < 2 or frames.shape[-1] != self.mean.shape[-1] or not frames.shape[-2]:
            raise ValueError(
                f"frames must have the shape (..., frame, {self.mean.shape[-1]}), "
                f"not {tuple(frames.shape)}"
            )
        size = self._sequences_per_block(frames)
        for index, block in enumerate(frames.detach().reshape(-1, *frames.shape[-2:]).split(size)):
            block = block.to(self.mean.dtype)
            if lengths is None:
                yield block, None
            else:
                ends = lengths.expand(frames.shape[:-2]).flatten()[index * size :][:size]
                yield torch.where(_present(block, ends)[..., None], block, 0), ends

    def _members(self, frames: Tensor, labels: Tensor | None) -> Tensor:
        """1 where a sequence belongs to a class: (sequence, class)."""
        if labels is None:
            if len(self.start) > 1:
                raise ValueError("labels are needed when there are several classes")
            labels = torch.zeros((), device=frames.device)
        classes = torch.arange(len(self.start), device=frames.device)
        return (labels.expand(frames.shape[:-2]).reshape(-1, 1) == classes).to(self.mean.dtype)


def _is_wide(block: Tensor) -> bool:
    """Whether sequences outnumber their frames. Rows of densities run along the longer axis."""
    return len(block) >= block.shape[1]


def _shares(counts: Tensor) -> Tensor:
    return counts / counts.sum(-1, keepdim=True)


def _lengths_or_full(frames: Tensor, lengths: Tensor | None) -> Tensor:
    if lengths is None:
        return torch.full(frames.shape[:-2], frames.shape[-2], device=frames.device)
    return lengths.expand(frames.shape[:-2])


def _present(block: Tensor, ends: Tensor | None) -> Tensor:
    """Which frames lie within their sequence: (sequence, frame)."""
    frames = torch.arange(block.shape[1], device=block.device)
    return frames < _lengths_or_full(block, ends)[:, None]


def _joined(parts: list[Tensor], frames: Tensor) -> Tensor:
    return torch.cat(parts).reshape(*frames.shape[:-2], *parts[0].shape[1:])
