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
    """Measure how much each pair supports a detection, by masking the pairs one at a time.

    Pairs that show the same thing stand in for each other, so a low value does not rule one out.

    Parameters
    ----------
    system : System
        The fitted system.
    eeg : SegmentedEeg
        The recording.
    seconds : range
        The seconds of the detection. Only those in the first one's segment count.
    label : int
        The index of the detected class.

    Returns
    -------
    dict of str to float
        For each pair, how far the mean log odds of the class fall without it. The only pair of a
        recording gets 1.
    """
    if len(eeg.pairs) == 1:
        return {eeg.pairs[0]: 1.0}
    system = system_for_pairs(system, eeg.pairs)
    segment = next(span for span in eeg.segments if seconds.start in span)
    if 0 < system.wait_s < np.inf:
        seconds = segment[: int(system.wait_s)]
    past_s = min(system.past_s, seconds.start - segment.start)
    first = seconds.start - past_s - system.context_s
    stop = min(seconds.stop, segment.stop) + system.context_s
    mirrored = segment.start + reflect_indices(np.arange(first, stop) - segment.start, len(segment))
    to_read = range(mirrored.min(), mirrored.max() + 1)
    waveforms = eeg.segments[segment]
    extract = partial(extract_for_system, system, waveforms)
    by_second = eeg.features.of(waveforms, to_read, extract).unflatten(1, (len(to_read), -1))
    features = by_second[:, torch.from_numpy(mirrored - to_read.start)].flatten(1, 2)

    mask = np.isin(system.pairs, eeg.pairs)
    # The first mask leaves no pair out, and each of the others leaves out one.
    masks = mask & (np.array(system.pairs) != np.array(["", *eeg.pairs])[:, None])
    probabilities = system.under_masks(features, torch.tensor(masks, device=system.device), past_s)
    others = probabilities[..., torch.arange(probabilities.shape[-1]) != label].sum(-1)
    log_odds = ((probabilities[..., label] + _TINY).log() - (others + _TINY).log()).mean(1)
    return dict(zip(eeg.pairs, (log_odds[0] - log_odds[1:]).tolist(), strict=True))
