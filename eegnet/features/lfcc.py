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
    """Features every 0.1 s from 0.2 s windows. The defaults give the papers' 26."""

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
        self.extra, self._measures = extra, EmgFeatures(myop_threshold_uv, wamp_threshold_uv)
        self.deltas, self.delta_deltas = deltas, delta_deltas

        base = (
            [f"c{n}" for n in range(1, cepstra + 1)] + ["ef"] * energy + ([extra] if extra else [])
        )
        static = base + ["ed"] * differential_energy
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
        # Starting half a hop in centres window n on the tenth of a second n + 1.
        windows = waveforms[..., -(-_HOP // 2) :].unfold(-1, _WINDOW, _HOP)
        bands = (windows @ self.fourier).square_() @ self.filter_bank
        log_bands = bands.clamp_(min=_POWER_FLOOR).log_().mT
        energy = log_bands[..., -1:, :]

        parts = [self.cosines.T @ log_bands[..., :-1, :]]
        if self.energy:
            parts.append(energy)
        if self.extra:
            parts.append(self._measures.feature(self.extra, windows)[..., None, :])
        if self.differential_energy:
            parts.append(_moving_range(energy))
        parts = [torch.cat(parts, dim=-2)]
        if self.deltas or self.delta_deltas:
            deltas = functional.compute_deltas(parts[0], _DELTA_FRAMES)
            if self.deltas:
                parts.append(deltas)
            if self.delta_deltas and self._n_base:
                base_deltas = deltas[..., : self._n_base, :]
                parts.append(functional.compute_deltas(base_deltas, _DELTA_DELTA_FRAMES))
        spare = self.margin_s * self.frames_per_s - 1
        return torch.cat(parts, dim=-2)[..., spare:-spare].mT


def _fourier_basis(fft_size: int) -> Tensor:
    """Mean removal, a Hamming taper and the DFT as one matrix: real parts, then imaginary.

    For windows this short, the product is faster than an FFT.
    """
    centring = torch.eye(_WINDOW, dtype=torch.float64) - 1 / _WINDOW
    taper = torch.hamming_window(_WINDOW, periodic=False, dtype=torch.float64)
    spectrum = torch.fft.rfft(centring * taper, fft_size)
    return torch.cat([spectrum.real, spectrum.imag], dim=1).float()


def _moving_range(energy: Tensor) -> Tensor:
    reach = _ENERGY_FRAMES // 2
    extremes = torch.cat([energy, -energy], dim=-2).reshape(-1, 2, energy.shape[-1])
    highest = nn.functional.max_pool1d(extremes, _ENERGY_FRAMES, stride=1, padding=reach)
    return highest.sum(1).reshape(energy.shape)
