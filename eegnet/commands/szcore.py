"""`eegnet szcore`: one recording to one events file, as the SzCORE benchmark calls its entries."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from eegnet.commands.flags import add_checkpoint, add_detector_flags, overrides_of
from eegnet.config.checkpoints import PRETRAINED
from eegnet.detection.loading import load_checkpoint
from eegnet.detection.offline import RecordingOpener, detect
from eegnet.detection.sources import SegmentedEeg
from eegnet.reading import account
from eegnet.recordings.event_files import write_szcore
from eegnet.reports import unrecorded
from eegnet.support.errors import UserError
from eegnet.support.outputs import OutputFolder
from eegnet.support.progress import progress


@account.warning()
def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="eegnet szcore", description="Read /data/$INPUT, and write /output/$OUTPUT."
    )
    add_checkpoint(parser, default=PRETRAINED)
    parser.add_argument("--data", type=Path, default="/data", help="instead of /data")
    parser.add_argument("--output", type=Path, default="/output", help="instead of /output")
    add_detector_flags(parser)
    args = parser.parse_args(arguments)
    source, target = _inside(args.data, "INPUT"), _inside(args.output, "OUTPUT")
    if source.resolve() == target.resolve():
        raise UserError(f"{target}: is the recording itself. Set OUTPUT to another name.")
    checkpoint = load_checkpoint(args.checkpoint, args.threshold, args.device, args.trust_code)
    if not checkpoint.system.task.finds_seizures:
        raise UserError(f"{args.checkpoint}: detects no seizures. Give a model of seizures.")
    outputs = OutputFolder(target.parent, "set OUTPUT to another name")
    unrecorded.adopt_named_file(outputs, target, unrecorded.EVENTS)
    outputs.require_free(target)
    # An earlier answer must not pass for this one, should the recording be refused.
    outputs.remove(target)
    recording = RecordingOpener(checkpoint.system, overrides_of(args))(source)
    with progress("Detecting", total=recording.recorded_s, unit="s", leave=False) as bar:
        result = detect(
            checkpoint, SegmentedEeg.of_file(recording, checkpoint.system.device), bar.update
        )
    recording.identity.require_unchanged()
    with outputs.writing(target):
        write_szcore(target, result.events, recording.duration_s)


def _inside(folder: Path, variable: str) -> Path:
    if not os.environ.get(variable):
        raise UserError(f"The variable {variable} is not set. Set it to a file's name in {folder}.")
    return folder / os.environ[variable].lstrip("/")
