"""Flags that stand for `data.rename` and `data.unit` in commands that take no config."""

import argparse
from typing import get_args

from eegnet.errors import UserError
from eegnet.recordings.header import Overrides, Unit


def add_override_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rename",
        action="append",
        default=[],
        metavar="OLD=NEW",
        help="as data.rename; may be repeated",
    )
    parser.add_argument(
        "--unit", choices=get_args(Unit), help="as data.unit: the channels' true unit"
    )


def overrides_of(args: argparse.Namespace) -> Overrides:
    for each in args.rename:
        if "=" not in each:
            raise UserError(f"--rename {each} lacks the new label. Write it like --rename Ch1=Fp1.")
    return Overrides(dict(each.rsplit("=", 1) for each in args.rename), args.unit)


def add_detector_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threshold", type=float, help="instead of the checkpoint's own")
    parser.add_argument("--device", default="cpu", help="such as cuda (default: cpu)")
    parser.add_argument(
        "--trust-code", action="store_true", help="let the checkpoint import your own network"
    )
    add_override_flags(parser)


def in_flags(message: str) -> str:
    """A message about reading a file, with the flags in place of the settings that it names."""
    for setting, flag in {
        "data.unit=": "--unit ",
        "data.unit": "--unit",
        "data.rename, like 'data.rename={Ch1:Fp1,Ch2:F7}'": "--rename, like --rename Ch1=Fp1",
    }.items():
        message = message.replace(setting, flag)
    return message
