"""Fitting stages in a row."""

import logging
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from eegnet.datamodule.clips import Clip
from eegnet.datamodule.scratch import map_clips
from eegnet.support import distributed
from eegnet.support.progress import progress
from eegnet.systems.fitting.context import FitContext
from eegnet.systems.fitting.resuming import fit_or_resume
from eegnet.systems.flow import Flow
from eegnet.systems.stage import Stage

# About 6 MB an hour. A larger output, such as overlapping fragments, is computed for each batch.
_MOST_STORED_VALUES_PER_S = 400

log = logging.getLogger(__name__)


def fit_in_order(stages: Mapping[str, Stage], fitting: FitContext, prefix: str = "") -> None:
    """Fit each stage on the output of those before."""
    for done, (name, stage) in enumerate(stages.items(), 1):
        fitting = replace(fitting, name=prefix + name)
        fit = partial(stage.fine_tune if fitting.is_fine_tuning else stage.fit, fitting)
        path = fitting.scratch / f"{fitting.name}.stage.ckpt"
        if fit_or_resume(path, stage, fit):
            log.info("%s: fitted before the interruption", fitting.name)
        if any(type(later).fit is not Stage.fit for later in list(stages.values())[done:]):
            fitting = transformed_by(fitting, stage.eval())


def transformed_by(fitting: FitContext, stage: Stage) -> FitContext:
    """The data as the next stage sees it."""
    clips = [*fitting.train, *fitting.val]
    if stage.output.values_per_s > _MOST_STORED_VALUES_PER_S:
        computed = partial(_Computed, stage=stage, transform=fitting.transform)
        clips = [replace(x, source=computed(x), offset_s=0, layout=stage.output) for x in clips]
    else:
        clips = _kept(clips, stage, fitting)
    split = len(fitting.train)
    return replace(fitting, train=clips[:split], val=clips[split:], transform=None)


def _kept(clips: list[Clip], stage: Stage, fitting: FitContext) -> list[Clip]:
    """The stage's output, computed once and kept on disk."""
    device, name = fitting.trainers.device, fitting.name
    stage.to(device)
    # A copy, since the loaders of an enhancer's other branches still call it on the CPU.
    transform = deepcopy(fitting.transform).to(device) if fitting.transform else None

    def compute(clip: Clip) -> Iterator[Tensor]:
        mask = torch.tensor(clip.mask, device=device)
        flow = Flow({name: stage}, transform, mask, clip.layout.frames_per_s)
        return (outputs[name] for outputs in flow.over(clip, bar.update) if outputs)

    total_s = sum(map(len, distributed.shard(clips)))
    with progress(f"Running {name}", total=total_s, unit="s", leave=False) as bar:
        return map_clips(clips, compute, stage.output, fitting.scratch / f"{name}.output")


@dataclass(frozen=True)
class _Computed:
    """A stage's output for one clip, computed on the CPU whenever it is read."""

    clip: Clip
    stage: Stage
    transform: nn.Module | None

    @torch.no_grad()
    def read(self, start: int, stop: int) -> np.ndarray:
        rate, context_s = self.stage.output.frames_per_s, self.stage.context_s
        values = self.clip.read(start // rate - context_s, stop // rate + context_s)[None]
        mask = torch.tensor(self.clip.mask)[None]
        values = self.transform(values, mask) if self.transform else values
        return self.stage(values, mask)[0].numpy()
