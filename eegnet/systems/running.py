"""Running fitted stages over whole clips, in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import torch
from torch import Tensor, nn

from eegnet.datamodule.clips import Clip
from eegnet.datamodule.scratch import map_clips
from eegnet.progress import progress
from eegnet.systems.fitting import Fitting
from eegnet.systems.stage import Stage, context_of, through

_PIECE_S = 256


@torch.no_grad()
def run_stages(
    stages: Sequence[Stage],
    clip: Clip,
    transform: nn.Module | None,
    device: torch.device,
    advance: Callable[[int], object],
) -> Iterator[Tensor]:
    """Yield the last stage's output (pair, frame, feature), in pieces that add up to the clip."""
    mask = torch.tensor(clip.mask, device=device)[None]
    local = list(takewhile(lambda stage: not stage.needs_whole_recording, stages))
    context_s = context_of(local)
    rest = stages[len(local) :]

    def pieces() -> Iterator[Tensor]:
        for start in range(0, len(clip), _PIECE_S):
            stop = min(start + _PIECE_S, len(clip))
            values = clip.read(start - context_s, stop + context_s)[None].to(device)
            yield through(local, transform(values, mask) if transform else values, mask)[0]
            advance(stop - start)

    if rest:
        yield through(rest, torch.cat(list(pieces()), dim=1)[None], mask)[0]
    else:
        yield from pieces()


def after_stage(fitting: Fitting, stage: Stage, path: Path) -> Fitting:
    """The data as the next stage sees it: `stage`'s output, computed once and kept at `path`."""
    clips, device = [*fitting.train, *fitting.val], fitting.trainers.device
    stage.eval().to(device)
    transform = fitting.transform.to(device) if fitting.transform else None
    with progress(f"Running {path.name}", total=sum(map(len, clips)), unit="s", leave=False) as bar:
        clips = map_clips(
            clips,
            lambda clip: run_stages([stage], clip, transform, device, bar.update),
            stage.output,
            path,
        )
    split = len(fitting.train)
    return replace(fitting, train=clips[:split], val=clips[split:], transform=None)
