"""The adaptive model's training samples, from excerpts of EEG as recorded and augmented."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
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
from eegnet.features.seizure_features import SIGNS_RATE_HZ, SeizureFeatures
from eegnet.features.waveforms import Waveforms
from eegnet.recordings.recording import Recording
from eegnet.support.files import atomic, fingerprint
from eegnet.support.progress import progress
from eegnet.systems.adaptive import augmentation, features
from eegnet.systems.adaptive.baseline import BaselineBuffer, sampled_seconds
from eegnet.systems.adaptive.features import CONTEXT_S, pool_pairs

_BACKGROUND_EXCERPT_S = 360
_BEFORE_ONSET_S = 90
# The most that an excerpt holds after an onset, and that an augmented copy of background holds.
_AUGMENTED_S = 180
# An artifact needs a baseline to stand out from, and time to show.
_LEAD_S = 20
# Readers disagree on an onset by some seconds, and the windows straddle it.
_ONSET_MARGIN_S = 4
# A longer seizure weighs no more.
_FULL_WEIGHT_S = 50
# Neighbouring seconds say much the same, so only one in so many is kept.
_THINNING = 2
# What was done to a sample's EEG beyond changes of speed and tilt: nothing, mixing with background,
# or one of the `_DISTURBANCES`.
PLAIN, MIXED, ARTIFACT = range(3)
_SEIZURE_COPIES = 5
_MIXED_COPIES = 3
# Where every seizure has fewer pairs than this, mixed copies show what a focal one is like.
_MANY_PAIRS = 6
_TONIC_EMG_SHARE = 0.3
# One copy of an excerpt's background is made with each.
_DISTURBANCES: Sequence[augmentation.Disturbance | None] = (
    *(None, None, augmentation.change_gain, augmentation.connect_late),
    *[augmentation.add_artifact] * 3,
)

# The metadata of a sample. `has_pair` is whether all the features of its one pair are finite.
_FLAGS = [("is_seizure", bool), ("has_baseline", bool), ("has_pair", bool)]
_META = np.dtype([*_FLAGS, ("kind", "i1"), ("weight", "f8"), ("file", "i4"), ("row", "i4")])


class Rows(NamedTuple):
    """Training samples in memory, one row for each second.

    Attributes
    ----------
    rise, change, pattern : ndarray, shape (n_rows, n_features)
        The trees' inputs, pooled over pairs. The first two are NaN in a row without a baseline.
    pair : ndarray, shape (n_rows, n_features)
        The features of one pair, drawn at random.
    meta : structured ndarray, shape (n_rows,)
        The label, weight and origin of each row.
    """

    rise: np.ndarray
    change: np.ndarray
    pattern: np.ndarray
    pair: np.ndarray
    meta: np.ndarray

    @classmethod
    def concatenate(cls, parts: Iterable["Rows"]) -> "Rows":
        """Join several sets of rows into one, in order."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def is_seizure(self) -> np.ndarray:
        return self.meta["is_seizure"]

    @property
    def pooled(self) -> np.ndarray:
        """The rise, change and pattern features side by side, with zeros for NaN."""
        return np.nan_to_num(np.hstack(self[:3]))


@dataclass(frozen=True)
class TrainingSamples:
    """Training samples on disk, in a file for each excerpt. Only their metadata is in memory."""

    files: Sequence[Path]
    meta: np.ndarray

    def __getitem__(self, field: str) -> np.ndarray:
        """Return one field of every sample's metadata, such as "is_seizure" or "weight"."""
        return self.meta[field]

    def select(self, chosen: np.ndarray) -> "TrainingSamples":
        """Return the samples that a mask or an array of indices picks, without reading them."""
        return TrainingSamples(self.files, self.meta[chosen])

    def read(self) -> Rows:
        """Read all the samples into memory, in their order, opening each file once."""
        order = self["file"].argsort(kind="stable")
        rows = Rows.concatenate(self.select(order).read_by_file())
        inverse = order.argsort()
        return Rows(*(field[inverse] for field in rows))

    def read_by_file(self) -> Iterator[Rows]:
        """Yield the samples in order, as one `Rows` for each run that lies in the same file.

        Without any samples, it yields one empty `Rows`.
        """
        for meta in np.split(self.meta, 1 + np.flatnonzero(np.diff(self["file"]))):
            with np.load(self.files[meta["file"].max(initial=0)]) as stored:
                yield Rows._make([*(stored[key][meta["row"]] for key in Rows._fields[:-1]), meta])


class _Excerpt(NamedTuple):
    """Some seconds of a clip, with the seed of their augmentation."""

    clip: Clip
    start: int
    stop: int
    seed: int
    needs_mixing: bool


# The files written so far for each clip, since inner folds fit on the same clips again and again.
_written: WeakKeyDictionary[Clip, dict[tuple[int, int, bool], Path]] = WeakKeyDictionary()


