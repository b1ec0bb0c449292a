"""The base class of feature extractors."""

from torch import Tensor, nn

from eegnet.features.resampling import RATE_HZ

# The name of a last feature that is 1 where the pair is too faint to use, and otherwise 0.
IS_FLAT = "is_flat"


class Extractor(nn.Module):
    """The base class of the modules that turn waveforms into frames of features.

    Attributes
    ----------
    frames_per_s : int
        The frames that each second of EEG gives.
    margin_s : int
        The seconds of context that it needs at each end, and that get no frames.
    names : tuple of str
        The features of a frame, in order.
    rate_hz : int
        The sampling rate of its input.
    chunk_s : int
        The seconds to extract at once, chosen so that intermediate results fit a CPU's cache.
    masks_bad_seconds : bool
        Whether it wants NaN for the seconds in which a pair is dead or saturated.
    keeps_units : bool
        Whether its values must reach the model without normalisation.
    """

    frames_per_s: int
    margin_s: int
    names: tuple[str, ...]
    rate_hz = RATE_HZ
    chunk_s = 60
    masks_bad_seconds = False
    keeps_units = False

    def forward(self, waveforms: Tensor) -> Tensor:
        """Compute the features of all seconds but the first and last `margin_s`.

        A frame depends on its surroundings alone, so chunks give the same values as the whole.

        Parameters
        ----------
        waveforms : Tensor, shape (n_pairs, n_samples)
            Whole seconds, in µV at `rate_hz`.

        Returns
        -------
        Tensor, shape (n_pairs, n_frames, n_features)
        """
        raise NotImplementedError
