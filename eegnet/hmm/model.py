"""One GMM-HMM per class, all run at once."""

import math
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
    """One hidden Markov model per class, whose states emit mixtures of diagonal Gaussians.

    All the classes' models run at once on a batch of sequences. A sequence may end in any state.
    The parameters are buffers that Baum-Welch fits, so no gradients flow.

    Parameters
    ----------
    features : int
        The number of features in a frame.
    classes : int
        The number of models.
    states : int
        The number of states in each model.
    mixtures : int
        The number of Gaussians in each state.
    topology : {"left_to_right", "full"}
        With "left_to_right", a sequence starts in the first state, and a state leads only to itself
        and to the next. With "full", every start and transition is allowed.
    variance_floor : float
        The smallest variance that fitting gives. The default assumes standardised features.
    compiled : bool
        Whether to score float32 with a kernel, which the first call builds. Where it cannot be
        built, the model warns and runs uncompiled.

    Attributes
    ----------
    start : Tensor, shape (class, state)
        The probability of starting in each state.
    transition : Tensor, shape (class, from, to)
        The transition probabilities.
    weight : Tensor, shape (class, state, mixture)
        The weights of the Gaussians.
    mean, variance : Tensor, shape (class, state, mixture, feature)
        The means and the diagonal variances of the Gaussians.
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
        self.register_buffer("start", _normalise(start).repeat(classes, 1))
        self.register_buffer("transition", _normalise(allowed).repeat(classes, 1, 1))
        self.register_buffer("weight", _normalise(torch.ones(classes, states, mixtures)))
        self.register_buffer("mean", torch.zeros(classes, states, mixtures, features))
        self.register_buffer("variance", torch.ones(classes, states, mixtures, features))

    def forward(self, frames: Tensor, lengths: Tensor | None = None) -> Tensor:
        """Compute the log likelihood of each sequence under each class's model.

        Parameters
        ----------
        frames : Tensor, shape (..., frame, feature)
            The sequences, with any leading axes.
        lengths : Tensor, shape (...), optional
            The number of valid frames in each sequence, from 1 up. Later frames are ignored.

        Returns
        -------
        Tensor, shape (..., class)
            The natural log likelihood, summed over all state paths.
        """
        return self._score(frames, lengths, ALL_PATHS)

    def viterbi_score(self, frames: Tensor, lengths: Tensor | None = None) -> Tensor:
        """Compute the log probability of each sequence together with its most likely state path.

        Parameters
        ----------
        frames : Tensor, shape (..., frame, feature)
            The sequences, with any leading axes.
        lengths : Tensor, shape (...), optional
            The number of valid frames in each sequence, from 1 up. Later frames are ignored.

        Returns
        -------
        Tensor, shape (..., class)
            The score that `viterbi` gives, without the cost of tracing the path.
        """
        return self._score(frames, lengths, BEST_PATH)

    def viterbi(self, frames: Tensor, lengths: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Find the most likely state path of each sequence under each class's model.

        Parameters
        ----------
        frames : Tensor, shape (..., frame, feature)
            The sequences, with any leading axes.
        lengths : Tensor, shape (...), optional
            The number of valid frames in each sequence, from 1 up. Later frames are ignored.

        Returns
        -------
        scores : Tensor, shape (..., class)
            The log probability of the sequence together with that path.
        paths : Tensor of int, shape (..., class, frame)
            The state at each frame, or -1 past the sequence's length.
        """
        chain, emissions = self._chain(), self._emissions()
        scores, paths = [], []
        for block, ends in self._blocks(frames, lengths):
            emission = self._emit(emissions, block, ends)
            score, path = chain.best_path(emission, _lengths_or_full(block, ends))
            scores.append(score.T)
            paths.append(path.permute(2, 1, 0))
        return _join_blocks(scores, frames), _join_blocks(paths, frames)

    def posteriors(self, frames: Tensor, lengths: Tensor | None = None) -> Tensor:
        """Compute the probability of each state at each frame, by forward-backward.

        Parameters
        ----------
        frames : Tensor, shape (..., frame, feature)
            The sequences, with any leading axes.
        lengths : Tensor, shape (...), optional
            The number of valid frames in each sequence, from 1 up. Later frames are ignored.

        Returns
        -------
        Tensor, shape (..., class, frame, state)
            The probabilities under each class's model, which are 0 past the sequence's length.
        """
        chain, emissions = self._chain(), self._emissions()
        parts = []
        for block, ends in self._blocks(frames, lengths):
            _, states, _ = chain.posteriors(self._emit(emissions, block, ends))
            parts.append(_zero_padding(states, block, ends).permute(3, 2, 0, 1))
        return _join_blocks(parts, frames)

    def statistics(
        self, frames: Tensor, labels: Tensor | None = None, lengths: Tensor | None = None
    ) -> Statistics:
        """Compute the expected counts and sums of a batch, which is Baum-Welch's E step.

        Parameters
        ----------
        frames : Tensor, shape (..., frame, feature)
            The sequences, with any leading axes.
        labels : Tensor, shape (...), optional
            The class of each sequence, or -1 to leave it out. Required if there are several
            classes.
        lengths : Tensor, shape (...), optional
            The number of valid frames in each sequence, from 1 up. Later frames are ignored.

        Returns
        -------
        Statistics
            For `update`. Those of several batches can be added with `+` first.
        """
        members = self._one_hot_labels(frames, labels).T.split(self._sequences_per_block(frames), 1)
        blocks = zip(self._blocks(frames, lengths), members, strict=True)
        return reduce(add, (self._block_statistics(*block, member) for block, member in blocks))

    @torch.no_grad()
    def update(self, statistics: Statistics) -> None:
        """Re-estimate the parameters in place, which is Baum-Welch's M step.

        Variances are floored. A class, state or Gaussian that nothing visited keeps its parameters.

        Parameters
        ----------
        statistics : Statistics
            From `statistics`, summed over all the data.
        """
        for probability, counts in (
            (self.start, statistics.starts),
            (self.transition, statistics.steps),
            (self.weight, statistics.occupancy),
        ):
            visited = counts.sum(-1, keepdim=True) > _MIN_OCCUPANCY
            probability.copy_(torch.where(visited, _normalise(counts), probability))
        occupancy = statistics.occupancy[..., None]
        mean = statistics.sums / occupancy
        variance = (statistics.squares / occupancy - mean.square()).clamp(min=self.variance_floor)
        self.mean.copy_(torch.where(occupancy > _MIN_OCCUPANCY, mean, self.mean))
        self.variance.copy_(torch.where(occupancy > _MIN_OCCUPANCY, variance, self.variance))

    @torch.no_grad()
    def initialise(
        self, frames: Tensor, labels: Tensor | None = None, lengths: Tensor | None = None
    ) -> None:
        """Set starting means and variances from a sample of the data.

        Each state's Gaussians are placed among frames drawn by torch's global generator. In a
        left-to-right chain, state k draws from the k-th of equal parts of each sequence.

        Parameters
        ----------
        frames : Tensor, shape (..., frame, feature)
            The sequences, with any leading axes.
        labels : Tensor, shape (...), optional
            The class of each sequence, or -1 to leave it out. Required if there are several
            classes.
        lengths : Tensor, shape (...), optional
            The number of valid frames in each sequence, from 1 up. Later frames are ignored.
        """
        classes, states, mixtures, features = self.mean.shape
        members = self._one_hot_labels(frames, labels).bool()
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
        """Initialise the models, and then run Baum-Welch on data that fits in memory.

        Parameters
        ----------
        frames : Tensor, shape (..., frame, feature)
            The sequences, with any leading axes.
        labels : Tensor, shape (...), optional
            The class of each sequence, or -1 to leave it out. Required if there are several
            classes.
        lengths : Tensor, shape (...), optional
            The number of valid frames in each sequence, from 1 up. Later frames are ignored.
        iterations : int
            The most iterations to run.
        tolerance : float
            Fitting stops once an iteration gains less log likelihood per frame than this.

        Returns
        -------
        FitReport
            The log likelihood of each iteration, and whether the fit converged.

        Raises
        ------
        ValueError
            If the likelihood is not finite, as when the frames hold NaN.
        """
        self.initialise(frames, labels, lengths)
        report = FitReport(tolerance)
        while len(report.history) < iterations and not report.converged:
            statistics = self.statistics(frames, labels, lengths)
            report.add(statistics)
            self.update(statistics)
        return report

    def _score(self, frames: Tensor, lengths: Tensor | None, paths: Semiring) -> Tensor:
        """Compute log probabilities (..., class) over all paths or the best, block by block."""
        chain, emissions = self._chain(), self._emissions()

        def score(block: Tensor, ends: Tensor | None) -> Tensor:
            """Score one block of sequences as (sequence, class), by the C kernel if it applies."""
            if self.compiled and ends is None and hmm_scores.can_score(block, emissions.matrix):
                best = paths is BEST_PATH
                return hmm_scores.score(block, emissions.matrix, self.start, self.transition, best)
            return chain.score(self._emit(emissions, block, ends), ends, paths).T

        return _join_blocks([score(*block) for block in self._blocks(frames, lengths)], frames)

    def _block_statistics(self, block: Tensor, ends: Tensor | None, members: Tensor) -> Statistics:
        """Run the E step on one block (sequence, frame, feature) whose lengths are `ends`.

        `members` (class, sequence) is 1 where a sequence counts for a class.
        """
        emissions = self._emissions()
        likelihood, states, steps = self._chain().posteriors(self._emit(emissions, block, ends))
        counted = _is_valid_frame(block, ends).T[:, None, None] * members
        states = states * counted
        by_state = states.flatten(1, 2)
        grouped = block.transpose(0, 1) if _is_wide(block) else block
        in_state = by_state if _is_wide(block) else by_state.transpose(0, 2)
        size = self._chunk_size(grouped)
        # Apple's GPUs have no float64.
        exact = torch.float32 if block.is_mps else torch.float64
        with full_precision(block.device):
            chunks = zip(grouped.split(size, 1), in_state.split(size, 2), strict=True)
            moments = torch.stack([emissions.moments(*chunk) for chunk in chunks])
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
        """Return the start and transition probabilities as logs, laid out for the recursions."""
        start, transition = self.start.T, self.transition.permute(1, 2, 0)
        banded = self.topology == "left_to_right"
        return Chain(start.log()[..., None], transition.log()[..., None], banded)

    def _emissions(self) -> Emissions:
        """Return the Gaussian mixtures in the matrix form that computes their densities."""
        fused = self.compiled and not self.mean.is_cpu
        return Emissions.of(self.weight, self.mean, self.variance, fused)

    def _emit(self, emissions: Emissions, block: Tensor, ends: Tensor | None) -> Tensor:
        """Compute a block's log densities (frame, state, class, sequence), with 0 past `ends`."""
        grouped = block.transpose(0, 1) if _is_wide(block) else block
        with full_precision(block.device):
            chunks = map(emissions.log_densities, grouped.split(self._chunk_size(grouped), 1))
            joined = torch.cat(list(chunks), dim=2)
        by_frame = joined if _is_wide(block) else joined.transpose(0, 2).contiguous()
        emission = by_frame.unflatten(1, self.start.T.shape)
        return emission if ends is None else _zero_padding(emission, block, ends)

    def _frames_per_block(self) -> int:
        """Return how many frames' densities are computed at once on this device."""
        densities = _DENSITIES_CPU if self.mean.is_cpu else _DENSITIES_GPU
        return math.ceil(densities / self.weight.numel())

    def _chunk_size(self, grouped: Tensor) -> int:
        """Return how many frames of each group (group, frame, feature) to take at once."""
        return math.ceil(self._frames_per_block() / len(grouped))

    def _sequences_per_block(self, frames: Tensor) -> int:
        """Return how many sequences of this length go through one recursion together."""
        return math.ceil(_BLOCKS_PER_RECURSION * self._frames_per_block() / frames.shape[-2])

    def _blocks(
        self, frames: Tensor, lengths: Tensor | None
    ) -> Iterator[tuple[Tensor, Tensor | None]]:
        """Yield the sequences in blocks (sequence, frame, feature), each with its lengths.

        Frames past a sequence's length are zeroed.
        """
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
                yield torch.where(_is_valid_frame(block, ends)[..., None], block, 0), ends

    def _one_hot_labels(self, frames: Tensor, labels: Tensor | None) -> Tensor:
        """Return a matrix (sequence, class) that is 1 where a sequence belongs to a class."""
        if labels is None:
            if len(self.start) > 1:
                raise ValueError("labels are needed when there are several classes")
            labels = torch.zeros((), device=frames.device)
        classes = torch.arange(len(self.start), device=frames.device)
        return (labels.expand(frames.shape[:-2]).reshape(-1, 1) == classes).to(self.mean.dtype)


