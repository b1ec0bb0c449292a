"""The shape of what flows into a network or between stages."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Layout:
    """Describes a tensor (batch, pair, frame, feature) that holds whole seconds.

    With `marks_flat`, the last feature is positive where the pair is too faint to judge by.
    `pair_names` are given only to a system's first stage.
    """

    pairs: int
    frames_per_s: int
    features: int
    marks_flat: bool = False
    pair_names: tuple[str, ...] = field(default=(), compare=False)

    @property
    def values_per_s(self) -> int:
        return self.pairs * self.frames_per_s * self.features
