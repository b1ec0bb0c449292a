"""Recording which recordings a run used, and for what."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

from eegnet.corpora.corpus import SPLITS, Corpus, Entry
from eegnet.corpora.examples import Example
from eegnet.recordings.formats import EDF, format_suffix, read_format_header
from eegnet.recordings.identity import RecordingIdentity
from eegnet.recordings.quality import warn_of_repairs
from eegnet.support.errors import Problem, UserError, format_count, format_list, raise_problems
from eegnet.support.files import fingerprint
from eegnet.support.outputs import OutputFolder
from eegnet.support.progress import progress

Examples = Mapping[str, Sequence[Example]]

_LEGACY_KEY_BYTES = 16_384

log = logging.getLogger(__name__)


def split_seen_in(seen: Mapping[str, str], identity: RecordingIdentity) -> str | None:
    """Return the split in which a model saw a recording, by its checkpoint's `seen`, or None."""
    return seen.get(identity.samples) or seen.get(_legacy_key(identity.files.main))


def warn_of_copies(splits: Examples) -> None:
    """Warn of recordings in different splits that have the same samples."""
    first: dict[str, tuple[str, Path]] = {}
    copies = []
    for split, examples in splits.items():
        for example in examples:
            path = example.entry.path
            other_split, other = first.setdefault(example.recording.identity.samples, (split, path))
            if other_split != split:
                copies.append(f"{other} ({other_split}) and {path} ({split})")
    if copies:
        log.warning(
            "These recordings have the same samples, so the scores flatter the model: %s. "
            "Keep one of each, or give them one patient.",
            format_list(copies, 3),
        )


def _legacy_key(path: Path) -> str:
    """Compute the hash by which older checkpoints remember a recording that they saw."""
    if format_suffix(path) not in EDF:
        with suppress(UserError):
            path = read_format_header(path).samples_path
    size = path.stat().st_size
    if path.is_dir():
        return fingerprint(path.resolve())
    with path.open("rb") as file:
        file.seek(max(size // 2, size - _LEGACY_KEY_BYTES))
        return fingerprint(size, file.read(_LEGACY_KEY_BYTES).hex())


def warn_of_leaks(
    seen: Mapping[str, str], corpora: Sequence[Corpus], split: str, entries: Sequence[Entry]
) -> None:
    """Warn if a model has learned from any recording of the patients that it is scored on."""
    earlier = SPLITS[: SPLITS.index(split)]
    readable = (x for corpus in corpora for x in corpus.entries if os.access(x.path, os.R_OK))
    leaked = set()
    for entry in progress("Checking for leaks", list(readable), unit="files", leave=False):
        if split_seen_in(seen, RecordingIdentity.of(entry.path)) in earlier:
            leaked.add(entry.patient)
    if count := sum(entry.patient in leaked for entry in entries):
        log.warning(
            "%d of these %d recordings are of patients whom the model has learned from, so the "
            "%s/ scores flatter it. Only the test split of its own training run is unseen.",
            *(count, len(entries), split),
        )


def save_splits(folder: Path, splits: Examples, pairs: Sequence[str]) -> None:
    """Write each split's recordings and their missing pairs to `splits.json`, and log totals."""

    def describe(example: Example) -> dict:
        """Return one recording's record for `splits.json`."""
        return {
            "path": str(example.entry.path.absolute()),
            "patient": example.entry.patient,
            **({"source": example.entry.source} if example.entry.source else {}),
            "duration_s": example.recording.duration_s,
            "missing_pairs": [pair for pair in pairs if pair not in example.recording.pairs],
        }

    described = {split: list(map(describe, examples)) for split, examples in splits.items()}
    OutputFolder(folder).write_json("splits.json", described)
    for split, examples in splits.items():
        patients = len({example.entry.patient for example in examples})
        hours = sum(example.recording.recorded_s for example in examples) / 3600
        sizes = format_count(patients, "patient"), format_count(len(examples), "recording")
        log.info("%s: %s, %s, %.2f h", split, *sizes, hours)
    lacking = [row for rows in described.values() for row in rows if row["missing_pairs"]]
    if lacking:
        absent = dict.fromkeys(pair for row in lacking for pair in row["missing_pairs"])
        log.warning(
            "Some of the model's pairs (%s) are missing from %s, and are masked. "
            "splits.json lists them.",
            *(format_list(absent), format_count(len(lacking), "recording")),
        )
    for example in chain(*splits.values()):
        warn_of_repairs(example.recording.header)


def handle_bad_files(folder: Path | None, problems: Sequence[Problem], on_error: str) -> None:
    """Raise the problems if `on_error` is stop, or else warn and list them in `exclusions.json`."""
    if on_error == "stop":
        raise_problems(problems, "To go on without the files concerned, add data.on_error=skip.")
        return
    exclusions = [{"path": str(path), "reason": reason} for path, reason in problems]
    if folder:
        OutputFolder(folder).write_json("exclusions.json", exclusions)
    for reason in dict.fromkeys(reason for _, reason in problems):
        log.warning("Left out: %s", reason)
    if problems and folder:
        recordings = format_count(len(problems), "recording")
        log.warning("Left out %s, listed in exclusions.json.", recordings)
