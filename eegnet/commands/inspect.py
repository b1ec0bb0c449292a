"""`eegnet inspect`: describe a recording or a corpus, and list its problems."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eegnet import api
from eegnet.commands.flags import (
    add_montage_flag,
    add_override_flags,
    add_seizure_text_flag,
    overrides_of,
)
from eegnet.corpora.settings import READERS
from eegnet.reading.account import in_words
from eegnet.reports.terminal import table
from eegnet.support.errors import counted, listing


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="eegnet inspect",
        description="Describe a recording or a corpus, and list its problems.",
    )
    parser.add_argument(
        "path",
        metavar="FILE_OR_CORPUS",
        type=Path,
        help="a recording, a folder or a manifest",
    )
    parser.add_argument("--json", action="store_true", help="print the description as JSON")
    parser.add_argument(
        "--layout", choices=READERS, help="instead of the layout that is recognised"
    )
    parser.add_argument("--classes", metavar="A,B,...", help="as data.classes, for a manifest")
    add_seizure_text_flag(parser)
    add_montage_flag(parser)
    add_override_flags(parser)
    args = parser.parse_args(arguments)
    rename, classes = (
        overrides_of(args).rename,
        args.classes and args.classes.strip("[]").split(","),
    )
    found = api.inspect(
        args.path,
        layout=args.layout,
        classes=classes,
        seizure_texts=args.seizure_text or None,
        rename=rename,
        unit=args.unit,
        montage=args.montage,
    )
    if args.json:
        print(json.dumps(found, indent=2))
        return
    (_print_corpus if "layout" in found else _print_file)(args.path, found)
    used, passed_over = found["account"].values()
    print(
        "\nUsed",
        listing(counted(count, kind[:-1]) for kind, count in used.items()),
    )
    for title, matters in (("Of no consequence", False), ("To check", True)):
        _print_list(
            title,
            [in_words(x) for x in passed_over if x["matters"] == matters],
        )
    _print_list("Repaired", found["repairs"])
    _print_list("Problems", [problem["reason"] for problem in found["problems"]])
    if not found["problems"] and (found["repairs"] or any(x["matters"] for x in passed_over)):
        print("\nIt can be read, but not all of it is used. Check what is listed above.")
    elif not found["problems"]:
        print("\nNo problem stands in the way of reading it.")


def _print_file(path: Path, found: dict[str, Any]) -> None:
    rows = [
        [x["label"], f"{x['rate_hz']:g}", x["unit"], x["deviation_uv"], x["finding"] or ""]
        for x in found["channels"]
    ]
    title = f"{path}: {found['duration_s']:,g} s, {found['annotations']} annotations"
    print(table(title, ["Channel", "Rate (Hz)", "Unit", "Deviation (µV)", "Finding"], rows))
    print()
    for verb, pairs in (("Gives", found["pairs"]), ("Lacks", found["missing_pairs"])):
        print(f"{verb} {len(pairs)} pairs", *pairs)
    _print_list("Gaps", [f"{start:g} s to {stop:g} s" for start, stop in found["gaps"]])


def _print_corpus(path: Path, found: dict[str, Any]) -> None:
    sizes = ("recordings", "patients", "hours")
    rows = [
        [name, *(each[x] for x in sizes)]
        for name, each in {"all": found, **found["splits"]}.items()
    ]
    print(table(f"{path}: layout {found['layout']}", ["Split", *map(str.capitalize, sizes)], rows))
    if found["labels"]:
        rows = [[name, *each.values()] for name, each in found["labels"].items()]
        print(table("Labels", ["Label", "Events", "Seconds", "Recordings"], rows))
    else:
        print("\nThe labels have no known layout. To train, list the files in a manifest.")
    _print_list(
        "Missing pairs",
        [f"{pair} in {counted(n, 'recording')}" for pair, n in found["missing_pairs"].items()],
    )


def _print_list(title: str, lines: Sequence[str]) -> None:
    if lines:
        print(f"\n{title}", *(f"  {line}" for line in lines), sep="\n")
