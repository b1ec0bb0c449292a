"""The six kinds of events, simulated and labelled as TUEV is: sparsely, and pair by pair."""

import numpy as np

from eegnet.corpora.simulated.scalp import FOCI, POSITIONS, ScalpSimulator, source_topography
from eegnet.recordings.montage import TCP
from eegnet.recordings.spans import BACKGROUND, Span

# A pair is labelled if it sees at least this share of what the best pair sees.
_VISIBLE = 0.5
_SLOT_S = 2
_BACKGROUND_PAIRS = 4


def with_events(scalp: ScalpSimulator) -> list[Span]:
    """One run of periodic discharges, and brief events scattered over the rest."""
    rng = scalp.rng
    scalp.add_background()
    scalp.add_posterior_rhythm(rng.uniform(7, 11))
    scalp.add_mains()
    run_s = round(rng.uniform(0.15, 0.25) * scalp.duration_s)
    run_start_s = int(rng.integers(scalp.duration_s - run_s))
    spans = _periodic(scalp, run_start_s, run_s, is_lateral=rng.random() < 0.6)
    focus = POSITIONS[rng.choice(FOCI)]
    for start_s in range(0, scalp.duration_s - _SLOT_S + 1, _SLOT_S):
        if run_start_s - _SLOT_S < start_s < run_start_s + run_s:
            continue
        kind = rng.choice(["spsw", "eyem", "artf", BACKGROUND, ""], p=[0.05, 0.07, 0.1, 0.53, 0.25])
        if kind == "spsw":
            weights = source_topography(focus, 0.35)
            scalp.add_discharge(weights, start_s + rng.uniform(0.15, 0.5), rng.uniform(70, 150))
            spans += _labels(weights, start_s, 1, "spsw")
        elif kind == "eyem":
            spans += _labels(
                _eye_movement(scalp, start_s + rng.uniform(0.1, 0.4)), start_s, 1, "eyem"
            )
        elif kind == "artf":
            spans += _labels(_artifact(scalp, start_s), start_s, _SLOT_S, "artf")
        elif kind == BACKGROUND:
            pairs = rng.choice(TCP, _BACKGROUND_PAIRS, replace=False)
            spans += [Span(start_s, start_s + _SLOT_S, BACKGROUND, pair) for pair in pairs]
    return spans


def _periodic(scalp: ScalpSimulator, start_s: int, duration_s: int, is_lateral: bool) -> list[Span]:
    rng = scalp.rng
    weights = (
        source_topography(POSITIONS[rng.choice(FOCI)], 0.5)
        if is_lateral
        else source_topography((0, 0.4), 0.7)
    )
    period_s, size_uv = rng.uniform(0.5, 1.1), rng.uniform(80, 170)
    for onset_s in np.arange(start_s, start_s + duration_s - 0.3, period_s):
        scalp.add_discharge(
            weights, onset_s + rng.uniform(0, 0.08), size_uv * rng.uniform(0.8, 1.2)
        )
    return _labels(weights, start_s, duration_s, "pled" if is_lateral else "gped")


def _eye_movement(scalp: ScalpSimulator, start_s: float) -> np.ndarray:
    """A blink, or a glance that moves the two temples in opposite directions."""
    if scalp.rng.random() < 0.6:
        return scalp.add_blink(start_s)
    weights = source_topography((-0.8, 0.8), 0.3) - source_topography((0.8, 0.8), 0.3)
    wave = np.interp(scalp.times(0.6), [0, 0.06, 0.5, 0.6], [0, 1, 0.7, 0])
    scalp.add(scalp.rng.choice([-1, 1]) * scalp.rng.uniform(60, 130) * weights, start_s, wave)
    return weights


def _artifact(scalp: ScalpSimulator, start_s: int) -> np.ndarray:
    """Muscle, or the jumps and drift of one loose electrode."""
    if scalp.rng.random() < 0.65:
        return scalp.add_muscle(start_s, _SLOT_S)
    weights = source_topography(POSITIONS[scalp.rng.choice(FOCI)], 0.05)
    for onset_s in start_s + np.array([0, 1]) + scalp.rng.uniform(0.05, 0.4, 2):
        scalp.add(scalp.rng.uniform(100, 300) * weights, onset_s, np.exp(-scalp.times(0.6) / 0.12))
    return weights


def _labels(weights: np.ndarray, start_s: int, duration_s: int, label: str) -> list[Span]:
    of = dict(zip(POSITIONS, weights, strict=True))
    seen = {pair: abs(of[pair.split("-")[0]] - of[pair.split("-")[1]]) for pair in TCP}
    visible = [pair for pair in TCP if seen[pair] >= _VISIBLE * max(seen.values())]
    return [Span(start_s, start_s + duration_s, label, pair) for pair in visible]
