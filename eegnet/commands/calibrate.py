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
from eegnet.corpora import people
from eegnet.reports.terminal import format_hms, format_interval, print_paths, table
from eegnet.runs.calibrate import CalibrationRequest, calibrate
from eegnet.scoring.false_alarm_rates import FEWEST_PEOPLE
from eegnet.support.errors import Problem, format_count, raise_problems
from eegnet.support.process import keep_freed_memory

_CLUES = {
    people.LISTED: "the manifest or corpus",
    people.NAMED: "the file's name",
    people.FOLDER: "the folder",
    people.HEADER: "the header",
    people.UNKNOWN: "nothing",
}


def main(arguments: Sequence[str]) -> None:
    args = _parse(arguments)
    keep_freed_memory()
    given = {**vars(args), "overrides": overrides_of(args)}
    request = CalibrationRequest(**{name: given[name] for name in CalibrationRequest._fields})
    found = calibrate(request)
    if args.json:
        print(json.dumps(found, indent=2))
    else:
        print(_loudest(found), _comparison(found), sep="\n")
        print_paths([request.out, *[request.pages] * (request.page_mb > 0)])
    problems = [Problem(Path(each["path"]), each["reason"]) for each in found["problems"]]
    raise_problems(
        problems, f"{request.out} rests on {format_count(found['recordings'], 'other recording')}."
    )


def _loudest(found: Mapping[str, Any]) -> str:
    rows = [
        [x["file"], format_hms(x["start_s"]), format_hms(x["stop_s"]), _level(x["level"])]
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
            *(format_interval(x, "false_alarms_per_24h") for x in sides),
        ],
        ["Time flagged", *(f"{x['flagged_share']:.1%}" for x in sides)],
        [
            "Validation seizures found",
            *(f"{x['validation_hits']} of {seizures}" if seizures else "unknown" for x in sides),
        ],
    ]
    title = (
        f"Calibrated to {found['false_alarms_per_day']:g} false alarms a day, on "
        f"{found['hours']:,.2f} h in {format_count(found['recordings'], 'recording')}"
    )
    notes = [
        *_basis(found),
        "The threshold was chosen on this EEG, so expect more alarms on other EEG.",
    ]
    if seizures:
        notes += ["The seizures are those that the model was validated on, and not your site's."]
    else:
        notes += [
            "The checkpoint keeps no validation seizures, so the cost in sensitivity is unknown.",
            "To measure it, run eegnet evaluate with the new checkpoint on labelled recordings.",
        ]
    return "\n".join([table(title, ["", "Before", "After"], rows), "", *notes, ""])


def _basis(found: Mapping[str, Any]) -> list[str]:
    """Say how many people were assumed, and what time was left out."""
    count = found["people"]
    clues = [
        f"{_CLUES[x]} for {format_count(n, 'recording')}" for x, n in found["people_from"].items()
    ]
    lines = [
        f"Assumed {count:,} {'person' if count == 1 else 'people'}, going by {', '.join(clues)}.",
        "To correct that, give a manifest with the columns path and patient.",
    ]
    if found["after"]["false_alarms_per_24h_ci_low"] is None:
        lines.append(f"Too few people for an interval, which takes {FEWEST_PEOPLE}.")
    if found["after"]["false_alarms_per_24h"] > found["false_alarms_per_day"]:
        lines.append("The rate is met in uncut recordings, but detection starts anew in each file.")
    if hours := found["dead_hours"]:
        lines.append(f"Left out {hours:,.3g} h of flat or saturated EEG.")
    if hours := found["labelled_hours"]:
        lines.append(f"Left out {hours:,.3g} h around labelled seizures, or labelled ignore.")
    return lines


def _level(probability: float) -> str:
    """With enough digits to tell apart those that are close to 1."""
    return f"{probability:.{4 if probability < 0.999 else 8}g}"


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="eegnet calibrate",
        description="Set a seizure model's threshold on your own seizure-free recordings. "
        "An input may be a manifest, with the columns path and patient.",
    )
    add_checkpoint(parser)
    add_inputs(parser)
    parser.add_argument(
        "--false-alarms-per-day", metavar="N", type=float, required=True, help="the rate to aim at"
    )
    parser.add_argument(
        "--out", metavar="NEW.ckpt", type=Path, required=True, help="the checkpoint to write"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    parser.add_argument("--json", action="store_true", help="print every figure as JSON")
    add_page_flag(parser)
    add_running_flags(parser)
    return parser.parse_intermixed_args(arguments)
