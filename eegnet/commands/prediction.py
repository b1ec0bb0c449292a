"""Running a system over the recordings of a split."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from eegnet import team
from eegnet.corpora.corpus import EVENTS
from eegnet.corpora.examples import Example
from eegnet.datamodule.clips import Clip, clips_of
from eegnet.decoding.finders import Finder
from eegnet.features.store import FeatureStore
from eegnet.progress import progress
from eegnet.recordings.annotations import SEIZURE
from eegnet.recordings.event_files import Event
from eegnet.recordings.events import Events
from eegnet.reports.predictions import output_stems
from eegnet.scoring.curves import Trace
from eegnet.systems.system import System


@dataclass(frozen=True)
class Prediction:
    """A recording's probabilities (second, class), NaN in its gaps, and its outputs' name.

    For events, `passes` has the same after each pass, or (pair, second, class) from the HMMs.
    `by_pair` is the output of the stage that says which pairs show an event.
    """

    name: str
    example: Example
    probabilities: np.ndarray
    passes: Sequence[np.ndarray] = ()
    by_pair: np.ndarray | None = None

    def events(self, finder: Finder) -> list[Event]:
        return finder.over(self.probabilities, self.by_pair, self.example.recording.duration_s)

    def traces(self) -> list[Trace]:
        """One for each segment, so that gaps are not scored."""
        entry, recording = self.example.entry, self.example.recording
        seizures = [(span.start_s, span.stop_s) for span in entry.spans if span.label == SEIZURE]
        traces = []
        for segment in recording.segments:
            start, stop = segment.seconds.start, segment.seconds.stop
            end_s = recording.duration_s if stop == len(self.probabilities) else stop
            reference = Events.of([(a - start, b - start) for a, b in seizures], end_s - start)
            traces.append(
                Trace(self.name, entry.patient, self.probabilities[start:stop, 1], reference, start)
            )
        return traces


def predict(
    system: System, store: FeatureStore, examples: Sequence[Example], split: str
) -> list[Prediction]:
    """Each recording is run by one process of a team, and all get every prediction."""
    passes = system.passes if system.task == EVENTS else []
    taps = list(dict.fromkeys(filter(None, [*passes, system.pair_judge])))

    def run(example: Example) -> list[np.ndarray]:
        clips, length = clips_of(example, store, system.pairs), len(example.labels)
        outputs = [system.predict(clip, taps, bar.update) for clip in clips]
        return [_joined(each, clips, length) for each in zip(*outputs, strict=True)]

    own = team.share(list(enumerate(examples)))
    total_s = sum(example.recording.recorded_s for _, example in own)
    with progress(f"Predicting {split}", total=total_s, unit="s") as bar:
        done = dict(chain(*team.gather([(index, run(example)) for index, example in own])))
    names = output_stems([example.entry.path for example in examples])
    predictions = []
    for index, example in enumerate(examples):
        final, *rest = done[index]
        tapped, name = dict(zip(taps, rest, strict=True)), names[example.entry.path].as_posix()
        by_pair = tapped.get(system.pair_judge or "")
        predictions.append(Prediction(name, example, final, [tapped[x] for x in passes], by_pair))
    return predictions


def _joined(parts: Sequence[np.ndarray], clips: Sequence[Clip], length: int) -> np.ndarray:
    """Each clip's (..., second, class) in its place in the recording."""
    joined = np.full((*parts[0].shape[:-2], length, parts[0].shape[-1]), np.nan, np.float32)
    for part, clip in zip(parts, clips, strict=True):
        joined[..., clip.seconds.start : clip.seconds.stop, :] = part
    return joined


def traces_of(predictions: Sequence[Prediction]) -> list[Trace]:
    return [trace for prediction in predictions for trace in prediction.traces()]
