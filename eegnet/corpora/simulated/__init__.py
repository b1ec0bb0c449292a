"""Simulated corpora, written as EDF+ files with a manifest and then read like any other.

`SIMULATORS` lists them by their name under `data`. `scalp.py` generates the signals.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from eegnet.corpora.corpus import Corpus
from eegnet.corpora.layouts.manifest import read_manifest
from eegnet.corpora.simulated.abnormal import abnormal, normal
from eegnet.corpora.simulated.events import with_events
from eegnet.corpora.simulated.scalp import POSITIONS, ScalpSimulator
from eegnet.recordings.formats.edf_writer import write_edf
from eegnet.recordings.spans import SEIZURE, Span
from eegnet.support.errors import UserError
from eegnet.support.files import atomic, fingerprint
from eegnet.support.progress import progress

# Part of the folder's name: raise it when the simulator changes, so that old files are not reused.
_VERSION = 1
_SPLITS = ("train", "val", "test", "train", "train")
_RATES_HZ = (250, 256, 400, 500)
_RANGE_UV = 3000
_SEIZURE_EVERY_S = 150

# The patients take turns among these functions, each of which fills a recording and returns its
# labels. Their names are part of the folder's name too.
Kinds = Sequence[Callable[[ScalpSimulator], list[Span]]]
Patients = Annotated[int, Field(ge=3)]
Duration = Annotated[int, Field(ge=20, le=86_400)]


def simulate_seizures(
    cache: Path, seed: int, n_patients: Patients = 20, duration_s: Duration = 90
) -> Corpus:
    """Simulate a corpus with focal and generalised seizures, or reuse the one in `cache`."""
    return _simulate([_with_seizures], cache, seed, n_patients, duration_s)


def simulate_events(
    cache: Path, seed: int, n_patients: Patients = 40, duration_s: Duration = 150
) -> Corpus:
    """Simulate a corpus with TUEV's six kinds of events, or reuse the one in `cache`."""
    return _simulate([with_events], cache, seed, n_patients, duration_s)


def simulate_abnormal(
    cache: Path, seed: int, n_patients: Patients = 80, duration_s: Duration = 60
) -> Corpus:
    """Simulate a corpus of normal and abnormal recordings, or reuse the one in `cache`."""
    return _simulate([normal, abnormal], cache, seed, n_patients, duration_s)


def _with_seizures(scalp: ScalpSimulator) -> list[Span]:
    """Fill a recording with background, artifacts and seizures, and return the seizures' spans."""
    scalp.add_background()
    scalp.add_posterior_rhythm(scalp.rng.uniform(8.5, 11.5))
    scalp.add_slow_bursts()
    scalp.add_artifacts()
    spans = []
    count = max(1, scalp.duration_s // _SEIZURE_EVERY_S)
    slot_s = scalp.duration_s / count
    for slot in range(count):
        length_s = scalp.rng.uniform(0.15, 0.33) * min(slot_s, _SEIZURE_EVERY_S)
        start_s = slot * slot_s + scalp.rng.uniform(0.05, 0.95) * (slot_s - length_s)
        is_focal = scalp.rng.random() < 0.65
        (scalp.add_focal_seizure if is_focal else scalp.add_generalised_seizure)(start_s, length_s)
        spans.append(Span(start_s, start_s + length_s, SEIZURE))
    return spans


def _simulate(kinds: Kinds, cache: Path, seed: int, n_patients: int, duration_s: int) -> Corpus:
    """Write a simulated corpus into the cache unless it is there already, and read it."""
    name = fingerprint(_VERSION, *(kind.__name__ for kind in kinds), seed, n_patients, duration_s)
    folder = cache / "simulated" / name
    if not folder.exists():
        try:
            with atomic(folder) as partial:
                _write_corpus(kinds, partial, seed, n_patients, duration_s)
        except UserError:
            # A job running beside this one may have written the same corpus first.
            if not folder.exists():
                raise
    return read_manifest(folder / "manifest.csv")


def _write_corpus(kinds: Kinds, folder: Path, seed: int, n_patients: int, duration_s: int) -> None:
    """Simulate one recording for each patient, and write them and their manifest to `folder`."""
    folder.mkdir()
    lines = ["path,patient,split,label,start_s,stop_s,channel"]
    for index in progress("Simulating EEG", range(n_patients), unit="patients"):
        turn, kind = divmod(index, len(kinds))
        # By the turn, so that the rate says nothing about the class.
        rate_hz = _RATES_HZ[turn % len(_RATES_HZ)]
        scalp = ScalpSimulator(duration_s, rate_hz, np.random.default_rng([seed, index]))
        spans = kinds[kind](scalp)
        patient, split = f"sim{index:03}", _SPLITS[index % len(_SPLITS)]
        _write_edf(folder / f"{patient}.edf", scalp, spans, has_ears=index % 7 != 6)
        lines += [
            f"{patient}.edf,{patient},{split},{span.label},{span.start_s:.2f},{span.stop_s:.2f},{span.pair}"
            for span in spans
        ]
    (folder / "manifest.csv").write_text("\n".join(lines) + "\n")


def _write_edf(path: Path, scalp: ScalpSimulator, spans: list[Span], has_ears: bool) -> None:
    """Write a simulated recording as EDF+, with A1 and A2 only if `has_ears`."""
    signals = dict(zip(POSITIONS, scalp.microvolts, strict=True))
    if not has_ears:
        del signals["A1"], signals["A2"]
    labelled = {f"EEG {name}-REF": values for name, values in signals.items()}
    annotations = [(x.start_s, x.stop_s - x.start_s, x.label) for x in spans if not x.pair]
    write_edf(path, labelled, scalp.rate_hz, _RANGE_UV, annotations)


SIMULATORS: dict[str, Callable[..., Corpus]] = {
    "simulated": simulate_seizures,
    "simulated_events": simulate_events,
    "simulated_abnormal": simulate_abnormal,
}
