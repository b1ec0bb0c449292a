"""The shape of what flows into a network or between stages."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Layout:
    """The shape of a tensor (batch, pair, frame, feature) that holds whole seconds.

    Parameters
    ----------
    pairs
        The number of channel pairs.
    frames_per_s
        The number of frames in a second.
    features
        The number of features in a frame.
    marks_flat
        Whether the last feature is positive where the pair is too faint to classify.
    pair_names
        The pairs' names, which only a system's first stage is given.
    """

    pairs: int
    frames_per_s: int
    features: int
    marks_flat: bool = False
    pair_names: tuple[str, ...] = field(default=(), compare=False)

    @property
    def values_per_s(self) -> int:
        """The number of values in one second, over all pairs."""
        return self.pairs * self.frames_per_s * self.features
