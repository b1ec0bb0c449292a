"""Running fitted stages, on a batch at once or on a recording chunk by chunk."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import takewhile

import torch
from torch import Tensor, nn

from eegnet.datamodule.clips import Clip
from eegnet.support.context import ContextBuffer
from eegnet.systems.stage import RecordingStage, Stage, total_context_s, total_wait_s

Outputs = dict[str, Tensor]

_CHUNK_S = 256


class Pipeline:
    """Stages that run in order, each on the output of the one before.

    Fitting, evaluation, detection, streaming and attribution all run stages through this class.

    Parameters
    ----------
    stages : iterable of Stage
        The stages, which may be none.
    transform : nn.Module, optional
        Applied to the values and the mask before the first stage. It is usually the normaliser.
    is_streaming : bool
        Whether successive calls get successive chunks of one recording. Stages that remember
        the past then keep their state between calls.
    """

    def __init__(
        self,
        stages: Iterable[Stage],
        transform: nn.Module | None = None,
        is_streaming: bool = False,
    ) -> None:
        self.stages, self._transform = list(stages), transform
        self.context_s = total_context_s(self.stages)
        self._steps = [stage.start_stream() if is_streaming else stage for stage in self.stages]

    def __call__(self, values: Tensor, mask: Tensor) -> Tensor:
        """Return the last stage's output for values (batch, pair, frame, feature)."""
        return self.run(values, mask, taps={})[0]

    def run(
        self, values: Tensor, mask: Tensor, taps: Mapping[Stage, str]
    ) -> tuple[Tensor, Outputs]:
        """Return the last stage's output, and the output of each stage that `taps` gives a name.

        The tapped outputs are (pair, frame, feature), for the first item of the batch. They are
        trimmed to the seconds that the last stage's output covers.
        """
        if self._transform:
            values = self._transform(values, mask)
        tapped, remaining_context_s = {}, self.context_s
        for stage, step in zip(self.stages, self._steps, strict=True):
            values = step(values, mask)
            remaining_context_s -= stage.context_s
            if stage in taps:
                margin = remaining_context_s * stage.output.frames_per_s
                tapped[taps[stage]] = values[0, :, margin : values.shape[2] - margin]
        return values, tapped


class Flow:
    """Runs stages over one gapless segment of EEG that arrives in chunks of any length.

    It holds back the context that the stages need, and mirrors the segment at both ends, so every
    second gets an output. Memory is constant, unless a `RecordingStage` needs the whole recording.

    Parameters
    ----------
    stages : mapping of str to Stage
        The fitted stages, in order.
    transform : nn.Module or None
        Applied before the first stage. It is usually the normaliser.
    mask : Tensor of bool, shape (pair,)
        True for the pairs present. Chunks are moved to its device.
    frames_per_s : int
        The frame rate of the chunks.
    taps : collection of str
        The stages whose output is wanted as well as the last one's.
    """

    def __init__(
        self,
        stages: Mapping[str, Stage],
        transform: nn.Module | None,
        mask: Tensor,
        frames_per_s: int,
        taps: Collection[str] = (),
    ) -> None:
        # The first RecordingStage and all that follow it are deferred until it has enough seconds.
        ordered = list(stages.values())
        immediate = list(takewhile(lambda stage: not isinstance(stage, RecordingStage), ordered))
        self._immediate = Pipeline(immediate, transform, is_streaming=True)
        self._deferred = Pipeline(ordered[len(immediate) :], is_streaming=True)
        self._mask, self._frames_per_s = mask[None], frames_per_s
        self._taps = {stages[name]: name for name in (*taps, list(stages)[-1])}
        self._buffer = ContextBuffer(self._immediate.context_s, torch.cat)
        self._wait_s = total_wait_s(ordered)
        self._pending: list[Tensor] = []
        self._pending_s = 0
        self._decision: Outputs = {}

    @torch.no_grad()
    def push(self, values: Tensor, is_last: bool) -> Outputs:
        """Take the next chunk, and return the outputs for the seconds that it completes.

        Parameters
        ----------
        values : Tensor, shape (pair, frame, feature)
            A whole number of seconds, which may be zero.
        is_last : bool
            Whether the segment ends with this chunk.

        Returns
        -------
        dict of str to Tensor, shape (pair, frame, feature)
            By stage, for the last one and the taps. A stage with nothing new is left out.
        """
        by_second = values.to(self._mask.device).unflatten(1, (-1, self._frames_per_s))
        ready = self._buffer.push(by_second.transpose(0, 1), is_last)
        outputs: Outputs = {}
        if ready is not None:
            seconds = len(ready) - 2 * self._immediate.context_s
            values = ready.transpose(0, 1).flatten(1, 2)[None]
            values, outputs = self._immediate.run(values, self._mask, self._taps)
            for name, decision in self._decision.items():
                outputs[name] = decision.expand(-1, seconds, -1)
            if self._deferred.stages and not self._decision:
                self._pending.append(values)
                self._pending_s += seconds
        if self._pending and (is_last or self._pending_s >= self._wait_s):
            _, deferred = self._deferred.run(torch.cat(self._pending, 2), self._mask, self._taps)
            self._pending = []
            self._decision = {name: output[:, -1:] for name, output in deferred.items()}
            outputs |= deferred
        return outputs

    def push_clip(self, clip: Clip, advance: Callable[[int], object]) -> Iterator[Outputs]:
        """Push a whole clip in chunks, and yield the outputs that each chunk completes.

        `advance` is called with the number of seconds in each chunk, for a progress bar.
        """
        for start in range(0, len(clip), _CHUNK_S):
            stop = min(start + _CHUNK_S, len(clip))
            yield self.push(clip.read(start, stop), stop == len(clip))
            advance(stop - start)
