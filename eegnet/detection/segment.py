"""From waveforms to probabilities and events: the one path of files, arrays and streams."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from torch import Tensor

from eegnet.decoding.streaming import StreamingDecoder
from eegnet.detection.result import Result
from eegnet.features.extraction import extract_seconds
from eegnet.features.waveforms import Waveforms
from eegnet.support.context import RangeCache
from eegnet.systems.flow import Outputs
from eegnet.systems.system import System

# The most that goes through a model at once.
_CHUNK_S = 240


class SegmentDetector:
    """Computes features, probabilities and events for one gapless segment, chunk by chunk.

    Parameters
    ----------
    system : System
        The fitted system.
    decoder : StreamingDecoder
        Turns the probabilities into events.
    waveforms : Waveforms
        The segment's signals.
    start_s : int
        The segment's first second within the recording.
    features : RangeCache, optional
        Keeps the latest chunk's features, for others to use again.

    Attributes
    ----------
    done_s : int
        The second up to which the segment has been read.
    """

    def __init__(
        self,
        system: System,
        decoder: StreamingDecoder,
        waveforms: Waveforms,
        start_s: int,
        features: RangeCache | None = None,
    ) -> None:
        self._system, self._decoder, self._waveforms = system, decoder, waveforms
        self._mask = np.isin(system.pairs, waveforms.pairs)
        self._pair_stage = system.pair_classifier
        self._flow = system.flow(self._mask, [self._pair_stage] if self._pair_stage else [])
        self._features = features or RangeCache()
        self._pair_outputs: list[Tensor] = []
        self.done_s = self._predicted_s = start_s

    def steps(self, stop_s: int, is_last: bool) -> Iterator[Result]:
        """Read on up to `stop_s`, and yield the probabilities and events of each chunk."""
        for chunk_stop_s in range(self.done_s + _CHUNK_S, stop_s, _CHUNK_S):
            yield self._step(chunk_stop_s, is_last=False)
        yield self._step(stop_s, is_last)

    def _step(self, stop_s: int, is_last: bool) -> Result:
        """Process one chunk that ends at `stop_s`, and return the result that it completes."""
        system, seconds = self._system, range(self.done_s, stop_s)
        extract = partial(extract_for_system, system, self._waveforms)
        outputs = self._flow.push(self._features.of(self._waveforms, seconds, extract), is_last)
        self.done_s = stop_s
        onset_s = self._predicted_s
        probabilities, by_pair = self._collect_probabilities(outputs)
        self._predicted_s += len(probabilities)
        events = self._decoder.push(onset_s, probabilities, by_pair, is_last)
        may_be_masked = seconds and system.extractor.masks_bad_seconds
        masked = self._waveforms.bad_spans(seconds) if may_be_masked else []
        return Result(system.task.classes, onset_s, probabilities, events, masked)

    def _collect_probabilities(self, outputs: Outputs) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the new probabilities (second, class), and any of pairs (pair, second, class).

        Those of pairs are held back until the last stage has given the same seconds.
        """
        system, mask, pair_stage = self._system, self._mask, self._pair_stage
        if pair_stage in outputs:
            self._pair_outputs.append(outputs[pair_stage].cpu())
        if system.last not in outputs:
            empty = np.zeros((len(mask), 0, len(system.task.classes)), np.float32)
            return empty[0], empty if pair_stage else None
        by_pair = None
        if pair_stage:
            by_pair = system.to_probabilities(pair_stage, torch.cat(self._pair_outputs, 1), mask)
            self._pair_outputs = []
        return system.to_probabilities(system.last, outputs[system.last], mask).copy(), by_pair


def extract_for_system(system: System, waveforms: Waveforms, seconds: range) -> Tensor:
    """Compute a system's input (pair, frame, feature) for some seconds of a segment.

    Missing pairs are zeros. The values are rounded to half precision, as those that it was trained
    on were in the store.
    """
    layout = system.layout
    shape = (layout.pairs, len(seconds) * layout.frames_per_s, layout.features)
    values = torch.zeros(shape, device=system.device)
    if seconds:
        chunks = list(extract_seconds(waveforms, system.extractor, seconds))
        is_present = torch.from_numpy(np.isin(system.pairs, waveforms.pairs))
        values[is_present] = torch.cat(chunks, dim=1).half().float()
    return values
