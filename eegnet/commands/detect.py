"""`eegnet detect`: probabilities, events and a review page for each new recording."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from eegnet.commands.flags import (
    DETECTING,
    new_parser,
    overrides_of,
)
from eegnet.detection.batch import OutputOptions, detect_files
from eegnet.detection.loading import load_checkpoint
from eegnet.reports.terminal import print_paths, table
from eegnet.review.page import BatchPages
from eegnet.support.errors import UserError, raise_problems
from eegnet.support.process import keep_freed_memory


def main(arguments: Sequence[str]) -> None:
    """Run `eegnet detect`, print a table of the findings, and report the files that failed."""
    args = _parse_arguments(arguments)
    keep_freed_memory()
    checkpoint = load_checkpoint(args.checkpoint, args.threshold, args.device, args.trust_code)
    if args.csv_bi and not checkpoint.system.task.uses_setting("csv_bi"):
        raise UserError(f"{args.checkpoint}: detects no seizures. Leave --csv-bi out.")
    if args.seizure_text and not args.reference:
        raise UserError("--seizure-text is for the labels of --reference. Give that too.")
    options = OutputOptions(args.out, args.page_mb, args.csv_bi, args.edf)
    pages = BatchPages(checkpoint, args.reference, args.seizure_text)
    rows, problems, page = detect_files(checkpoint, args.inputs, options, overrides_of(args), pages)
    if rows:
        cells = [[row.name, row.length, row.pairs, row.finding] for row in rows]
        print(table(checkpoint.name, ["Recording", "Length", "Pairs", "Finding"], cells))
        print_paths([args.out, page])
    raise_problems(problems, f"{len(rows)} other recordings were read." if rows else "")


def _parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    description = "Run a trained model on recordings, and show its findings."
    parser = new_parser("detect", description, *DETECTING, "--page-mb", "--seizure-text")
    parser.add_argument(
        "--out", metavar="DIR", type=Path, default="detections", help="default: %(default)s"
    )
    parser.add_argument(
        "--reference", type=Path, help="labels to show: a corpus, a manifest or event files"
    )
    parser.add_argument("--csv-bi", action="store_true", help="write seizures in TUH's csv_bi too")
    parser.add_argument("--edf", action="store_true", help="write EDF+ annotations too")
    return parser.parse_intermixed_args(arguments)
