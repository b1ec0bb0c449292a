"""From waveforms to probabilities and events: the one path of files, arrays and streams."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from eegnet.decoding.streaming import StreamingDecoder
from eegnet.detection.result import Result
from eegnet.features.extraction import extract_seconds
from eegnet.features.waveforms import Waveforms
from eegnet.support.context import RangeCache
from eegnet.systems.system import System

# The most that goes through a model at once.
_PIECE_S = 240


class SegmentDetector:
    """Runs a system over a segment with no gap. `done_s` is how far it has been read."""

    def __init__(
        self,
        system: System,
        finder: StreamingDecoder,
        waveforms: Waveforms,
        pairs: Sequence[str],
        start_s: int,
        features: RangeCache | None = None,
    ) -> None:
        self._system, self._finder, self._waveforms = system, finder, waveforms
        self._mask, self._judge = np.isin(system.pairs, pairs), system.pair_classifier
        self._flow = system.flow(self._mask, [self._judge] if self._judge else [])
        self._features = features or RangeCache()
        self._judged: list[Tensor] = []
        self.done_s = self._answered_s = start_s

    def steps(self, stop_s: int, is_last: bool) -> Iterator[Result]:
        """Read on up to `stop_s`, and yield what each piece completes."""
        stops = [*range(self.done_s + _PIECE_S, stop_s, _PIECE_S), stop_s]
        for stop in stops:
            yield self._step(stop, is_last and stop == stop_s)

    def _step(self, stop_s: int, is_last: bool) -> Result:
        system, seconds = self._system, range(self.done_s, stop_s)
        work = partial(extract_for_system, system, self._waveforms, self._mask)
        outputs = self._flow.push(self._features.of(self._waveforms, seconds, work), is_last)
        self.done_s, onset_s, classes = stop_s, self._answered_s, system.task.classes
        if self._judge in outputs:
            self._judged.append(outputs[self._judge].cpu())
        probabilities = np.zeros((0, len(classes)), np.float32)
        by_pair = np.zeros((len(self._mask), 0, len(classes)), np.float32) if self._judge else None
        if system.last in outputs:
            probabilities = system.readable(system.last, outputs[system.last], self._mask).copy()
            if self._judge:
                by_pair = system.readable(self._judge, torch.cat(self._judged, 1), self._mask)
                self._judged = []
        self._answered_s += len(probabilities)
        events = self._finder.push(onset_s, probabilities, by_pair, is_last)
        masked = (
            self._waveforms.bad_spans(seconds) if seconds and system.extractor.masks_stuck else []
        )
        return Result(classes, onset_s, probabilities, events, masked)


def extract_for_system(
    system: System, waveforms: Waveforms, mask: np.ndarray, seconds: range
) -> Tensor:
    """(pair, frame, feature) for all the system's pairs, rounded as the store rounds them."""
    layout = system.layout
    shape = (layout.pairs, len(seconds) * layout.frames_per_s, layout.features)
    values = torch.zeros(shape, device=system.device)
    if seconds:
        pieces = list(extract_seconds(waveforms, system.extractor, seconds))
        values[torch.from_numpy(mask)] = torch.cat(pieces, dim=1).half().float()
    return values
