"""`eegnet inspect`: describe a recording or a corpus, and list its problems."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from textwrap import indent
from typing import Any

from eegnet import api
from eegnet.commands.flags import OVERRIDES, new_parser, overrides_of
from eegnet.corpora.settings import READERS
from eegnet.reading.account import format_group
from eegnet.reports.terminal import table
from eegnet.support.errors import format_count, format_list

_MOST_LINES = 10


def main(arguments: Sequence[str]) -> None:
    """Run `eegnet inspect`: print a description of a recording or a corpus, as text or JSON."""
    description = "Describe a recording or a corpus, and list its problems."
    parser = new_parser("inspect", description, "--seizure-text", "--montage", *OVERRIDES, "--json")
    parser.add_argument(
        "path", metavar="FILE_OR_CORPUS", type=Path, help="a recording, a folder or a manifest"
    )
    parser.add_argument(
        "--layout", choices=READERS, help="instead of the layout that is recognised"
    )
    parser.add_argument(
        "--classes", type=comma_separated, metavar="A,B,...", help="as data.classes, for a manifest"
    )
    parser.add_argument(
        "--pairs",
        type=comma_separated,
        metavar="A-B,C-D,...",
        help="as data.pairs: instead of the montage's",
    )
    args = parser.parse_args(arguments)
    report = api.inspect(
        args.path,
        layout=args.layout,
        classes=args.classes,
        seizure_texts=args.seizure_text or None,
        rename=overrides_of(args).rename,
        unit=args.unit,
        montage=args.montage,
        pairs=args.pairs,
        cap=args.cap,
    )
    if args.json:
        print(json.dumps(report, indent=2))
        return
    print_overview = _print_corpus if "layout" in report else _print_file
    print_overview(args.path, report)
    used, passed_over = report["account"].values()
    print("\nUsed", format_list(format_count(count, kind[:-1]) for kind, count in used.items()))
    to_check = [format_group(x) for x in passed_over if x["matters"]]
    _print_list("Of no consequence", [format_group(x) for x in passed_over if not x["matters"]])
    _print_list("To check", to_check, most=None)
    _print_list("Warnings", report["warnings"])
    _print_list("Repaired", report["repairs"])
    _print_list("Problems", list(dict.fromkeys(x["reason"] for x in report["problems"])))
    if report["problems"]:
        return
    if report["repairs"] or to_check:
        print("\nIt can be read, but not all of it is used. Check what is listed above.")
    elif report["warnings"]:
        print("\nIt can be read. Check the warnings above.")
    else:
        print("\nNo problem stands in the way of reading it.")


def comma_separated(text: str) -> list[str]:
    """Split a flag's list, which may have the brackets of a config's."""
    return [item.strip() for item in text.strip("[] ").split(",")]


def _print_file(path: Path, report: dict[str, Any]) -> None:
    """Print a recording's channels, pairs and gaps from the result of `eegnet.inspect`."""
    rows = [
        [_channel_label(x), f"{x['rate_hz']:g}", x["unit"], x["deviation_uv"], x["finding"] or ""]
        for x in report["channels"]
    ]
    title = f"{path}: {report['duration_s']:,g} s, {report['annotations']} annotations"
    print(table(title, ["Channel", "Rate (Hz)", "Unit", "Deviation (µV)", "Finding"], rows))
    print()
    for verb, pairs in (("Gives", report["pairs"]), ("Lacks", report["missing_pairs"])):
        print(f"{verb} {len(pairs)} pairs", *pairs)
    _print_list("Gaps", [f"{start:g} s to {stop:g} s" for start, stop in report["gaps"]])


def _print_corpus(path: Path, report: dict[str, Any]) -> None:
    """Print a corpus's sizes, labels and missing pairs from the result of `eegnet.inspect`."""
    sizes = ("recordings", "patients", "hours")
    splits = {"all": report, **report["splits"]}
    rows = [[name, *(split[size] for size in sizes)] for name, split in splits.items()]
    print(table(f"{path}: layout {report['layout']}", ["Split", *map(str.capitalize, sizes)], rows))
    if report["labels"]:
        rows = [[name, *totals.values()] for name, totals in report["labels"].items()]
        print(table("Labels", ["Label", "Events", "Seconds", "Recordings"], rows))
    else:
        print("\nThe labels have no known layout. To train, list the files in a manifest.")
    if report["own_pairs"]:
        print("\nPairs taken from the files:", *report["own_pairs"])
    by_count = defaultdict(list)
    for pair, count in report["missing_pairs"].items():
        by_count[count].append(pair)
    lines = [
        f"{', '.join(pairs)} in {format_count(count, 'recording')}"
        for count, pairs in sorted(by_count.items(), reverse=True)
    ]
    _print_list("Missing pairs", lines)


def _channel_label(channel: dict[str, Any]) -> str:
    """Format a channel's label, followed by its label in the file if it was renamed."""
    old, new = channel["label_in_file"], channel["label"]
    return new if new == old else f"{new} (was {old})"


def _print_list(title: str, lines: Sequence[str], most: int | None = _MOST_LINES) -> None:
    """Print at most `most` indented lines under a title, and nothing if there are none."""
    shown = list(lines[:most])
    if rest := len(lines) - len(shown):
        shown.append(f"... and {rest:,} more. --json lists them all.")
    if shown:
        print(f"\n{title}", *(indent(line, "  ") for line in shown), sep="\n")
