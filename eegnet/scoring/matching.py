"""Pairing reference files with hypothesis files, by the recording that they name."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eegnet.corpora.corpus import SEIZURES, Corpus, Entry
from eegnet.corpora.layouts.bids import NOT_RAW_DATA
from eegnet.corpora.layouts.manifest import read_manifest, stands_for_manifest
from eegnet.corpora.readers import drop_ignored_entries
from eegnet.reading import account
from eegnet.reading.text import read_text
from eegnet.recordings.event_files import is_szcore
from eegnet.recordings.formats import recording_stem
from eegnet.support.errors import UserError, format_list, raise_problems
from eegnet.support.files import find_files

# Where one recording has several of these side by side, as in TUSZ, the first is used.
_SUFFIXES = (".csv_bi", ".tse_bi", ".tse", ".tsv")
_NOT_EVENTS = (
    "participants",
    "patients",
    "scans",
    "sessions",
    "channels",
    "electrodes",
    "probabilities",
)
_PATIENT = re.compile(r"sub-[^_]+|\w{8}(?=_s\d+_t\d+)|chb\d\d|PN\d\d")


@dataclass(frozen=True)
class Match:
    """A recording's reference file and hypothesis file, either of which may be missing.

    If the reference is a manifest, `entry` is what that says of the recording.
    """

    name: str
    reference: Path | None
    hypothesis: Path | None
    entry: Entry | None = None

    @property
    def patient(self) -> str:
        """The patient's id, from the manifest or from a name of BIDS, TUH, CHB-MIT or Siena.

        Any other recording is its own patient.
        """
        if self.entry:
            return self.entry.patient
        return patient_in_name(Path(self.name).name) or self.name


def patient_in_name(name: str) -> str | None:
    """Return the patient's id in a recording's name, or None unless it follows a public corpus."""
    match = _PATIENT.match(name)
    return match[0].replace("chb21", "chb01") if match else None


def match_files(
    reference: Path, hypothesis: Path, seizure_texts: Sequence[str] = ()
) -> list[Match]:
    """Pair each recording's reference with its hypothesis.

    Two files are a pair whatever their names. In two folders, or a manifest and a folder, they
    are paired by name, and a file may lack its partner.
    """
    for path in (reference, hypothesis):
        if not path.exists():
            raise UserError(f"{path}: no such file or folder. Check the path.")
    if reference.is_file() and stands_for_manifest(reference):
        return _match_manifest(read_manifest(reference, seizure_texts), hypothesis)
    if reference.is_dir() != hypothesis.is_dir():
        raise UserError(
            f"{reference} and {hypothesis}: give two files, or two folders, or a manifest first."
        )
    if not reference.is_dir():
        return [Match(recording_named(reference), reference, hypothesis)]

    sides = [event_files(reference), event_files(hypothesis)]
    # A name that repeats is told apart by its folders, which must then agree on both sides.
    counts = Counter(key.name for key in sides[0]) | Counter(key.name for key in sides[1])
    references, hypotheses = (
        {key.as_posix() if counts[key.name] > 1 else key.name: path for key, path in side.items()}
        for side in sides
    )
    if references.keys().isdisjoint(hypotheses):
        raise UserError(
            f"{hypothesis}: no file here ({format_list(hypotheses, 3)}) is named like one in "
            f"{reference} ({format_list(references, 3)}). Name each hypothesis after its recording."
        )
    names = sorted(references.keys() | hypotheses.keys())
    return [Match(name, references.get(name), hypotheses.get(name)) for name in names]


def _match_manifest(corpus: Corpus, hypothesis: Path) -> list[Match]:
    """Pair a manifest's recordings with hypothesis files, by name and then by nearest folders."""
    raise_problems(corpus.problems, "Mend the manifest.")
    if corpus.label_set != SEIZURES:
        raise UserError(
            f"{corpus.root}: is labelled for {corpus.label_set}, but only seizures are scored "
            "from files of events. Use evaluate.py."
        )
    stems = {x.path: x.path.absolute().with_name(recording_named(x.path)) for x in corpus.entries}
    names = Counter(stem.name for stem in stems.values())
    if hypothesis.is_dir():
        files = event_files(hypothesis)
    else:
        only_name = next(iter(names)) if len(stems) == 1 else recording_named(hypothesis)
        files = {Path(only_name): hypothesis}
    keys_by_name = defaultdict(list)
    for key in files:
        keys_by_name[key.name].append(key)

    def find_key(path: Path) -> Path | None:
        """Find the hypothesis of a recording's name that shares the most folders with it.

        A folder named like the file, as in a.edf/a, tells a.edf from a.bdf.
        """
        stem, keys = stems[path], keys_by_name[stems[path].name]
        if len(keys) == names[stem.name] == 1:
            return keys[0]
        nested = stem.with_name(path.name) / stem.name
        fitting = [x for x in keys if x.parts in (y.parts[-len(x.parts) :] for y in (stem, nested))]
        return max(fitting, key=lambda key: len(key.parts), default=None)

    keys = {path: find_key(path) for path in stems}
    claims = Counter(filter(None, keys.values()))
    if not claims:
        raise UserError(
            f"{hypothesis}: no file here ({format_list(files, 3)}) is named like a recording of "
            f"{corpus.root} ({format_list(names, 3)}). Name each hypothesis after its recording."
        )
    if shared := [key for key, count in claims.items() if count > 1]:
        raise UserError(
            f"{files[shared[0]]}: fits several recordings of {corpus.root}. "
            "Put each hypothesis in a folder that is named like its recording's."
        )
    matches = []
    for entry in drop_ignored_entries(corpus):
        matched, name = keys[entry.path], stems[entry.path].name
        name = name if names[name] == 1 else (matched or entry.path).as_posix()
        matches.append(Match(name, corpus.root, files[matched] if matched else None, entry))
    unmatched = [Match(key.as_posix(), None, files[key]) for key in files if key not in claims]
    return matches + unmatched


def event_files(folder: Path) -> dict[Path, Path]:
    """Find the files of events under a folder, keyed by subfolder and recording name.

    Where a recording has several formats, the first of `_SUFFIXES` is used.
    """
    files: dict[Path, Path] = {}
    paths = find_files(folder, _SUFFIXES)
    for path in sorted(paths, key=lambda path: _SUFFIXES.index(path.suffix.lower())):
        subfolder = path.parent.relative_to(folder)
        is_tsv = path.suffix.lower() == ".tsv"
        if not NOT_RAW_DATA.isdisjoint(subfolder.parts):
            continue
        if is_tsv and path.stem.endswith(_NOT_EVENTS) and not is_szcore(read_text(path)):
            continue
        first = files.setdefault(subfolder / recording_named(path), path)
        if first != path:
            if first.suffix.lower() == path.suffix.lower():
                raise UserError(f"{first} and {path.name} name one recording. Remove one of them.")
            # Formats that were written together agree. A later TSV is from another run.
            is_later = is_tsv and path.stat().st_mtime > first.stat().st_mtime
            why = f"The recording's {first.suffix} file is read instead."
            account.passed_over("file", path, why, matters=is_later)
    if not files:
        raise UserError(
            f"{folder}: holds no file ending in {format_list(_SUFFIXES)}. Check the path."
        )
    return files


def recording_named(path: Path) -> str:
    """Return the name of the recording that a file belongs to, without `_events` or `_eeg`."""
    return recording_stem(path).removesuffix("_events").removesuffix("_eeg")
