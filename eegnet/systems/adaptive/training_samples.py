"""The rows that the trees learn from: passages of EEG, as recorded and with mishaps."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from eegnet.corpora.labels import UNKNOWN
from eegnet.datamodule.clips import Clip
from eegnet.decoding.decoder import find_runs
from eegnet.features.extraction import CPU
from eegnet.features.seizure_features import NARROW_RATE_HZ, SeizureFeatures
from eegnet.features.waveforms import Waveforms
from eegnet.recordings.recording import Recording
from eegnet.support.files import atomic, fingerprint
from eegnet.support.progress import progress
from eegnet.systems.adaptive import augmentation
from eegnet.systems.adaptive.baseline import BaselineBuffer, sampled
from eegnet.systems.adaptive.features import (
    CONTEXT_S,
    baseline_increase,
    compute_trajectory,
    gain_invariant_change,
    pool_pairs,
)

_PASSAGE_S, _BEFORE_ONSET_S, _VARIED_S = 360, 90, 180
# A mishap needs a past to stand out from, and time to show.
_LEAD_S = 20
# Readers disagree on an onset by some seconds, and the windows straddle it.
_BLURRED_S = 4
# A longer seizure weighs no more, and neighbouring seconds say much the same.
_FULL_WEIGHT_S, _THINNING = 50, 2
# What was done to a row's EEG, beyond changes of speed and tilt.
PLAIN, DILUTED, MISHAP = range(3)
_SEIZURE_COPIES, _DILUTED_COPIES = 5, 3
# Where every seizure has fewer pairs than this, diluted copies show what a focal one is like.
_MANY_PAIRS = 6
_TENSE_SHARE = 0.3
_MISHAPS: Sequence[augmentation.Mishap | None] = (
    *(None, None, augmentation.gain_change, augmentation.late_connection),
    *[augmentation.add_artifact] * 3,
)


# A record for each row. `has_pair` is whether all of that pair's evidence is there.
_MARKS = np.dtype(
    [
        *((name, bool) for name in ("is_seizure", "has_baseline", "has_pair")),
        *[("kind", np.int8), ("weight", float), ("file", np.int32), ("row", np.int32)],
    ]
)


class Rows(NamedTuple):
    """A row for each second. `pair` is the evidence of one pair, drawn at random.

    `rise` and `change` are NaN in a row that has no baseline.
    """

    rise: np.ndarray
    change: np.ndarray
    pattern: np.ndarray
    pair: np.ndarray
    marks: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["Rows"]) -> "Rows":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def is_seizure(self) -> np.ndarray:
        return self.marks["is_seizure"]

    @property
    def evidence(self) -> np.ndarray:
        return np.nan_to_num(np.hstack(self[:3]))


@dataclass(frozen=True)
class TrainingSamples:
    """Rows on disk, in a file for each passage. Only their marks are in memory."""

    files: Sequence[Path]
    marks: np.ndarray

    def __getitem__(self, mark: str) -> np.ndarray:
        return self.marks[mark]

    def where(self, chosen: np.ndarray) -> "TrainingSamples":
        return TrainingSamples(self.files, self.marks[chosen])

    def read(self) -> Rows:
        order = self["file"].argsort(kind="stable")
        rows, places = Rows.joined(self.where(order).pieces()), order.argsort()
        return Rows(*(each[places] for each in rows))

    def pieces(self) -> Iterator[Rows]:
        """Those that follow each other in one file come together. With no rows, one is empty."""
        for marks in np.split(self.marks, 1 + np.flatnonzero(np.diff(self["file"]))):
            with np.load(self.files[marks["file"].max(initial=0)]) as stored:
                yield Rows._make([*(stored[x][marks["row"]] for x in Rows._fields[:-1]), marks])


class _Passage(NamedTuple):
    clip: Clip
    recording: Recording
    start: int
    stop: int
    seed: int
    is_diluted: bool = False


# Inner folds fit on the same clips again and again.
_known: WeakKeyDictionary[Clip, dict[tuple[int, int, bool], Path]] = WeakKeyDictionary()


def make_training_samples(
    clips: Sequence[Clip], most_hours: float, seed: int, folder: Path
) -> TrainingSamples:
    """Within each class, the sources weigh the same, and all together weigh 1.

    The files of passages that are new go into `folder`, which must last as long as the clips do.
    """
    groups = defaultdict(list)
    lacks_focal = all(clip.mask.sum() < _MANY_PAIRS for clip in clips if 1 in clip.labels)
    for clip in clips:
        for passage, has_seizure in _passages(clip, seed):
            groups[clip.corpus, has_seizure].append(
                passage._replace(is_diluted=has_seizure and lacks_focal)
            )
    chosen = []
    for group in groups.values():
        group.sort(key=lambda passage: passage.seed)
        earlier_s = np.cumsum([0, *(x.stop - x.start for x in group[:-1])])
        chosen += group[: np.searchsorted(earlier_s, 3600 * most_hours / len(groups))]

    signs, files, parts = SeizureFeatures(), [], []
    making = progress("Making up mishaps", chosen, unit="passages", leave=False)
    for index, passage in enumerate(making):
        known = _known.setdefault(passage.clip, {})
        if (key := (passage.start, passage.seed, passage.is_diluted)) not in known:
            path = folder / f"{index}-{passage.seed}.npz"
            with atomic(path) as partial, partial.open("wb") as file:
                np.savez(file, **Rows.joined(_copies(passage, signs))._asdict())
            known[key] = path
        files.append(known[key])
        with np.load(known[key]) as stored:
            parts.append(marks := stored["marks"])
        marks["file"], marks["row"] = index, np.arange(len(marks))
    lessons = TrainingSamples(files, np.concatenate(parts))
    source = np.unique([x.clip.corpus for x in chosen], return_inverse=True)[1][lessons["file"]]
    for is_own in (lessons["is_seizure"], ~lessons["is_seizure"]):
        totals = np.bincount(source[is_own], lessons["weight"][is_own])
        lessons["weight"][is_own] /= totals[source[is_own]] * np.count_nonzero(totals)
    return lessons


def _passages(clip: Clip, seed: int) -> Iterator[tuple[_Passage, bool]]:
    """One around each onset, and the stretches between seizures in pieces."""
    recording = cast(Recording, clip.recording)

    def passage(start: int, stop: int) -> _Passage:
        # By its name alone, so that a corpus gives the same model wherever it lies.
        own = fingerprint(seed, clip.patient, recording.path.name, clip.seconds[start])
        return _Passage(clip, recording, start, stop, int(own[:12], 16))

    is_left = (labels := clip.labels) != 1
    for onset, _ in find_runs(labels == 1):
        start, stop = max(onset - _BEFORE_ONSET_S, 0), min(onset + _VARIED_S, len(clip))
        is_left[start:stop] = False
        yield passage(start, stop), True
    for first, last in find_runs(is_left):
        for start in range(first, last, _PASSAGE_S):
            stop = min(start + _PASSAGE_S, last)
            if (labels[start:stop] == 0).any():
                yield passage(start, stop), False


@torch.no_grad()
def _copies(passage: _Passage, signs: SeizureFeatures) -> Iterator[Rows]:
    clip, recording, start, stop, seed, is_diluted = passage
    rng, labels = np.random.default_rng(seed), clip.labels[start:stop]
    recorded = clip.read(start - CONTEXT_S, stop + CONTEXT_S)[torch.from_numpy(clip.mask)]
    yield _rows(rng, recorded, labels, PLAIN)

    seconds = range(clip.seconds.start + start - 1, clip.seconds.start + stop + 1)
    segment = next(x for x in recording.segments if x.seconds == clip.seconds)
    waveforms = Waveforms.of(recording, segment, CPU)
    signal = signs.narrowed(waveforms.read_good(seconds.start, seconds.stop, signs.rate_hz)).numpy()
    signal = np.nan_to_num(signal[np.isnan(signal).mean(1) < 0.05])
    if not len(signal):
        return

    def some_pairs(counts: Sequence[int]) -> np.ndarray:
        """Few pairs are quick, and keep their number from giving a source away."""
        return signal[rng.permutation(len(signal))[: rng.choice(counts)]]

    def rows_of(varied: np.ndarray, own: np.ndarray, kind: int) -> Rows:
        margin = (signs.margin_s - 1) * NARROW_RATE_HZ
        padded = np.pad(varied.astype(np.float32), ((0, 0), (margin, margin)), "symmetric")
        values = signs.of_narrowed(torch.from_numpy(padded))
        return _rows(rng, values[:, np.pad(np.arange(len(own)), CONTEXT_S, "symmetric")], own, kind)

    calm_s = int(np.append(labels == 1, True).argmax())
    for _ in range(_SEIZURE_COPIES if 1 in labels else 0):
        yield rows_of(
            *augmentation.perturb_speed_and_spectrum(
                rng, some_pairs((2, 4, 6, 8, 16)), labels, 1.18
            ),
            PLAIN,
        )
    # Ignored EEG may hold a seizure, so none is mixed in as background.
    known_s = int(np.append(labels != 0, True).argmax())
    for _ in range(_DILUTED_COPIES if is_diluted and known_s >= _LEAD_S else 0):
        pairs = augmentation.mix_with_background(
            rng, signal, known_s - _BLURRED_S, rng.choice((4, 8, 16))
        )
        yield rows_of(*augmentation.perturb_speed_and_spectrum(rng, pairs, labels, 1.18), DILUTED)
    for mishap in _MISHAPS if calm_s >= 2 * _LEAD_S else ():
        first = int(rng.integers(max(calm_s - _VARIED_S, 0) + 1))
        last = min(first + _VARIED_S, calm_s)
        pairs = some_pairs((2, 2, 4, 6, 8, 16))[:, first * NARROW_RATE_HZ : last * NARROW_RATE_HZ]
        # Slowed down, an adult's alpha rhythm is a child's, or a drowsy person's.
        slowest = 1.8 if mishap is None or rng.random() < 0.3 else 1.12
        varied, own = augmentation.perturb_speed_and_spectrum(
            rng, pairs, labels[first:last], slowest
        )
        if rng.random() < _TENSE_SHARE:
            varied = augmentation.add_tonic_emg(rng, varied)
        if mishap:
            start_s = int(rng.integers(_LEAD_S, len(own) - _LEAD_S // 2))
            mishap(rng, varied, start_s * NARROW_RATE_HZ)
        yield rows_of(varied, own, MISHAP if mishap else PLAIN)


def _rows(rng: np.random.Generator, signs: Tensor, labels: np.ndarray, kind: int) -> Rows:
    """The labels say which of the past was calm."""
    course = compute_trajectory(signs, torch.ones(len(signs), dtype=torch.bool))
    own, is_seizure = sampled(0), labels == 1
    # All in one era, so that the trees can bear a new gain that goes unnoticed.
    eras = torch.zeros(len(labels), dtype=torch.long)
    past = BaselineBuffer.of(course.at(own).usual, torch.from_numpy(~is_seizure[own]), eras[own])
    weight = np.where(is_seizure, min(_FULL_WEIGHT_S / max(is_seizure.sum(), 1), 1), 1.0)
    is_kept = (labels != UNKNOWN) & course.present[..., 0].isfinite().any(1).numpy()
    for onset in np.flatnonzero(np.diff(is_seizure, prepend=is_seizure[0]) & is_seizure):
        blurred_s = min(_BLURRED_S, is_seizure[onset:].sum() // 4)
        is_kept[max(onset - _BLURRED_S, 0) : onset + blurred_s] = False
    kept = np.flatnonzero(is_kept)[::_THINNING]

    difference = (course.present - past.baselines(0, eras)[0])[kept]
    rise, pattern = baseline_increase(difference), course.pattern[kept]
    pairs = rng.integers(len(signs), size=len(kept))
    pair = torch.cat([rise.nan_to_num(), pattern], -1)[np.arange(len(kept)), pairs]
    evidence = (
        pool_pairs(rise),
        pool_pairs(gain_invariant_change(difference)),
        pool_pairs(pattern),
        pair,
    )
    rows = Rows._make([*(each.half().numpy() for each in evidence), np.zeros(len(kept), _MARKS)])
    marks = rows.marks
    marks["is_seizure"], marks["kind"], marks["weight"] = is_seizure[kept], kind, weight[kept]
    marks["has_baseline"] = np.isfinite(rows.rise[:, 0])
    marks["has_pair"] = np.isfinite(rows.pair).all(1)
    return rows
