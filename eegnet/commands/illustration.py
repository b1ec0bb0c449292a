"""Showing what a system's dictionary of waveforms has learned, if it has one."""

from collections.abc import Sequence

import numpy as np
import torch

from eegnet.commands.job import Job
from eegnet.datamodule.clips import Clip
from eegnet.datamodule.sampling import BalancedSampler
from eegnet.systems import Dictionary, Fragments
from eegnet.systems.system import System

_WORDS = 24
_FRAGMENTS = 6


@torch.no_grad()
def illustrate(job: Job, system: System, held_out: Sequence[Clip]) -> None:
    fragments, dictionary, *_ = *system.stages.values(), None
    is_waveform = system.layout.features == 1
    if not (
        is_waveform and isinstance(fragments, Fragments) and isinstance(dictionary, Dictionary)
    ):
        return
    from eegnet.reports import dictionary_plots  # matplotlib takes a second to import.

    rows, titles = [], []
    for index, second in BalancedSampler(held_out, 1, _FRAGMENTS, seed=0):
        clip, context_s = held_out[index], fragments.context_s
        pair = int(np.argmax(clip.mask))
        rows.append(clip.read(second - context_s, second + context_s + 1)[pair, :, 0])
        titles.append(f"{system.task.classes[clip.labels[second]]}, {system.pairs[pair]}")
    autoencoder, mean, deviation = dictionary.autoencoder, *system.normaliser.buffers()
    shown = torch.stack(rows)
    code = autoencoder((shown.to(system.device) - mean) / deviation)
    rebuilt = autoencoder.decode(code) * deviation + mean
    active = code.sum(0).argsort(descending=True)[:_WORDS]
    units = torch.eye(code.shape[1], device=system.device)[active]
    waves = (autoencoder.decode(units) - autoencoder.decode(0 * units)) * deviation
    rate_hz = system.layout.frames_per_s
    figures = {
        "words": dictionary_plots.words(waves.cpu().numpy(), active.tolist(), rate_hz),
        "reconstructions": dictionary_plots.reconstructions(
            shown.numpy(), rebuilt.cpu().numpy(), titles, rate_hz
        ),
    }
    job.save_plots("val", figures)
