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
    """Fill a recording with periodic discharges and brief events, and return their labels.

    The discharges come in one run, and the other events are scattered over the rest.
    """
    rng = scalp.rng
    scalp.add_background()
    scalp.add_posterior_rhythm(rng.uniform(7, 11))
    scalp.add_mains()
    run_s = round(rng.uniform(0.15, 0.25) * scalp.duration_s)
    run_start_s = int(rng.integers(scalp.duration_s - run_s))
    spans = _add_periodic(scalp, run_start_s, run_s, is_lateral=rng.random() < 0.6)
    focus = POSITIONS[rng.choice(FOCI)]
    for start_s in range(0, scalp.duration_s - _SLOT_S + 1, _SLOT_S):
        if run_start_s - _SLOT_S < start_s < run_start_s + run_s:
            continue
        kind = rng.choice(["spsw", "eyem", "artf", BACKGROUND, ""], p=[0.05, 0.07, 0.1, 0.53, 0.25])
        if kind == "spsw":
            weights = source_topography(focus, 0.35)
            scalp.add_discharge(weights, start_s + rng.uniform(0.15, 0.5), rng.uniform(70, 150))
            spans += _visible_spans(weights, start_s, 1, "spsw")
        elif kind == "eyem":
            weights = _add_eye_movement(scalp, start_s + rng.uniform(0.1, 0.4))
            spans += _visible_spans(weights, start_s, 1, "eyem")
        elif kind == "artf":
            spans += _visible_spans(_add_artifact(scalp, start_s), start_s, _SLOT_S, "artf")
        elif kind == BACKGROUND:
            pairs = rng.choice(TCP, _BACKGROUND_PAIRS, replace=False)
            spans += [Span(start_s, start_s + _SLOT_S, BACKGROUND, pair) for pair in pairs]
    return spans


def _add_periodic(
    scalp: ScalpSimulator, start_s: int, duration_s: int, is_lateral: bool
) -> list[Span]:
    """Add a run of lateralised or generalised periodic discharges, and return its labels."""
    rng = scalp.rng
    if is_lateral:
        weights = source_topography(POSITIONS[rng.choice(FOCI)], 0.5)
    else:
        weights = source_topography((0, 0.4), 0.7)
    period_s, size_uv = rng.uniform(0.5, 1.1), rng.uniform(80, 170)
    for onset_s in np.arange(start_s, start_s + duration_s - 0.3, period_s):
        jitter_s = rng.uniform(0, 0.08)
        scalp.add_discharge(weights, onset_s + jitter_s, size_uv * rng.uniform(0.8, 1.2))
    return _visible_spans(weights, start_s, duration_s, "pled" if is_lateral else "gped")


def _add_eye_movement(scalp: ScalpSimulator, start_s: float) -> np.ndarray:
    """Add a blink or a sideways glance, and return its weight at each electrode."""
    if scalp.rng.random() < 0.6:
        return scalp.add_blink(start_s)
    weights = source_topography((-0.8, 0.8), 0.3) - source_topography((0.8, 0.8), 0.3)
    wave = np.interp(scalp.times(0.6), [0, 0.06, 0.5, 0.6], [0, 1, 0.7, 0])
    scalp.add(scalp.rng.choice([-1, 1]) * scalp.rng.uniform(60, 130) * weights, start_s, wave)
    return weights


def _add_artifact(scalp: ScalpSimulator, start_s: int) -> np.ndarray:
    """Add muscle or a loose electrode's jumps, and return the weight at each electrode."""
    if scalp.rng.random() < 0.65:
        return scalp.add_muscle(start_s, _SLOT_S)
    weights = source_topography(POSITIONS[scalp.rng.choice(FOCI)], 0.05)
    for onset_s in start_s + np.array([0, 1]) + scalp.rng.uniform(0.05, 0.4, 2):
        scalp.add(scalp.rng.uniform(100, 300) * weights, onset_s, np.exp(-scalp.times(0.6) / 0.12))
    return weights


def _visible_spans(weights: np.ndarray, start_s: int, duration_s: int, label: str) -> list[Span]:
    """Label an event on each TCP pair that shows it clearly, given its electrode weights."""
    weight = dict(zip(POSITIONS, weights, strict=True))
    amplitude = {pair: abs(weight[pair.split("-")[0]] - weight[pair.split("-")[1]]) for pair in TCP}
    visible = [pair for pair in TCP if amplitude[pair] >= _VISIBLE * max(amplitude.values())]
    return [Span(start_s, start_s + duration_s, label, pair) for pair in visible]
