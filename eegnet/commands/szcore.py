"""`eegnet szcore`: one recording to one events file, as the SzCORE benchmark calls its entries."""

import os
from collections.abc import Sequence
from pathlib import Path

from eegnet.commands.flags import CHECKPOINT_HELP, RUNNING, new_parser, overrides_of
from eegnet.config.checkpoints import PRETRAINED
from eegnet.detection.batch import detect_to_szcore
from eegnet.detection.loading import load_checkpoint
from eegnet.support.errors import UserError


def main(arguments: Sequence[str]) -> None:
    """Run `eegnet szcore` on the files that the variables INPUT and OUTPUT name."""
    description = "Read /data/$INPUT, and write /output/$OUTPUT."
    parser = new_parser("szcore", description, "--threshold", *RUNNING)
    help_text = f"{CHECKPOINT_HELP} (the default)"
    parser.add_argument(
        "checkpoint", metavar="CHECKPOINT", type=Path, nargs="?", default=PRETRAINED, help=help_text
    )
    parser.add_argument("--data", type=Path, default="/data", help="instead of /data")
    parser.add_argument("--output", type=Path, default="/output", help="instead of /output")
    args = parser.parse_args(arguments)
    source = _path_from_variable(args.data, "INPUT")
    target = _path_from_variable(args.output, "OUTPUT")
    checkpoint = load_checkpoint(args.checkpoint, args.threshold, args.device, args.trust_code)
    refusal = f"{args.checkpoint}: detects no seizures. Give a model of seizures."
    checkpoint.system.task.require_seizures(refusal)
    detect_to_szcore(checkpoint, source, target, overrides_of(args))


def _path_from_variable(folder: Path, variable: str) -> Path:
    """Return the path within `folder` that an environment variable names."""
    if not os.environ.get(variable):
        raise UserError(f"The variable {variable} is not set. Set it to a file's name in {folder}.")
    return folder / os.environ[variable].lstrip("/")
