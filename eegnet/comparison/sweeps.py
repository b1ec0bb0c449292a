"""Telling a sweep's jobs from those that a longer, earlier sweep left in the same folder."""

from pathlib import Path

from eegnet.support.files import fingerprint
from eegnet.support.outputs import OutputFolder

_STAMP = ".sweep"


def stamp(job: Path, sweep: Path) -> None:
    """Mark a finished job with the command of its sweep, which Hydra has written down."""
    command, outputs = sweep / "multirun.yaml", OutputFolder(job)
    if command.exists() and outputs.is_free(job / _STAMP):
        outputs.write_text(job / _STAMP, fingerprint(command.read_bytes()))


def is_left_over(job: Path) -> bool:
    """Tell whether a job's folder was left by an earlier sweep into the same folder.

    Every sweep has a job 0, so that one has the latest sweep's stamp.
    """
    job_stamp, latest_stamp = job / _STAMP, job.with_name("0") / _STAMP
    if not (job.name.isdigit() and latest_stamp.exists()):
        return False
    return not job_stamp.exists() or job_stamp.read_text() != latest_stamp.read_text()
