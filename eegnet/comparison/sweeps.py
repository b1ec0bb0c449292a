"""Telling a sweep's jobs from those that a longer, earlier sweep left in the same folder."""

from pathlib import Path

from eegnet.support.files import fingerprint, write_text
from eegnet.support.outputs import OutputFolder

_STAMP = ".sweep"


def stamp(job: Path, sweep: Path) -> None:
    """Mark a finished job with the command of its sweep, which Hydra has written down."""
    command, outputs = sweep / "multirun.yaml", OutputFolder(job)
    if command.exists() and outputs.is_free(job / _STAMP):
        with outputs.writing(job / _STAMP):
            write_text(job / _STAMP, fingerprint(command.read_bytes()))


def is_left_over(job: Path) -> bool:
    """Every sweep has a job 0, so that one is the latest sweep's."""
    own, first = job / _STAMP, job.with_name("0") / _STAMP
    if not (job.name.isdigit() and first.exists()):
        return False
    return not own.exists() or own.read_text() != first.read_text()
