"""The `eegnet` command. A subcommand is imported only when run, so light ones start quickly."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext

from eegnet import __version__
from eegnet.reading.remedies import as_flag, remedy_style
from eegnet.support.errors import UserError, os_errors_as_user_errors
from eegnet.support.logs import logging_to_terminal
from eegnet.support.process import import_and_freeze_gc

COMMANDS = {
    "train": "fit a model and score it",
    "evaluate": "score a checkpoint on a corpus",
    "detect": "run a checkpoint on new recordings, and write a review page for each",
    "review": "read recordings in a browser, and correct the detections",
    "calibrate": "set a checkpoint's threshold on your own seizure-free recordings",
    "szcore": "run a checkpoint as an entry of the SzCORE benchmark",
    "score": "score any detector's events against a reference",
    "compare": "compare runs in one table and one plot",
    "inspect": "describe a recording or a corpus, and list its problems",
    "features": "write one recording's features to an HDF5 file",
    "doctor": "check the installation and a device, for a bug report",
}
_OVERRIDES = ("rename", "cap", "unit")
# The settings that a command without a config has flags for, and may offer as a remedy.
_FLAGS = {
    **dict.fromkeys(("review", "szcore", "features"), _OVERRIDES),
    "detect": (*_OVERRIDES, "seizure_texts"),
    "calibrate": (*_OVERRIDES, "overwrite"),
    "score": ("seizure_texts",),
    "inspect": (*_OVERRIDES, "pairs", "classes", "seizure_texts"),
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the `eegnet` command with these arguments, or with those of the process.

    A user's mistake prints one message, and exits with status 2.
    """
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    parser = argparse.ArgumentParser(
        prog="eegnet", description="From clinical EEG to a trained, scored detector."
    )
    parser.add_argument("--version", action="version", version=f"eegnet {__version__}")
    subcommands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        subcommands.add_parser(name, help=summary)
    command = parser.parse_args(arguments[:1]).command
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not end a run.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        is_job = command in ("train", "evaluate")
        module, function = ("jobs", command) if is_job else (command, "main")
        spelling = nullcontext() if is_job else remedy_style(as_flag, _FLAGS.get(command, ()))
        with logging_to_terminal(), os_errors_as_user_errors(), spelling:
            getattr(import_and_freeze_gc(f"eegnet.commands.{module}"), function)(arguments[1:])
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # As after `| head`. Python would fail again when it flushes the output at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except KeyboardInterrupt:
        sys.exit(130)