def make_training_samples(
    clips: Sequence[Clip], max_hours: float, seed: int, folder: Path
) -> TrainingSamples:
    """Choose excerpts of the clips, augment them, and write their samples to disk.

    Parameters
    ----------
    clips : sequence of Clip
        The training set, with `features=signs` and the recordings' files.
    max_hours : float
        About the most EEG to use, in equal parts for each corpus's seizures and its background.
    seed : int
        Decides the excerpts and their augmentation.
    folder : Path
        Where new files go. It must last as long as the clips do, since later calls reuse them.

    Returns
    -------
    TrainingSamples
        Within each class, the corpora weigh the same, and all together weigh 1.
    """
    excerpts = _choose_excerpts(clips, max_hours, seed)
    extractor = SeizureFeatures()
    files, parts = [], []
    making = progress("Augmenting the EEG", excerpts, unit="excerpts", leave=False)
    for index, excerpt in enumerate(making):
        written = _written.setdefault(excerpt.clip, {})
        key = excerpt.start, excerpt.seed, excerpt.needs_mixing
        if key not in written:
            path = folder / f"{index}-{excerpt.seed}.npz"
            with atomic(path) as temporary, temporary.open("wb") as file:
                np.savez(file, **Rows.concatenate(_augmented_rows(excerpt, extractor))._asdict())
            written[key] = path
        files.append(written[key])
        with np.load(written[key]) as stored:
            parts.append(meta := stored["meta"])
        meta["file"], meta["row"] = index, np.arange(len(meta))
    samples = TrainingSamples(files, np.concatenate(parts))
    _, corpus_of_file = np.unique([item.clip.corpus for item in excerpts], return_inverse=True)
    for in_class in (samples["is_seizure"], ~samples["is_seizure"]):
        corpus = corpus_of_file[samples["file"][in_class]]
        totals = np.bincount(corpus, samples["weight"][in_class])
        samples["weight"][in_class] /= totals[corpus] * np.count_nonzero(totals)
    return samples


def _choose_excerpts(clips: Sequence[Clip], max_hours: float, seed: int) -> list[_Excerpt]:
    """Choose random excerpts, with equal time for each corpus's seizures and its background."""
    groups = defaultdict(list)
    lacks_focal = all(clip.mask.sum() < _MANY_PAIRS for clip in clips if 1 in clip.labels)
    for clip in clips:
        recording = cast(Recording, clip.recording)
        for start, stop, has_seizure in _excerpt_spans(clip.labels):
            # By the file's name alone, so that a corpus gives the same model wherever it lies.
            digest = fingerprint(seed, clip.patient, recording.path.name, clip.seconds[start])
            excerpt = _Excerpt(clip, start, stop, int(digest[:12], 16), has_seizure and lacks_focal)
            groups[clip.corpus, has_seizure].append(excerpt)
    chosen = []
    for group in groups.values():
        group.sort(key=lambda excerpt: excerpt.seed)
        earlier_s = np.cumsum([0, *(excerpt.stop - excerpt.start for excerpt in group[:-1])])
        chosen += group[: np.searchsorted(earlier_s, 3600 * max_hours / len(groups))]
    return chosen


def _excerpt_spans(labels: np.ndarray) -> Iterator[tuple[int, int, bool]]:
    """Yield (start, stop, has_seizure) around each onset, then for chunks of the background."""
    is_left = labels != 1
    for onset, _ in find_runs(labels == 1):
        start, stop = max(onset - _BEFORE_ONSET_S, 0), min(onset + _AUGMENTED_S, len(labels))
        is_left[start:stop] = False
        yield start, stop, True
    for first, last in find_runs(is_left):
        for start in range(first, last, _BACKGROUND_EXCERPT_S):
            stop = min(start + _BACKGROUND_EXCERPT_S, last)
            if (labels[start:stop] == 0).any():
                yield start, stop, False


