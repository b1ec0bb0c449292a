"""Running a system over the recordings of a split."""

import uuid
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eegnet.corpora.examples import Example
from eegnet.datamodule.clips import Clip, make_clips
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
    """Compute the probabilities of every second of a split's recordings.

    The processes of a job divide the recordings among them, and each gets all the predictions.

    Parameters
    ----------
    system : System
        The fitted system.
    store : FeatureStore
        Holds the recordings' features.
    examples : sequence of Example
        The recordings with their labels.
    split : str
        The split's name, for the progress bar.
    scratch : Path
        A folder for the probabilities of single pairs, which would take most of the memory.

    Returns
    -------
    list of Prediction
        One for each example, in order.
    """
    passes = system.passes if system.task.by_pair else []
    pair_stage = system.pair_classifier
    taps = list(dict.fromkeys(filter(None, [*passes, pair_stage])))

    def run(example: Example) -> tuple[np.ndarray, list[np.ndarray], Path | None, list]:
        """Return a recording's final, per-pass and saved per-pair probabilities, and dead spans."""
        clips = make_clips([example], store, system.pairs)
        by_stage = zip(*[system.predict(clip, taps, bar.update) for clip in clips], strict=True)
        final, *rest = (_place_in_recording(part, clips, len(example.labels)) for part in by_stage)
        tapped = dict(zip(taps, rest, strict=True))
        by_pair = _save_temporary(tapped[pair_stage], scratch) if pair_stage else None
        dead = system.task.dead_spans(lambda: dead_seconds(example.recording))
        return final, [tapped[name] for name in passes], by_pair, dead

    shard = distributed.shard(list(enumerate(examples)))
    total_s = sum(example.recording.recorded_s for _, example in shard)
    results: dict[int, tuple] = {}
    with progress(f"Predicting {split}", total=total_s, unit="s") as bar:
        for of_rank in distributed.all_gather({index: run(example) for index, example in shard}):
            results |= of_rank
    names = output_stems([example.entry.path for example in examples])
    predictions = []
    for index, example in enumerate(examples):
        final, by_pass, by_pair, dead = results[index]
        name = names[example.entry.path].as_posix()
        predictions.append(Prediction(name, example, final, system.pairs, by_pass, by_pair, dead))
    return predictions


def _save_temporary(values: np.ndarray, folder: Path) -> Path:
    """Save an array under a random name in `folder`, and return its path."""
    path = folder / f"{uuid.uuid4().hex}.npy"
    with atomic(path) as partial, partial.open("wb") as file:
        np.save(file, values)
    return path


def _place_in_recording(
    parts: Sequence[np.ndarray], clips: Sequence[Clip], length: int
) -> np.ndarray:
    """Place the clips' values (..., second, class) at their seconds, with NaN in gaps."""
    joined = np.full((*parts[0].shape[:-2], length, parts[0].shape[-1]), np.nan, np.float32)
    for part, clip in zip(parts, clips, strict=True):
        joined[..., clip.seconds.start : clip.seconds.stop, :] = part
    return joined
