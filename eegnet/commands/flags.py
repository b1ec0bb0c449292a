"""The arguments that several of the commands without a config share."""

import argparse
from pathlib import Path
from typing import get_args

from eegnet.recordings.caps import cap_named
from eegnet.recordings.header import Overrides, Unit
from eegnet.recordings.montage import MONTAGES
from eegnet.support.errors import UserError


def add_override_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rename",
        action="append",
        default=[],
        metavar="OLD=NEW",
        help="as data.rename; may be repeated",
    )
    parser.add_argument(
        "--cap",
        metavar="NAME",
        help="as data.cap: a cap with numbered contacts, such as GSN-HydroCel-129 or biosemi128",
    )
    parser.add_argument(
        "--unit", choices=get_args(Unit), help="as data.unit: the channels' true unit"
    )


def overrides_of(args: argparse.Namespace) -> Overrides:
    for each in args.rename:
        if "=" not in each:
            raise UserError(f"--rename {each} lacks the new label. Write it like --rename Ch1=Fp1.")
    cap = None if args.cap is None else cap_named(args.cap).name
    return Overrides(dict(each.rsplit("=", 1) for each in args.rename), args.unit, cap)


def add_checkpoint(parser: argparse.ArgumentParser, default: Path | None = None) -> None:
    parser.add_argument(
        "checkpoint",
        metavar="CHECKPOINT",
        type=Path,
        nargs="?" if default else None,
        default=default,
        help="a run's model.ckpt, or the word pretrained" + " (the default)" * bool(default),
    )


def add_detector_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threshold", type=float, help="instead of the checkpoint's own")
    add_running_flags(parser)


def add_running_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", default="cpu", help="such as cuda (default: cpu)")
    parser.add_argument(
        "--trust-code", action="store_true", help="let the checkpoint import your own network"
    )
    add_override_flags(parser)


def add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", metavar="FILE_OR_DIR", type=Path, nargs="+", help="recordings, or folders"
    )


def add_page_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--page-mb", type=int, default=19, help="the most for a page (default: 19); 0 writes none"
    )


def add_montage_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--montage", choices=MONTAGES, default="tcp", help="as data.montage (default: tcp)"
    )


def add_pairs_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--pairs",
        type=comma_separated,
        metavar="A-B,C-D,...",
        help="as data.pairs: instead of the montage's",
    )


def comma_separated(text: str) -> list[str]:
    """Split a flag's list, which may have the brackets of a config's."""
    return [item.strip() for item in text.strip("[] ").split(",")]


def add_seizure_text_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seizure-text",
        action="append",
        default=[],
        metavar="TEXT",
        help="as data.seizure_texts; may be repeated",
    )
