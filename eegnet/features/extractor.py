"""What every kind of features has in common."""

from torch import Tensor, nn

from eegnet.features.resampling import RATE_HZ

# The name of a last feature that is 1 where the pair is too faint to judge by, and otherwise 0.
IS_FLAT = "is_flat"


class Extractor(nn.Module):
    """Gives `frames_per_s` frames a second, each with a value for each of `names`."""

    frames_per_s: int
    margin_s: int
    names: tuple[str, ...]
    rate_hz = RATE_HZ
    # Small enough for a piece's intermediate results to stay in a CPU's cache.
    piece_s = 60
    # Whether it wants NaN for the seconds in which one of a pair's channels is dead or saturated.
    masks_stuck = False
    # Whether its values must reach the model as they are, without normalisation.
    keeps_units = False

    def forward(self, waveforms: Tensor) -> Tensor:
        """(pair, sample) in µV at `rate_hz` to (pair, frame, feature).

        The first and last `margin_s` seconds serve as context and get no frames. A frame then
        depends on its surroundings alone, so pieces give the same values as the whole.
        """
        raise NotImplementedError
