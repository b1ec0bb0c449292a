"""`eegnet calibrate`: a new checkpoint, with a threshold for a site's wanted false alarms."""

import argparse
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eegnet.commands.flags import (
    add_checkpoint,
    add_inputs,
    add_page_flag,
    add_running_flags,
    overrides_of,
)
from eegnet.reports.terminal import clock, print_paths, show_interval, table
from eegnet.runs.calibrate import Request, calibrate
from eegnet.support.errors import Problem, counted, refuse
from eegnet.support.process import keep_freed_memory


def main(arguments: Sequence[str]) -> None:
    args = _parse(arguments)
    keep_freed_memory()
    given = {**vars(args), "overrides": overrides_of(args)}
    request = Request(**{name: given[name] for name in Request._fields})
    found = calibrate(request)
    if args.json:
        print(json.dumps(found, indent=2))
    else:
        print(_loudest(found), _comparison(found), sep="\n")
        print_paths([request.out, *[request.pages] * (request.page_mb > 0)])
    problems = [Problem(Path(each["path"]), each["reason"]) for each in found["problems"]]
    refuse(problems, f"{request.out} rests on {counted(found['recordings'], 'other recording')}.")


def _loudest(found: Mapping[str, Any]) -> str:
    rows = [
        [x["file"], clock(x["start_s"]), clock(x["stop_s"]), _level(x["level"])]
        for x in found["loudest"]
    ]
    title = "The loudest stretches. If one is a seizure, leave its file out and calibrate again."
    return table(title, ["Recording", "From", "To", "Level"], rows)


def _comparison(found: Mapping[str, Any]) -> str:
    sides, seizures = (found["before"], found["after"]), found["validation_seizures"]
    rows = [
        ["Threshold", *(_level(x["threshold"]) for x in sides)],
        ["False alarms", *(x["false_alarms"] for x in sides)],
        [
            "A day, with its 95% interval",
            *(show_interval(x, "false_alarms_per_24h") for x in sides),
        ],
        ["Time flagged", *(f"{x['flagged_share']:.1%}" for x in sides)],
        [
            "Validation seizures found",
            *(f"{x['validation_hits']} of {seizures}" if seizures else "unknown" for x in sides),
        ],
    ]
    title = (
        f"Calibrated to {found['false_alarms_per_day']:g} false alarms a day, on "
        f"{found['hours']:,.2f} h in {counted(found['recordings'], 'recording')}"
    )
    notes = ["The threshold was chosen on this EEG, so expect more alarms on other EEG."]
    if seizures:
        notes += ["The seizures are those that the model was validated on, and not your site's."]
    else:
        notes += [
            "The checkpoint keeps no validation seizures, so the cost in sensitivity is unknown.",
            "To measure it, run eegnet evaluate with the new checkpoint on labelled recordings.",
        ]
    return "\n".join([table(title, ["", "Before", "After"], rows), "", *notes, ""])


def _level(probability: float) -> str:
    """With enough digits to tell apart those that are close to 1."""
    return f"{probability:.{4 if probability < 0.999 else 8}g}"


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="eegnet calibrate",
        description="Set a seizure model's threshold on your own seizure-free recordings.",
    )
    add_checkpoint(parser)
    add_inputs(parser)
    parser.add_argument(
        "--false-alarms-per-day", metavar="N", type=float, required=True, help="the most you want"
    )
    parser.add_argument(
        "--out", metavar="NEW.ckpt", type=Path, required=True, help="the checkpoint to write"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    parser.add_argument("--json", action="store_true", help="print every figure as JSON")
    add_page_flag(parser)
    add_running_flags(parser)
    return parser.parse_intermixed_args(arguments)