def _is_wide(block: Tensor) -> bool:
    """Return whether a block has at least as many sequences as each has frames.

    Rows of densities run along the longer of the two axes.
    """
    return len(block) >= block.shape[1]


def _normalise(counts: Tensor) -> Tensor:
    """Divide counts by their sum along the last axis, giving probabilities."""
    return counts / counts.sum(-1, keepdim=True)


def _lengths_or_full(frames: Tensor, lengths: Tensor | None) -> Tensor:
    """Return a length for every sequence: the one given, or else the number of frames."""
    if lengths is None:
        return torch.full(frames.shape[:-2], frames.shape[-2], device=frames.device)
    return lengths.expand(frames.shape[:-2])


def _is_valid_frame(block: Tensor, ends: Tensor | None) -> Tensor:
    """Return a mask (sequence, frame) of the frames that lie within their sequence's length."""
    frames = torch.arange(block.shape[1], device=block.device)
    return frames < _lengths_or_full(block, ends)[:, None]


def _zero_padding(values: Tensor, block: Tensor, ends: Tensor | None) -> Tensor:
    """Zero a block's values (frame, state, class, sequence) past the end of each sequence."""
    return values * _is_valid_frame(block, ends).T[:, None, None]


def _join_blocks(parts: list[Tensor], frames: Tensor) -> Tensor:
    """Concatenate the blocks' results, and restore the leading axes of `frames`."""
    return torch.cat(parts).reshape(*frames.shape[:-2], *parts[0].shape[1:])
