"""`eegnet review`: read recordings in a browser, and correct the detections."""

import argparse
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

from eegnet.commands.flags import (
    DETECTING,
    new_parser,
    overrides_of,
)
from eegnet.detection.loading import load_checkpoint
from eegnet.reports.terminal import print_paths
from eegnet.review.marks import Marks
from eegnet.review.marks.exports import export
from eegnet.review.marks.store import describe_next_steps
from eegnet.review.server.serving import open_in_browser, start_server
from eegnet.support.process import exit_on_signals


def main(arguments: Sequence[str]) -> None:
    """Run `eegnet review`: serve the recordings until Ctrl-C, or only export the marks."""
    args = _parse_arguments(arguments)
    checkpoint = load_checkpoint(args.checkpoint, args.threshold, args.device, args.trust_code)
    checkpoint.system.task.require_seizures(
        f"{args.checkpoint}: detects no seizures, and marks are of seizures. Give a model of "
        "seizures, or see this one's findings and the trends on the pages of eegnet detect."
    )
    overrides = overrides_of(args)
    with Marks.open(args.out, overrides) as marks:
        if args.export:
            print_paths(export(marks.reviewed, args.export))
            return
        # Ctrl-C is how a review ends, and no failure.
        with (
            suppress(SystemExit),
            exit_on_signals(),
            start_server(checkpoint, args.inputs, marks, overrides, args.port) as server,
            nullcontext() if args.no_browser else open_in_browser(server.address, args.out),
        ):
            print(f"{server.address}\nEach mark is saved as it is made. Ctrl-C ends.", flush=True)
            server.run()
    if marks.reviewed:
        print(f"\n{describe_next_steps(marks, args.checkpoint)}")


def _parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    description = "Read recordings in a browser, and correct a seizure model's detections."
    parser = new_parser("review", description, *DETECTING)
    parser.add_argument(
        "--out", metavar="DIR", type=Path, required=True, help="for detections and marks"
    )
    parser.add_argument("--port", metavar="N", type=int, default=0, help="instead of any free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument(
        "--export", metavar="FOLDER", type=Path, help="write the marks in other formats, and end"
    )
    return parser.parse_intermixed_args(arguments)
