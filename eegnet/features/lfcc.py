"""Linear-frequency cepstra, energies and their derivatives (Golmohammadi et al., 2019)."""

from typing import Annotated

import torch
from pydantic import Field, PositiveFloat
from torch import Tensor, nn
from torchaudio import functional

from eegnet.features.extra import EmgFeatures, Extra
from eegnet.features.extractor import Extractor
from eegnet.features.resampling import RATE_HZ
from eegnet.support.errors import UserError

_HOP = RATE_HZ // 10
_WINDOW = 2 * _HOP
_ENERGY_FRAMES = 9
_DELTA_FRAMES = 9
_DELTA_DELTA_FRAMES = 3
# In µV², below the rounding noise of any amplifier. It keeps a flat channel finite.
_POWER_FLOOR = 1e-4


class Lfcc(Extractor):
    """The extractor of `features=lfcc`: cepstra every 0.1 s, from windows of 0.2 s.

    The defaults give the papers' 26 features.

    Parameters
    ----------
    cepstra : int
        The number of cepstral coefficients, without the zeroth.
    energy, differential_energy : bool
        Whether to add the log energy, and its range over 0.9 s.
    deltas, delta_deltas : bool
        Whether to add the first and the second derivatives.
    filters, fft_size, max_hz
        The number of triangular filters, the length of the DFT, and the top of the filter bank.
    extra : str or None
        One of the EMG measures in `eegnet.features.extra`, to add before the derivatives.
    myop_threshold_uv, wamp_threshold_uv : float
        The thresholds of the measures "myop" and "wamp".
    """

    frames_per_s = RATE_HZ // _HOP
    margin_s = 1

    fourier: Tensor
    filter_bank: Tensor
    cosines: Tensor

    def __init__(
        self,
        cepstra: Annotated[int, Field(ge=0)] = 7,
        energy: bool = True,
        differential_energy: bool = True,
        deltas: bool = True,
        delta_deltas: bool = True,
        filters: Annotated[int, Field(ge=2)] = 16,
        fft_size: Annotated[int, Field(ge=_WINDOW, le=4096)] = 64,
        max_hz: Annotated[float, Field(gt=0, le=RATE_HZ / 2)] = 80.0,
        extra: Extra | None = None,
        myop_threshold_uv: PositiveFloat = 20.0,
        wamp_threshold_uv: PositiveFloat = 10.0,
    ) -> None:
        super().__init__()
        if cepstra >= filters:
            raise UserError(
                f"features.cepstra={cepstra} needs more filters. Raise features.filters."
            )
        if 2 * max_hz / (filters + 1) <= RATE_HZ / fft_size:
            raise UserError(
                f"features.filters={filters} makes filters narrower than a bin of the spectrum. "
                "Raise features.fft_size."
            )
        self.energy, self.differential_energy = energy, differential_energy
        self.deltas, self.delta_deltas = deltas, delta_deltas
        self.extra = extra
        self._emg = EmgFeatures(myop_threshold_uv, wamp_threshold_uv)

        # The differential energy alone gets no second derivative.
        base = [f"c{n}" for n in range(1, cepstra + 1)]
        if energy:
            base.append("ef")
        if extra:
            base.append(extra)
        static = [*base, "ed"] if differential_energy else base
        if not static:
            raise UserError("Every feature is off. Turn on features.cepstra or features.energy.")
        self._n_base = len(base)
        self.names = (
            *static,
            *(f"d_{name}" for name in static if deltas),
            *(f"dd_{name}" for name in base if delta_deltas),
        )

        bins = fft_size // 2 + 1
        triangles = functional.linear_fbanks(bins, 0.0, max_hz, filters, RATE_HZ)
        # A last filter of ones sums the whole spectrum, which gives Ef in the same product.
        bank = torch.cat([triangles, torch.ones(bins, 1)], dim=1)
        cosines = functional.create_dct(cepstra + 1, filters, "ortho")[:, 1:]
        self.register_buffer("fourier", _fourier_basis(fft_size), persistent=False)
        self.register_buffer("filter_bank", bank.repeat(2, 1), persistent=False)
        self.register_buffer("cosines", cosines, persistent=False)

    def forward(self, waveforms: Tensor) -> Tensor:
        """Turn (pair, sample) in µV at 250 Hz into features (pair, frame, feature)."""
        # Starting half a hop in centres window n on the tenth of a second n + 1.
        windows = waveforms[..., (_HOP + 1) // 2 :].unfold(-1, _WINDOW, _HOP)
        bands = (windows @ self.fourier).square_() @ self.filter_bank
        log_bands = bands.clamp_(min=_POWER_FLOOR).log_().mT
        energy = log_bands[..., -1:, :]

        parts = [self.cosines.T @ log_bands[..., :-1, :]]
        if self.energy:
            parts.append(energy)
        if self.extra:
            parts.append(self._emg.feature(self.extra, windows)[..., None, :])
        if self.differential_energy:
            parts.append(_moving_range(energy))
        if self.deltas or self.delta_deltas:
            deltas = functional.compute_deltas(torch.cat(parts, dim=-2), _DELTA_FRAMES)
            if self.deltas:
                parts.append(deltas)
            if self.delta_deltas and self._n_base:
                base_deltas = deltas[..., : self._n_base, :]
                parts.append(functional.compute_deltas(base_deltas, _DELTA_DELTA_FRAMES))
        margin = self.margin_s * self.frames_per_s - 1
        return torch.cat(parts, dim=-2)[..., margin:-margin].mT


def _fourier_basis(fft_size: int) -> Tensor:
    """Build one matrix that removes a window's mean, tapers it (Hamming) and takes its DFT.

    The real parts come first, then the imaginary. For windows this short, it is faster than an FFT.
    """
    centring = torch.eye(_WINDOW, dtype=torch.float64) - 1 / _WINDOW
    taper = torch.hamming_window(_WINDOW, periodic=False, dtype=torch.float64)
    spectrum = torch.fft.rfft(centring * taper, fft_size)
    return torch.cat([spectrum.real, spectrum.imag], dim=1).float()


def _moving_range(energy: Tensor) -> Tensor:
    """Compute the maximum minus the minimum of the energy over nine frames around each frame."""
    reach = _ENERGY_FRAMES // 2
    extremes = torch.cat([energy, -energy], dim=-2).reshape(-1, 2, energy.shape[-1])
    highest = nn.functional.max_pool1d(extremes, _ENERGY_FRAMES, stride=1, padding=reach)
    return highest.sum(1).reshape(energy.shape)
