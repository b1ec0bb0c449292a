"""Describing one file, even one that no model could use."""

import contextlib
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from eegnet.recordings.channels import NO_ELECTRODE
from eegnet.recordings.header import Overrides
from eegnet.recordings.quality import deviations_uv, verdict
from eegnet.recordings.recording import open_recording, read_header
from eegnet.support.errors import UserError


def describe(path: Path, wanted: Sequence[str], overrides: Overrides) -> dict[str, Any]:
    """Annotations are counted and not shown, since their text may name the patient."""
    header = read_header(path, overrides)
    segments = header.segments()
    try:
        pairs, problems = open_recording(path, wanted, overrides).pairs, []
    except UserError as error:
        pairs, problems = (), [{"path": str(path), "reason": str(error)}]

    voltages = []
    for channel in header.channels if header.n_records else ():
        with contextlib.suppress(UserError):
            header.calibration(channel)
            voltages.append(channel)
    deviations = dict(zip(voltages, deviations_uv(header, voltages), strict=True))
    ends = [(float(x.onset_s), float(x.onset_s + x.duration_s)) for x in segments]
    return {
        "duration_s": ends[-1][1],
        "channels": [
            {
                "label": channel.renamed or channel.label,
                "rate_hz": float(channel.rate_hz),
                "unit": channel.unit,
                "deviation_uv": deviations.get(channel),
                "finding": (verdict(deviations[channel]) if channel in deviations else "no voltage")
                if channel.ends
                else "no electrode"
                if channel.left_out == NO_ELECTRODE
                else "left out",
            }
            for channel in header.channels
        ],
        "pairs": list(pairs),
        "missing_pairs": [pair for pair in wanted if pair not in pairs],
        "gaps": [(before[1], after[0]) for before, after in pairwise(ends)],
        "annotations": len(header.notes() or []),
        "repairs": list(header.repairs),
        "problems": problems,
    }
