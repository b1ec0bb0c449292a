"""Plots of what Context-EEG's autoencoder has learned. Waves are (wave, sample), in µV."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

_COLUMNS = 4


def words(waves: np.ndarray, numbers: Sequence[int], rate_hz: int) -> Figure:
    """Plot the waveform that each of the autoencoder's numbered units decodes to, in a grid."""
    figure = Figure((11, 8), layout="constrained")
    figure.suptitle("The most active words: each unit decoded alone, less the decoding of none")
    n_rows = math.ceil(len(waves) / _COLUMNS)
    panels = figure.subplots(n_rows, _COLUMNS, sharex=True, sharey=True)
    for axes, wave, number in zip(panels.ravel(), waves, numbers, strict=False):
        axes.plot(np.arange(len(wave)) / rate_hz, wave, linewidth=0.8)
        axes.set_title(f"Word {number}", fontsize=9)
    figure.supxlabel("Seconds")
    figure.supylabel("µV")
    return figure


def reconstructions(
    fragments: np.ndarray, decoded: np.ndarray, titles: Sequence[str], rate_hz: int
) -> Figure:
    """Plot each EEG fragment with the autoencoder's reconstruction of it, one to a row."""
    figure = Figure((10, 1.2 + 1.6 * len(titles)), layout="constrained")
    figure.suptitle("Held-out fragments, and the autoencoder's reconstructions")
    panels = figure.subplots(len(titles), sharex=True, squeeze=False)[:, 0]
    seconds = np.arange(fragments.shape[1]) / rate_hz
    for axes, fragment, reconstruction, title in zip(
        panels, fragments, decoded, titles, strict=True
    ):
        axes.plot(seconds, fragment, "0.55", linewidth=0.8, label="Fragment")
        axes.plot(seconds, reconstruction, "C3", linewidth=1, label="Reconstruction")
        axes.set_title(title, fontsize=9)
        axes.set_ylabel("µV")
    panels[-1].set_xlabel("Seconds")
    figure.legend(handles=list(panels[0].lines), loc="outside lower center", ncols=2, frameon=False)
    return figure
