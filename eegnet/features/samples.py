"""The signal itself as features, for models that learn from waveforms."""

from typing import Annotated

from pydantic import Field
from torch import Tensor, nn
from torchaudio import functional

from eegnet.features.extractor import Extractor
from eegnet.features.resampling import RATE_HZ

# Far beyond any EEG, and within the store's half precision.
_LIMIT_UV = 10_000
# A rate above our own adds no detail, but a pretrained network may expect it.
_MOST_HZ = 1000


class Samples(Extractor):
    """A frame is one sample, in µV, without the drift below about 0.5 Hz."""

    margin_s = 2
    names = ("microvolts",)

    def __init__(self, rate_hz: Annotated[int, Field(ge=20, le=_MOST_HZ)] = RATE_HZ) -> None:
        super().__init__()
        self.frames_per_s = rate_hz

    def forward(self, waveforms: Tensor) -> Tensor:
        steady = remove_drift(waveforms).clamp(-_LIMIT_UV, _LIMIT_UV)
        rate_hz = self.frames_per_s
        return functional.resample(steady, RATE_HZ, rate_hz)[..., rate_hz:-rate_hz, None]


def remove_drift(waveforms: Tensor) -> Tensor:
    """Subtract the mean under a triangle of 2 s, which uses up a second at each end."""
    # An amplifier's offset would cost the running sums their precision.
    centred = waveforms - waveforms.mean(-1, keepdim=True)
    drift = _running_mean(_running_mean(centred))
    return centred[..., RATE_HZ:-RATE_HZ] - drift[..., 1:-1]


def _running_mean(values: Tensor) -> Tensor:
    sums = nn.functional.pad(values.cumsum(-1), (1, 0))
    return (sums[..., RATE_HZ:] - sums[..., :-RATE_HZ]) / RATE_HZ
