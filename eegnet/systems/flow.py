"""Fitted stages, run over one unbroken stretch of EEG as it arrives."""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import takewhile

import torch
from torch import Tensor, nn

from eegnet.datamodule.clips import Clip
from eegnet.support.context import ContextBuffer
from eegnet.systems.stage import RecordingStage, Stage, total_context_s, total_wait_s

Outputs = dict[str, Tensor]

_PIECE_S = 256


class Flow:
    """The one way in which training, evaluation, detection and streaming all run stages.

    Memory is constant, unless a stage needs the whole recording.
    """

    def __init__(
        self,
        stages: Mapping[str, Stage],
        transform: nn.Module | None,
        mask: Tensor,
        frames_per_s: int,
        taps: Collection[str] = (),
    ) -> None:
        self._local = dict(
            takewhile(lambda x: not isinstance(x[1], RecordingStage), stages.items())
        )
        self._rest = {name: stage for name, stage in stages.items() if name not in self._local}
        self._running = {name: stage.running() for name, stage in stages.items()}
        self._transform, self._mask, self._frames_per_s = transform, mask[None], frames_per_s
        self._wanted = {*taps, list(stages)[-1]}
        self._sliding = ContextBuffer(total_context_s(self._local.values()), torch.cat)
        self._wait_s = total_wait_s(self._rest.values())
        self._gathered: list[Tensor] = []
        self._gathered_s = 0
        self._decided: Outputs = {}

    @torch.no_grad()
    def push(self, values: Tensor, is_last: bool) -> Outputs:
        """Take further whole seconds (pair, frame, feature), which may be none.

        Returns what has become complete of the last stage's output and the taps', by name.
        """
        by_second = values.to(self._mask.device).unflatten(1, (-1, self._frames_per_s))
        ready = self._sliding.push(by_second.transpose(0, 1), is_last)
        outputs: Outputs = {}
        seconds = 0
        if ready is not None:
            seconds = len(ready) - 2 * total_context_s(self._local.values())
            values = ready.transpose(0, 1).flatten(1, 2)[None]
            if self._transform:
                values = self._transform(values, self._mask)
            values = self._through(self._local, values, outputs)
            if self._rest and not self._decided:
                self._gathered.append(values)
                self._gathered_s += seconds
        if self._decided and seconds:
            outputs |= {name: x.expand(-1, seconds, -1) for name, x in self._decided.items()}
        elif self._gathered and (is_last or self._gathered_s >= self._wait_s):
            late: Outputs = {}
            self._through(self._rest, torch.cat(self._gathered, dim=2), late)
            self._gathered, self._decided = [], {k: v[:, -1:] for k, v in late.items()}
            outputs |= late
        return outputs

    def over(self, clip: Clip, advance: Callable[[int], object]) -> Iterator[Outputs]:
        """Push all of a clip, telling `advance` of the seconds done."""
        for start in range(0, len(clip), _PIECE_S):
            stop = min(start + _PIECE_S, len(clip))
            yield self.push(clip.read(start, stop), stop == len(clip))
            advance(stop - start)

    def _through(self, stages: Mapping[str, Stage], values: Tensor, outputs: Outputs) -> Tensor:
        unused_s = total_context_s(stages.values())
        for name, stage in stages.items():
            values = self._running[name](values, self._mask)
            unused_s -= stage.context_s
            if name in self._wanted:
                spare = unused_s * stage.output.frames_per_s
                outputs[name] = values[0, :, spare : values.shape[2] - spare]
        return values
