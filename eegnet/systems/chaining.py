"""Fitting stages in order, each on the output of those before it."""

import logging
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from eegnet.datamodule.clips import Clip
from eegnet.datamodule.scratch import map_clips
from eegnet.support import distributed
from eegnet.support.progress import progress
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.fitting.resuming import fit_or_resume
from eegnet.systems.flow import Flow, Pipeline
from eegnet.systems.stage import Stage

# About 6 MB an hour. A larger output, such as overlapping fragments, is computed for each batch.
_MAX_STORED_VALUES_PER_S = 400

log = logging.getLogger(__name__)


def fit_in_order(stages: Mapping[str, Stage], fitting: FitContext, prefix: str = "") -> None:
    """Fit or fine-tune each stage on the output of those before it.

    A stage that an interrupted run had finished is loaded instead. `prefix` goes before each
    stage's name in logs and file names.
    """
    for n_fitted, (name, stage) in enumerate(stages.items(), 1):
        fitting = replace(fitting, name=prefix + name)
        fit = partial(stage.fine_tune if fitting.is_fine_tuning else stage.fit, fitting)
        path = fitting.scratch / f"{fitting.name}.stage.ckpt"
        if fit_or_resume(path, stage, fit):
            log.info("%s: fitted before the interruption", fitting.name)
        if any(later.can_fit for later in list(stages.values())[n_fitted:]):
            fitting = transformed_by(fitting, stage.eval())


def transformed_by(fitting: FitContext, stage: Stage) -> FitContext:
    """Return a copy of the fit context whose clips hold a fitted stage's output."""
    clips = [*fitting.train, *fitting.val]
    if stage.output.values_per_s > _MAX_STORED_VALUES_PER_S:
        pipeline = Pipeline([stage], fitting.transform)
        clips = [
            replace(clip, source=_LazyOutput(clip, pipeline), offset_s=0, layout=stage.output)
            for clip in clips
        ]
    else:
        clips = _store_outputs(clips, stage, fitting)
    split = len(fitting.train)
    return replace(fitting, train=clips[:split], val=clips[split:], transform=None)


def _store_outputs(clips: list[Clip], stage: Stage, fitting: FitContext) -> list[Clip]:
    """Run a stage over the clips, save its output, and return clips that read it from disk."""
    device, name = fitting.trainers.device, fitting.name
    stage.to(device)
    # A copy, since the loaders of an enhancer's other branches still call it on the CPU.
    transform = deepcopy(fitting.transform).to(device) if fitting.transform else None

    def compute(clip: Clip) -> Iterator[Tensor]:
        """Yield the stage's output (pair, frame, feature) for a clip, chunk by chunk."""
        mask = torch.tensor(clip.mask, device=device)
        flow = Flow({name: stage}, transform, mask, clip.layout.frames_per_s)
        return (outputs[name] for outputs in flow.push_clip(clip, bar.update) if outputs)

    total_s = sum(map(len, distributed.shard(clips)))
    with progress(f"Running {name}", total=total_s, unit="s", leave=False) as bar:
        return map_clips(clips, compute, stage.output, fitting.scratch / f"{name}.output")


@dataclass(frozen=True)
class _LazyOutput:
    """A pipeline's output for one clip, computed on the CPU whenever it is read."""

    clip: Clip
    pipeline: Pipeline

    @torch.no_grad()
    def read(self, start: int, stop: int) -> np.ndarray:
        """Compute the output (pair, frame, feature) for the frames from `start` to `stop`."""
        rate, context_s = self.pipeline.stages[-1].output.frames_per_s, self.pipeline.context_s
        values = self.clip.read(start // rate - context_s, stop // rate + context_s)
        return self.pipeline(values[None], torch.tensor(self.clip.mask)[None])[0].numpy()
