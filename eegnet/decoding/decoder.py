"""From a probability for each second to events, and the `decoding` config."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

import numpy as np
import scipy  # Loads its submodules on first use.
from pydantic import Field, PositiveFloat

from eegnet.support.errors import UserError


@dataclass(frozen=True)
class Decoder:
    """Four steps, in this order.

    Average over `smoothing_s` seconds. Detect where that reaches `threshold`. Join detections at
    most `merge_gap_s` apart. Drop those shorter than `min_duration_s`.
    """

    smoothing_s: int = 1
    threshold: float = 0.5
    merge_gap_s: int = 0
    min_duration_s: int = 1

    def __call__(self, probability: np.ndarray) -> list[tuple[int, int]]:
        """The start and the stop of each event, in seconds."""
        detected = smooth(probability, self.smoothing_s) >= self.threshold
        events: list[tuple[int, int]] = []
        for start, stop in find_runs(detected):
            if events and start - events[-1][1] <= self.merge_gap_s:
                start, _ = events.pop()
            events.append((start, stop))
        return [(start, stop) for start, stop in events if stop - start >= self.min_duration_s]


def smooth(probability: np.ndarray, smoothing_s: int) -> np.ndarray:
    return scipy.ndimage.uniform_filter1d(probability.astype(float), smoothing_s, mode="reflect")


def find_runs(flags: np.ndarray) -> list[list[int]]:
    """The start and the stop of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()


_MAX_BACKGROUND_SHARE = 0.2
Seconds = Annotated[int, Field(ge=1, le=3600)]


@dataclass(frozen=True)
class DecodingSettings:
    """The `decoding` config. Each of the decoder's four settings is tuned unless it is given."""

    target: Literal["f1", "sensitivity", "false_alarms"] = "f1"
    false_alarms_per_24h: PositiveFloat | None = None
    max_background_share: Annotated[float, Field(gt=0, le=1)] | None = None
    smoothing_s: Seconds | None = None
    threshold: Annotated[float, Field(gt=0, le=1)] | None = None
    merge_gap_s: Annotated[int, Field(ge=0, le=3600)] | None = None
    min_duration_s: Seconds | None = None
    vote: bool | None = None

    def __post_init__(self) -> None:
        has_rate = self.false_alarms_per_24h is not None
        if self.target != "false_alarms" and (self.target == "sensitivity") != has_rate:
            raise UserError(
                "decoding.target=sensitivity and decoding.false_alarms_per_24h=N go together. "
                "Give both, or neither."
            )

    @property
    def background_limit(self) -> float:
        return self.max_background_share or _MAX_BACKGROUND_SHARE

    @property
    def given(self) -> dict[str, Any]:
        return {k: v for k, v in asdict(self).items() if v != getattr(DecodingSettings, k)}

    @property
    def decoder(self) -> Decoder:
        """With its own defaults for whatever is not given here."""
        return Decoder(**{k: v for k, v in self.given.items() if hasattr(Decoder, k)})
