"""The arguments that several of the commands without a config share."""

import argparse
from pathlib import Path
from typing import Any, get_args

from eegnet.recordings.caps import find_cap
from eegnet.recordings.header import Overrides, Unit
from eegnet.recordings.montage import MONTAGES
from eegnet.support.errors import UserError

OVERRIDES = ("--rename", "--cap", "--unit")
RUNNING = ("--device", "--trust-code", *OVERRIDES)
DETECTING = ("checkpoint", "inputs", "--threshold", *RUNNING)
CHECKPOINT_HELP = "a run's model.ckpt, or the word pretrained"

_REPEATED = {"action": "append", "default": []}
_SHARED: dict[str, dict[str, Any]] = {
    "checkpoint": {"metavar": "CHECKPOINT", "type": Path, "help": CHECKPOINT_HELP},
    "inputs": {
        "metavar": "FILE_OR_DIR",
        "type": Path,
        "nargs": "+",
        "help": "recordings, or folders",
    },
    "--threshold": {"type": float, "help": "instead of the checkpoint's own"},
    "--device": {"default": "cpu", "help": "such as cuda (default: cpu)"},
    "--trust-code": {"action": "store_true", "help": "let the checkpoint import your own network"},
    "--rename": {**_REPEATED, "metavar": "OLD=NEW", "help": "as data.rename; may be repeated"},
    "--cap": {
        "metavar": "NAME",
        "help": "as data.cap: a cap with numbered contacts, such as GSN-HydroCel-129 or biosemi128",
    },
    "--unit": {"choices": get_args(Unit), "help": "as data.unit: the channels' true unit"},
    "--montage": {"choices": MONTAGES, "default": "tcp", "help": "as data.montage (default: tcp)"},
    "--seizure-text": {
        **_REPEATED,
        "metavar": "TEXT",
        "help": "as data.seizure_texts; may be repeated",
    },
    "--page-mb": {
        "type": int,
        "default": 19,
        "help": "the most for a page (default: 19); 0 writes none",
    },
    "--json": {"action": "store_true", "help": "print the whole result as JSON"},
}


def new_parser(command: str, description: str, *shared: str) -> argparse.ArgumentParser:
    """Create a command's parser, with those of the shared arguments that are named."""
    parser = argparse.ArgumentParser(prog=f"eegnet {command}", description=description)
    for name in shared:
        parser.add_argument(name, **_SHARED[name])
    return parser


def overrides_of(args: argparse.Namespace) -> Overrides:
    """Collect the parsed `--rename`, `--cap` and `--unit` into checked `Overrides`."""
    for pair in args.rename:
        if "=" not in pair:
            raise UserError(f"--rename {pair} lacks the new label. Write it like --rename Ch1=Fp1.")
    cap = None if args.cap is None else find_cap(args.cap).name
    return Overrides(dict(pair.rsplit("=", 1) for pair in args.rename), args.unit, cap)
