"""The signal itself as features, for models that learn from waveforms."""

from fractions import Fraction
from typing import Annotated

from pydantic import Field
from torch import Tensor, nn

from eegnet.features.extractor import Extractor
from eegnet.features.resampling import RATE_HZ, Resampler

# Far beyond any EEG, and within the store's half precision.
_LIMIT_UV = 10_000
# A rate above our own adds no detail, but a pretrained network may expect it.
_MAX_HZ = 1000


class Samples(Extractor):
    """The extractor of `features=waveform`: a frame is one sample in µV, above about 0.5 Hz."""

    margin_s = 2
    names = ("microvolts",)

    def __init__(self, rate_hz: Annotated[int, Field(ge=20, le=_MAX_HZ)] = RATE_HZ) -> None:
        super().__init__()
        self.frames_per_s = rate_hz
        self.resampler = Resampler(Fraction(RATE_HZ), rate_hz, "hann_float32")

    def forward(self, waveforms: Tensor) -> Tensor:
        """Turn (pair, sample) at 250 Hz into (pair, frame, 1), without drift or margins."""
        detrended = remove_drift(waveforms).clamp(-_LIMIT_UV, _LIMIT_UV)
        return self.resampler.whole(detrended)[..., self.frames_per_s : -self.frames_per_s, None]


def remove_drift(waveforms: Tensor) -> Tensor:
    """High-pass signals (..., sample) at 250 Hz by subtracting a triangular 2 s moving mean.

    The result is one second shorter at each end.
    """
    # An amplifier's offset would cost the running sums their precision.
    centred = waveforms - waveforms.mean(-1, keepdim=True)
    drift = _running_mean(_running_mean(centred))
    return centred[..., RATE_HZ:-RATE_HZ] - drift[..., 1:-1]


def _running_mean(values: Tensor) -> Tensor:
    """Average every window of one second along the last axis."""
    sums = nn.functional.pad(values.cumsum(-1), (1, 0))
    return (sums[..., RATE_HZ:] - sums[..., :-RATE_HZ]) / RATE_HZ
