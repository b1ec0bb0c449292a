"""Running a system over the recordings of a split."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from eegnet.corpora.examples import Example
from eegnet.datamodule.clips import Clip, clips_of
from eegnet.features.store import FeatureStore
from eegnet.reports.predictions import output_stems
from eegnet.support import distributed
from eegnet.support.progress import progress
from eegnet.systems.system import System
from eegnet.tasks import Prediction


def predict(
    system: System, store: FeatureStore, examples: Sequence[Example], split: str
) -> list[Prediction]:
    """Each recording is run by one process, and all get every prediction."""
    passes = system.passes if system.task.by_pair else []
    taps = list(dict.fromkeys(filter(None, [*passes, system.pair_judge])))

    def run(example: Example) -> list[np.ndarray]:
        clips, length = clips_of([example], store, system.pairs), len(example.labels)
        outputs = [system.predict(clip, taps, bar.update) for clip in clips]
        return [_joined(each, clips, length) for each in zip(*outputs, strict=True)]

    own = distributed.shard(list(enumerate(examples)))
    total_s = sum(example.recording.recorded_s for _, example in own)
    with progress(f"Predicting {split}", total=total_s, unit="s") as bar:
        done = dict(
            chain(*distributed.all_gather([(index, run(example)) for index, example in own]))
        )
    names = output_stems([example.entry.path for example in examples])
    predictions = []
    for index, example in enumerate(examples):
        final, *rest = done[index]
        tapped, name = dict(zip(taps, rest, strict=True)), names[example.entry.path].as_posix()
        by_pair = tapped.get(system.pair_judge or "")
        predictions.append(
            Prediction(name, example, final, system.pairs, [tapped[x] for x in passes], by_pair)
        )
    return predictions


def _joined(parts: Sequence[np.ndarray], clips: Sequence[Clip], length: int) -> np.ndarray:
    """Each clip's (..., second, class) in its place in the recording."""
    joined = np.full((*parts[0].shape[:-2], length, parts[0].shape[-1]), np.nan, np.float32)
    for part, clip in zip(parts, clips, strict=True):
        joined[..., clip.seconds.start : clip.seconds.stop, :] = part
    return joined