@torch.no_grad()
def _augmented_rows(excerpt: _Excerpt, extractor: SeizureFeatures) -> Iterator[Rows]:
    """Yield the samples of an excerpt as it was recorded, and then of each augmented copy."""
    clip, start, stop, seed, needs_mixing = excerpt
    rng = np.random.default_rng(seed)
    labels = clip.labels[start:stop]
    recorded = clip.read(start - CONTEXT_S, stop + CONTEXT_S)[torch.from_numpy(clip.mask)]
    yield _make_rows(rng, recorded, labels, PLAIN)

    signal = _read_band_passed(excerpt, extractor)
    if not len(signal):
        return
    perturb = partial(augmentation.perturb_speed_and_spectrum, rng)

    def random_pairs(counts: Sequence[int]) -> np.ndarray:
        """Select random pairs of the signal, as many as a random one of `counts`.

        Few pairs are quick, and keep their number from giving a corpus away.
        """
        return signal[rng.permutation(len(signal))[: rng.choice(counts)]]

    def rows_of(copy: np.ndarray, copy_labels: np.ndarray, kind: int) -> Rows:
        """Extract the features of an augmented signal, and turn them into samples."""
        margin = (extractor.margin_s - 1) * SIGNS_RATE_HZ
        padded = np.pad(copy.astype(np.float32), ((0, 0), (margin, margin)), "symmetric")
        values = extractor.from_band_passed(torch.from_numpy(padded))
        with_context = np.pad(np.arange(len(copy_labels)), CONTEXT_S, "symmetric")
        return _make_rows(rng, values[:, with_context], copy_labels, kind)

    for _ in range(_SEIZURE_COPIES if 1 in labels else 0):
        yield rows_of(*perturb(random_pairs((2, 4, 6, 8, 16)), labels, 1.18), PLAIN)
    # Ignored EEG may hold a seizure, so none is mixed in as background.
    known_s = int(np.append(labels != 0, True).argmax())
    for _ in range(_MIXED_COPIES if needs_mixing and known_s >= _LEAD_S else 0):
        n_pairs = rng.choice((4, 8, 16))
        pairs = augmentation.mix_with_background(rng, signal, known_s - _ONSET_MARGIN_S, n_pairs)
        yield rows_of(*perturb(pairs, labels, 1.18), MIXED)
    onset_s = int(np.append(labels == 1, True).argmax())
    for disturb in _DISTURBANCES if onset_s >= 2 * _LEAD_S else ():
        first = int(rng.integers(max(onset_s - _AUGMENTED_S, 0) + 1))
        last = min(first + _AUGMENTED_S, onset_s)
        pairs = random_pairs((2, 2, 4, 6, 8, 16))[:, first * SIGNS_RATE_HZ : last * SIGNS_RATE_HZ]
        # Slowed down, an adult's alpha rhythm is a child's, or a drowsy person's.
        max_stretch = 1.8 if disturb is None or rng.random() < 0.3 else 1.12
        copy, copy_labels = perturb(pairs, labels[first:last], max_stretch)
        if rng.random() < _TONIC_EMG_SHARE:
            copy = augmentation.add_tonic_emg(rng, copy)
        if disturb:
            start_s = int(rng.integers(_LEAD_S, len(copy_labels) - _LEAD_S // 2))
            disturb(rng, copy, start_s * SIGNS_RATE_HZ)
        yield rows_of(copy, copy_labels, ARTIFACT if disturb else PLAIN)


def _read_band_passed(excerpt: _Excerpt, extractor: SeizureFeatures) -> np.ndarray:
    """Read an excerpt's band-passed EEG (pair, sample), without the pairs that are often bad."""
    recording = cast(Recording, excerpt.clip.recording)
    seconds = excerpt.clip.seconds[excerpt.start : excerpt.stop]
    segment = next(part for part in recording.segments if part.seconds == excerpt.clip.seconds)
    waveforms = Waveforms.of(recording, segment, CPU)
    raw = waveforms.read_good(seconds.start - 1, seconds.stop + 1, extractor.rate_hz)
    signal = extractor.band_pass(raw).numpy()
    return np.nan_to_num(signal[np.isnan(signal).mean(1) < 0.05])


def _make_rows(rng: np.random.Generator, values: Tensor, labels: np.ndarray, kind: int) -> Rows:
    """Turn features (pair, second, feature) with context into weighted training samples.

    The labels decide which seconds may enter the baseline. Seconds near an onset are left out.
    """
    trajectory = features.compute_trajectory(values, torch.ones(len(values), dtype=torch.bool))
    is_seizure = labels == 1
    is_kept = (labels != UNKNOWN) & trajectory.current[..., 0].isfinite().any(1).numpy()
    for onset in np.flatnonzero(np.diff(is_seizure, prepend=is_seizure[0]) & is_seizure):
        after_s = min(_ONSET_MARGIN_S, is_seizure[onset:].sum() // 4)
        is_kept[max(onset - _ONSET_MARGIN_S, 0) : onset + after_s] = False
    kept = np.flatnonzero(is_kept)[::_THINNING]

    # All in one gain segment, so that the trees can bear a change of gain that goes unnoticed.
    gain_ids = torch.zeros(len(labels), dtype=torch.long)
    sampled = sampled_seconds(0)
    samples = trajectory.baseline_samples(sampled)
    buffer = BaselineBuffer.of(samples, torch.from_numpy(~is_seizure[sampled]), gain_ids[sampled])
    difference = (trajectory.current - buffer.baselines(0, gain_ids)[0])[kept]
    rise = features.baseline_increase(difference)
    pattern = trajectory.pattern[kept]
    pairs = rng.integers(len(values), size=len(kept))
    pair = torch.cat([rise.nan_to_num(), pattern], -1)[np.arange(len(kept)), pairs]
    pooled = map(pool_pairs, (rise, features.gain_invariant_change(difference), pattern))
    meta = np.zeros(len(kept), _META)
    rows = Rows._make([*(field.half().numpy() for field in (*pooled, pair)), meta])
    meta["is_seizure"] = is_seizure[kept]
    meta["kind"] = kind
    seizure_weight = _FULL_WEIGHT_S / max(is_seizure.sum(), _FULL_WEIGHT_S)
    meta["weight"] = np.where(is_seizure[kept], seizure_weight, 1)
    meta["has_baseline"] = np.isfinite(rows.rise[:, 0])
    meta["has_pair"] = np.isfinite(rows.pair).all(1)
    return rows
