"""Describing one file, even one that no model could use."""

import contextlib
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from eegnet.recordings.channels import NO_ELECTRODE
from eegnet.recordings.header import Channel, Overrides
from eegnet.recordings.quality import (
    amplitude_finding,
    deviations_uv,
    find_zero_reference,
    warn_if_implausible,
)
from eegnet.recordings.recording import open_recording, read_header
from eegnet.support.errors import UserError


def describe_recording(
    path: Path, wanted: Sequence[str], overrides: Overrides, or_own_pairs: bool = False
) -> dict[str, Any]:
    """Summarise a file's channels, pairs, gaps and problems for `eegnet inspect`.

    `wanted` are the pairs to look for. Annotations are counted and not shown, since their text may
    name the patient.
    """
    header = read_header(path, overrides)
    segments = header.segments()
    try:
        recording = open_recording(path, wanted, overrides, or_own_pairs=or_own_pairs)
        warn_if_implausible(recording)
        pairs, problems = recording.pairs, []
    except UserError as error:
        pairs, problems = (), [{"path": str(path), "reason": str(error)}]

    voltages = []
    for channel in header.channels if header.n_records else ():
        with contextlib.suppress(UserError):
            header.calibration(channel)
            voltages.append(channel)
    deviations = dict(zip(voltages, deviations_uv(header, voltages), strict=True))
    reference = find_zero_reference(header, voltages)

    def finding(channel: Channel) -> str | None:
        """Return a word on what is wrong or special about a channel, or None."""
        if not channel.ends:
            return "no electrode" if channel.left_out == NO_ELECTRODE else "left out"
        if channel not in deviations:
            return "no voltage"
        return "reference" if channel is reference else amplitude_finding(deviations[channel])

    ends = [(float(x.onset_s), float(x.onset_s + x.duration_s)) for x in segments]
    return {
        "duration_s": ends[-1][1],
        "channels": [
            {
                "label": channel.renamed or channel.label,
                "label_in_file": channel.label,
                "rate_hz": float(channel.rate_hz),
                "unit": channel.unit,
                "deviation_uv": deviations.get(channel),
                "finding": finding(channel),
            }
            for channel in header.channels
        ],
        "pairs": list(pairs),
        "own_pairs": [pair for pair in pairs if pair not in wanted],
        "missing_pairs": [pair for pair in wanted if pair not in pairs],
        "gaps": [(before[1], after[0]) for before, after in pairwise(ends)],
        "annotations": len(header.read_annotations() or []),
        "repairs": list(header.repairs),
        "problems": problems,
    }
