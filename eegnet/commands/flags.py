"""The arguments that several of the commands without a config share."""

import argparse
from pathlib import Path
from typing import get_args

from eegnet.recordings.caps import find_cap
from eegnet.recordings.header import Overrides, Unit
from eegnet.recordings.montage import MONTAGES
from eegnet.support.errors import UserError


def add_override_flags(parser: argparse.ArgumentParser) -> None:
    """Add `--rename`, `--cap` and `--unit`, which correct a recording's header."""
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
    """Collect the parsed `--rename`, `--cap` and `--unit` into checked `Overrides`."""
    for pair in args.rename:
        if "=" not in pair:
            raise UserError(f"--rename {pair} lacks the new label. Write it like --rename Ch1=Fp1.")
    cap = None if args.cap is None else find_cap(args.cap).name
    return Overrides(dict(pair.rsplit("=", 1) for pair in args.rename), args.unit, cap)


def add_checkpoint(parser: argparse.ArgumentParser, default: Path | None = None) -> None:
    """Add the positional CHECKPOINT argument, which is optional if it has a default."""
    suffix = " (the default)" if default else ""
    parser.add_argument(
        "checkpoint",
        metavar="CHECKPOINT",
        type=Path,
        nargs="?" if default else None,
        default=default,
        help=f"a run's model.ckpt, or the word pretrained{suffix}",
    )


def add_detector_flags(parser: argparse.ArgumentParser) -> None:
    """Add `--threshold`, the flags for running a model, and those that correct a header."""
    parser.add_argument("--threshold", type=float, help="instead of the checkpoint's own")
    add_running_flags(parser)


def add_running_flags(parser: argparse.ArgumentParser) -> None:
    """Add `--device` and `--trust-code`, and the flags that correct a recording's header."""
    parser.add_argument("--device", default="cpu", help="such as cuda (default: cpu)")
    parser.add_argument(
        "--trust-code", action="store_true", help="let the checkpoint import your own network"
    )
    add_override_flags(parser)


def add_inputs(parser: argparse.ArgumentParser) -> None:
    """Add the positional arguments that name recordings or folders of them."""
    parser.add_argument(
        "inputs", metavar="FILE_OR_DIR", type=Path, nargs="+", help="recordings, or folders"
    )


def add_page_flag(parser: argparse.ArgumentParser) -> None:
    """Add `--page-mb`, the largest size of a review page."""
    parser.add_argument(
        "--page-mb", type=int, default=19, help="the most for a page (default: 19); 0 writes none"
    )


def add_montage_flag(parser: argparse.ArgumentParser) -> None:
    """Add `--montage`, which chooses the channel pairs."""
    parser.add_argument(
        "--montage", choices=MONTAGES, default="tcp", help="as data.montage (default: tcp)"
    )


def add_seizure_text_flag(parser: argparse.ArgumentParser) -> None:
    """Add `--seizure-text`, which names a further annotation that marks a seizure."""
    parser.add_argument(
        "--seizure-text",
        action="append",
        default=[],
        metavar="TEXT",
        help="as data.seizure_texts; may be repeated",
    )
