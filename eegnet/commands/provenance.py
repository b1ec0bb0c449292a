"""Recording which recordings a run used, and for what."""

import logging
from collections.abc import Mapping, Sequence

from eegnet.commands.job import Job
from eegnet.corpora.corpus import Entry
from eegnet.datamodule.clips import Example
from eegnet.errors import listing
from eegnet.files import fingerprint, write_json

Examples = Mapping[str, Sequence[Example]]

log = logging.getLogger(__name__)


def identity(entry: Entry) -> str:
    """Recognises a recording after its corpus has moved, without naming its patient."""
    return fingerprint(entry.patient, entry.path.name)


def save_splits(job: Job, splits: Examples, pairs: Sequence[str]) -> None:
    """Write down who is in which split, and which pairs each recording lacks."""

    def describe(example: Example) -> dict:
        return {
            "path": str(example.entry.path.absolute()),
            "patient": example.entry.patient,
            "duration_s": example.recording.duration_s,
            "missing_pairs": [pair for pair in pairs if pair not in example.recording.pairs],
        }

    described = {split: list(map(describe, examples)) for split, examples in splits.items()}
    write_json(job.folder / "splits.json", described)
    for split, examples in splits.items():
        patients = len({example.entry.patient for example in examples})
        hours = sum(example.recording.recorded_s for example in examples) / 3600
        log.info("%s: %d patients, %d recordings, %.2f h", split, patients, len(examples), hours)
    lacking = [each for rows in described.values() for each in rows if each["missing_pairs"]]
    if lacking:
        absent = dict.fromkeys(pair for each in lacking for pair in each["missing_pairs"])
        log.warning(
            "%d recordings lack some of the model's pairs (%s), which are masked. "
            "splits.json lists them.",
            *(len(lacking), listing(absent)),
        )
