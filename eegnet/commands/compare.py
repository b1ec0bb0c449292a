"""`eegnet compare`: one table and one plot for several runs."""

import json
from collections.abc import Sequence
from pathlib import Path

from eegnet.commands.flags import new_parser
from eegnet.comparison.compare import compare
from eegnet.reports.terminal import print_paths


def main(arguments: Sequence[str]) -> None:
    """Run `eegnet compare` with these command-line arguments."""
    description = (
        "Compare runs. Those that differ only in data.fold or data.test_source are pooled."
    )
    parser = new_parser("compare", description, "--json")
    parser.add_argument("runs", metavar="RUN_OR_SWEEP", type=Path, nargs="+")
    parser.add_argument("--baseline", help="the system to subtract (default: the first)")
    parser.add_argument(
        "--plot", type=Path, help="a .png, .pdf or .svg file (default: such as det.png)"
    )
    parser.add_argument("--curve", choices=["det", "roc"], help="what to plot (default: det)")
    args = parser.parse_args(arguments)
    baseline, systems, tables, plot = compare(args.runs, args.baseline, args.curve, args.plot)
    if args.json:
        print(json.dumps({"baseline": baseline, "systems": systems}, indent=2))
    else:
        print(*tables, sep="\n")
        print_paths([plot])
