"""`eegnet calibrate`: a new checkpoint, with a threshold for a site's wanted false alarms."""

import argparse
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eegnet.commands.flags import (
    RUNNING,
    new_parser,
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
    """Run `eegnet calibrate` with these command-line arguments."""
    args = _parse(arguments)
    keep_freed_memory()
    values = {**vars(args), "overrides": overrides_of(args)}
    request = CalibrationRequest(**{name: values[name] for name in CalibrationRequest._fields})
    result = calibrate(request)
    if args.json:
        print(json.dumps(result, indent=2))
    else:
        print(_top_events_table(result), _before_after_table(result), sep="\n")
        print_paths([request.out, request.pages] if request.page_mb > 0 else [request.out])
    problems = [Problem(Path(problem["path"]), problem["reason"]) for problem in result["problems"]]
    others = format_count(result["recordings"], "other recording")
    raise_problems(problems, f"{request.out} rests on {others}.")


def _top_events_table(result: Mapping[str, Any]) -> str:
    """Format the table of the top-scoring events, which the user should check for seizures."""
    rows = []
    for event in result["loudest"]:
        start, stop = format_hms(event["start_s"]), format_hms(event["stop_s"])
        rows.append([event["file"], start, stop, _format_score(event["level"])])
    title = "The loudest stretches. If one is a seizure, leave its file out and calibrate again."
    return table(title, ["Recording", "From", "To", "Level"], rows)


def _before_after_table(result: Mapping[str, Any]) -> str:
    """Format the table of the threshold and false alarms before and after calibration."""
    sides, seizures = (result["before"], result["after"]), result["validation_seizures"]
    rates = [format_interval(side, "false_alarms_per_24h") for side in sides]
    hits = [f"{side['validation_hits']} of {seizures}" if seizures else "unknown" for side in sides]
    rows = [
        ["Threshold", *(_format_score(side["threshold"]) for side in sides)],
        ["False alarms", *(side["false_alarms"] for side in sides)],
        ["A day, with its 95% interval", *rates],
        ["Time flagged", *(f"{side['flagged_share']:.1%}" for side in sides)],
        ["Validation seizures found", *hits],
    ]
    title = (
        f"Calibrated to {result['false_alarms_per_day']:g} false alarms a day, on "
        f"{result['hours']:,.2f} h in {format_count(result['recordings'], 'recording')}"
    )
    notes = [
        *_assumptions(result),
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


def _assumptions(result: Mapping[str, Any]) -> list[str]:
    """List sentences on how many people were assumed, and what time was left out."""
    count = result["people"]
    clues = [
        f"{_CLUES[x]} for {format_count(n, 'recording')}" for x, n in result["people_from"].items()
    ]
    lines = [
        f"Assumed {count:,} {'person' if count == 1 else 'people'}, going by {', '.join(clues)}.",
        "To correct that, give a manifest with the columns path and patient.",
    ]
    if result["after"]["false_alarms_per_24h_ci_low"] is None:
        lines.append(f"Too few people for an interval, which takes {FEWEST_PEOPLE}.")
    if result["after"]["false_alarms_per_24h"] > result["false_alarms_per_day"]:
        lines.append("The rate is met in uncut recordings, but detection starts anew in each file.")
    if hours := result["dead_hours"]:
        lines.append(f"Left out {hours:,.3g} h of flat or saturated EEG.")
    if hours := result["labelled_hours"]:
        lines.append(f"Left out {hours:,.3g} h around labelled seizures, or labelled ignore.")
    return lines


def _format_score(probability: float) -> str:
    """Format a probability, with enough digits to tell apart those that are close to 1."""
    return f"{probability:.{4 if probability < 0.999 else 8}g}"


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Parse the command line of `eegnet calibrate`."""
    description = (
        "Set a seizure model's threshold on your own seizure-free recordings. "
        "An input may be a manifest, with the columns path and patient."
    )
    parser = new_parser(
        "calibrate", description, "checkpoint", "inputs", *RUNNING, "--page-mb", "--json"
    )
    parser.add_argument(
        "--false-alarms-per-day", metavar="N", type=float, required=True, help="the rate to aim at"
    )
    parser.add_argument(
        "--out", metavar="NEW.ckpt", type=Path, required=True, help="the checkpoint to write"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    return parser.parse_intermixed_args(arguments)
