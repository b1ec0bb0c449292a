"""Which pairs drove a decision, found by masking each in turn."""

from functools import partial

import numpy as np
import torch

from eegnet.detection.offline import system_for_pairs
from eegnet.detection.segment import extract_for_system
from eegnet.detection.sources import SegmentedEeg
from eegnet.support.context import reflect_indices
from eegnet.systems.system import System

_TINY = 1e-30


def occlusion_attributions(
    system: System, eeg: SegmentedEeg, seconds: range, label: int
) -> dict[str, float]:
    """How far the log odds of `label` over those seconds fall without each pair.

    Pairs that show the same thing stand in for each other, so a low figure clears no pair.
    """
    if len(eeg.pairs) == 1:
        return {eeg.pairs[0]: 1.0}
    system = system_for_pairs(system, eeg.pairs)
    segment = next(each for each in eeg.segments if seconds.start in each)
    if 0 < system.wait_s < np.inf:
        seconds = segment[: int(system.wait_s)]
    past_s = min(system.past_s, seconds.start - segment.start)
    first = seconds.start - past_s - system.context_s
    stop = min(seconds.stop, segment.stop) + system.context_s
    wanted = segment.start + reflect_indices(np.arange(first, stop) - segment.start, len(segment))
    read, mask = range(wanted.min(), wanted.max() + 1), np.isin(system.pairs, eeg.pairs)
    waveforms = eeg.segments[segment]
    values = eeg.features.of(waveforms, read, partial(extract_for_system, system, waveforms, mask))
    features = values.unflatten(1, (len(read), -1))[:, torch.from_numpy(wanted - read.start)]

    masks = mask & (np.array(system.pairs) != np.array(["", *eeg.pairs])[:, None])
    probabilities = system.under_masks(
        features.flatten(1, 2), torch.tensor(masks, device=system.device), past_s
    )
    others = probabilities[..., torch.arange(probabilities.shape[-1]) != label].sum(-1)
    log_odds = ((probabilities[..., label] + _TINY).log() - (others + _TINY).log()).mean(1)
    return dict(zip(eeg.pairs, (log_odds[0] - log_odds[1:]).tolist(), strict=True))
