"""Simulated normal and abnormal recordings. Both have artifacts and spells of drowsiness."""

from eegnet.corpora.simulated.scalp import FOCI, POSITIONS, ScalpSimulator, source_topography
from eegnet.recordings.spans import Span


def normal(scalp: ScalpSimulator) -> list[Span]:
    """Fill a recording with normal EEG, and return its one label."""
    _add_common(scalp)
    scalp.add_posterior_rhythm(scalp.rng.uniform(8.5, 12))
    return [Span(0, scalp.duration_s, "normal")]


def abnormal(scalp: ScalpSimulator) -> list[Span]:
    """Fill a recording with abnormal EEG, and return its one label.

    It has some diffuse slowing, and one marked finding: more of it, asymmetry, or discharges.
    """
    rng = scalp.rng
    _add_common(scalp)
    finding = rng.choice(["slowing", "asymmetry", "discharges"])
    sides = rng.permutation([1, 0.25 if finding == "asymmetry" else 1])
    rhythm_hz = rng.uniform(4.5, 7) if finding == "slowing" else rng.uniform(7, 9.5)
    scalp.add_posterior_rhythm(rhythm_hz, sides)
    size_uv = rng.uniform(14, 28) if finding == "slowing" else rng.uniform(6, 16)
    for position in POSITIONS.values():
        slowing = scalp.noise(scalp.duration_s, 1, 6, slope=1)
        scalp.add(size_uv * scalp.gain * source_topography(position, 0.3), 0, slowing)
    if finding == "asymmetry":
        weights = source_topography((0.9 if sides[0] == 1 else -0.9, -0.2), 0.45)
        focal_uv = rng.uniform(25, 50) * scalp.gain
        scalp.add(focal_uv * weights, 0, scalp.noise(scalp.duration_s, 1, 4))
    if finding == "discharges":
        weights = source_topography(POSITIONS[rng.choice(FOCI)], 0.45)
        for start_s in scalp.onsets(per_minute=rng.uniform(10, 40)):
            scalp.add_discharge(weights, start_s, rng.uniform(80, 170))
    return [Span(0, scalp.duration_s, "abnormal")]


def _add_common(scalp: ScalpSimulator) -> None:
    """Add the background, drowsiness and artifacts that both classes have."""
    scalp.add_background()
    scalp.add_slow_bursts()
    scalp.add_artifacts()
