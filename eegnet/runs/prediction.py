"""Running a system over the recordings of a split."""

import uuid
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from eegnet.corpora.examples import Example
from eegnet.datamodule.clips import Clip, make_clips
from eegnet.decoding.decoder import find_runs
from eegnet.features.dead_time import dead_seconds
from eegnet.features.store import FeatureStore
from eegnet.reports.predictions import output_stems
from eegnet.support import distributed
from eegnet.support.files import atomic
from eegnet.support.progress import progress
from eegnet.systems.system import System
from eegnet.tasks import Prediction


def predict(
    system: System, store: FeatureStore, examples: Sequence[Example], split: str, scratch: Path
) -> list[Prediction]:
    """Each recording is run by one process, and all get every prediction.

    The pairs' probabilities would be most of a split's memory, so they wait in `scratch`.
    """
    passes, judge = system.passes if system.task.by_pair else [], system.pair_classifier
    taps = list(dict.fromkeys(filter(None, [*passes, judge])))

    def run(example: Example) -> tuple[np.ndarray, list[np.ndarray], Path | None, list]:
        clips, length = make_clips([example], store, system.pairs), len(example.labels)
        outputs = [system.predict(clip, taps, bar.update) for clip in clips]
        final, *rest = (_joined(each, clips, length) for each in zip(*outputs, strict=True))
        tapped = dict(zip(taps, rest, strict=True))
        by_pair = _put_aside(tapped[judge], scratch) if judge else None
        dead = find_runs(dead_seconds(example.recording)) if system.task.finds_seizures else []
        return final, [tapped[x] for x in passes], by_pair, dead

    own = distributed.shard(list(enumerate(examples)))
    total_s = sum(example.recording.recorded_s for _, example in own)
    with progress(f"Predicting {split}", total=total_s, unit="s") as bar:
        done = dict(
            chain(*distributed.all_gather([(index, run(example)) for index, example in own]))
        )
    names = output_stems([example.entry.path for example in examples])
    predictions = []
    for index, example in enumerate(examples):
        (final, by_pass, by_pair, dead), name = done[index], names[example.entry.path].as_posix()
        predictions.append(Prediction(name, example, final, system.pairs, by_pass, by_pair, dead))
    return predictions


def _put_aside(values: np.ndarray, folder: Path) -> Path:
    with atomic(path := folder / f"{uuid.uuid4().hex}.npy") as partial, partial.open("wb") as file:
        np.save(file, values)
    return path


def _joined(parts: Sequence[np.ndarray], clips: Sequence[Clip], length: int) -> np.ndarray:
    """Each clip's (..., second, class) in its place in the recording."""
    joined = np.full((*parts[0].shape[:-2], length, parts[0].shape[-1]), np.nan, np.float32)
    for part, clip in zip(parts, clips, strict=True):
        joined[..., clip.seconds.start : clip.seconds.stop, :] = part
    return joined
