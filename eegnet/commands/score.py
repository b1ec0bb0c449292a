"""`eegnet score`: any detector's events against a reference, under every scorer."""

import json
from collections.abc import Sequence
from pathlib import Path

from eegnet import api
from eegnet.commands.flags import new_parser
from eegnet.reports.terminal import alarms_table, breakdown, scorers_table, table
from eegnet.scoring.scorecard import SCORERS


def main(arguments: Sequence[str]) -> None:
    """Run `eegnet score` with these command-line arguments."""
    description = "Score detected seizures. Files may be csv_bi, tse, tse_bi or SzCORE TSV."
    parser = new_parser("score", description, "--seizure-text", "--json")
    parser.add_argument(
        "reference", metavar="REF", type=Path, help="a file, a folder or a manifest"
    )
    parser.add_argument("hypothesis", metavar="HYP", type=Path, help="a file or a folder")
    parser.add_argument("--by", choices=["patient", "recording"], help="add a table by this")
    parser.add_argument("--scorer", choices=SCORERS, default="ovlp", help="the scorer for --by")
    parser.add_argument(
        "--exact-times", action="store_true", help="SzCORE without truncation to 1 Hz"
    )
    args = parser.parse_args(arguments)

    card = api.score(
        args.reference,
        args.hypothesis,
        exact_times=args.exact_times,
        seizure_texts=args.seizure_text,
    )
    if args.json:
        print(json.dumps(card, indent=2))
        return
    title = (
        f"Pooled over {len(card['recordings']):,} recordings, {card['duration_s'] / 3600:,.2f} h; "
        f"SzCORE {'at exact times' if args.exact_times else 'at 1 Hz'}"
    )
    alarms = {f"alarms/{name}": value for name, value in card["alarms"].items()}
    print(alarms_table([("all", alarms)]))
    print(scorers_table(title, card))
    if args.by:
        columns, rows = breakdown(args.by, args.scorer, card[f"{args.by}s"], as_text=True)
        print(table(f"By {args.by}, under {args.scorer}", columns, rows))
