"""Readers for each recording format, and the rules for which files are recordings.

Start at `read_format_header`, which chooses a reader from `_FORMATS`. Each format's module has a
`read` that returns a `ParsedFile`, and `build_header` turns that into a `Header`. EDF has a
`Header` of its own. The readers share `fields` (header text), `samples` (access to the samples),
`files` (companion files), `timeline` (pauses), `limits` and `errors`.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from eegnet.reading import account
from eegnet.recordings.formats import (
    ant,
    bci2000,
    blackrock,
    brainvision,
    curry,
    eeglab,
    fif,
    gdf,
    mff,
    mne_files,
    nedf,
    neuroscan,
    nicolet,
    nihon_kohden,
    persyst,
)
from eegnet.recordings.formats.edf import read_edf_header
from eegnet.recordings.formats.errors import explain_read_errors
from eegnet.recordings.formats.files import RecordingFiles, find_beside, sibling
from eegnet.recordings.formats.parsed import ParsedFile, build_header
from eegnet.recordings.header import Header
from eegnet.support.errors import UserError
from eegnet.support.files import find_files, is_broken_link, require_content

EDF = (".edf", ".bdf")


class _Format(NamedTuple):
    """How to read a format, and the suffixes of the files that go with its main one.

    `find_files` is needed where their names are not simply the main file's with those suffixes.
    """

    read: Callable[[Path], ParsedFile]
    find_files: Callable[[Path], RecordingFiles] | None = None
    companions: tuple[str, ...] = ()


# By the suffix of the main file. Of one recording's copies, the first is preferred.
_FORMATS = {
    ".vhdr": _Format(brainvision.read, brainvision.find_files, (".vmrk", ".eeg", ".dat")),
    ".ahdr": _Format(brainvision.read, brainvision.find_files, (".amrk", ".eeg", ".dat")),
    ".set": _Format(eeglab.read, eeglab.find_files, (".fdt",)),
    ".lay": _Format(persyst.read, persyst.find_files, (".dat",)),
    ".eeg": _Format(nihon_kohden.read, None, (".21e", ".pnt", ".log")),
    ".cdt": _Format(curry.read, curry.find_files, (".dpa", ".dpo", ".cef", ".ceo")),
    ".dap": _Format(curry.read, curry.find_files, (".dat", ".rs3", ".cef", ".ceo")),
    ".data": _Format(nicolet.read, None, (".head",)),
    ".fif": _Format(fif.read, fif.find_files),
    ".fif.gz": _Format(fif.read, fif.find_files),
    ".gdf": _Format(gdf.read),
    ".cnt": _Format(neuroscan.read),
    ".nxe": _Format(mne_files.read_eximia),
    ".nedf": _Format(nedf.read),
    ".ns3": _Format(blackrock.read),
    ".dat": _Format(bci2000.read),
    ".mff": _Format(mff.read, mff.find_files),
}
_COMPANIONS = dict.fromkeys(EDF, ()) | {
    name: format_.companions for name, format_ in _FORMATS.items()
}
_COMPANION_SUFFIXES = {suffix for companions in _COMPANIONS.values() for suffix in companions}
_NO_MAIN_FILE = "It is part of a recording whose main file is missing."
# Suffixes that other files have too, with how a recording's first bytes go.
_SIGNATURES = {".eeg": rb"EEG-|QI-|DAE-", ".dat": rb"BCI2000|HeaderLen"}
_EDF_MAGIC = rb"0 {7}|\xffBIOSEMI"
_NEUROSCAN_MAGIC = rb"Version 3\.0"
_TEXT_SUFFIXES = (".tsv", ".csv", ".csv_bi", ".json", ".txt")
_FOLDER_SUFFIXES = (".mff", ".mefd")
# What MNE saves as FIF besides a recording, and the later parts of one that it has split.
_OTHER_FIF = r"([-_](epo|ave|ica|cov|trans|fwd|inv|proj|eve|annot)|_split-0*([2-9]|[1-9]\d+)_eeg)"
_UNSUPPORTED = {".trc": "Micromed", ".e": "Nicolet", ".erd": "Natus", ".xdf": "XDF", ".nwb": "NWB"}


def read_format_header(path: Path) -> Header:
    """Read the header of a recording in any supported format.

    A file counts as EDF by its suffix or by its first bytes.

    Parameters
    ----------
    path
        Any of the recording's files.

    Returns
    -------
    Header
        Its channels are as the file states them. `recording.read_header` finds their electrodes.
    """
    require_content(path)
    if _is_edf(path):
        return read_edf_header(path)
    if _unsupported_reason(path):
        raise UserError(f"{path}: {_unsupported_reason(path)}")
    main = _main_file(path)
    require_content(main)
    if format_suffix(main) in _COMPANION_SUFFIXES and not is_recording(main):
        raise UserError(
            f"{path}: {_NO_MAIN_FILE} Copy all the recording's files, or give that one."
        )
    with explain_read_errors(main):
        parsed = _format_of(main).read(main)
        files = recording_files(main)
        header = build_header(files, parsed)
    if not main.is_dir():
        for file in files.paths:
            account.used("file", file)
    return header


def recording_files(path: Path) -> RecordingFiles:
    """Find all the files of the recording that `path` belongs to, without reading any samples.

    A recording that cannot be read is not refused here. It gives those files that can be found.
    """
    if _is_edf(path):
        return RecordingFiles.of(path, [path])
    main = _main_file(path)
    if find := _format_of(main).find_files:
        with suppress(UserError), explain_read_errors(main):
            return find(main)
    others = [sibling(main, suffix) for suffix in _COMPANIONS.get(format_suffix(main), ())]
    return RecordingFiles.of(main, [main], others)


def _is_edf(path: Path) -> bool:
    """Return whether the EDF reader takes a path. It also reports a missing file."""
    return format_suffix(path) in EDF or not path.exists() or _has_signature(path, _EDF_MAGIC)


def _format_of(main: Path) -> _Format:
    """Choose the format of a recording's main file. Neuroscan and ANT both use `.cnt`."""
    if format_suffix(main) == ".cnt" and _has_signature(main, ant.SIGNATURE):
        return _Format(ant.read, ant.find_files)
    return _FORMATS.get(format_suffix(main), _Format(mne_files.read))


def _main_file(path: Path) -> Path:
    """Find the main file of the recording that `path` belongs to, or else return `path`."""
    if is_recording(path):
        return path
    if path.stem.lower().endswith(".cdt"):
        return find_beside(path, path.stem) or path
    mains = (main for main, companions in _COMPANIONS.items() if format_suffix(path) in companions)
    return sibling(path, *mains) or path


def format_suffix(path: Path) -> str:
    """Return a file's suffix in lower case, counting `.fif.gz` as one suffix."""
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def recording_stem(path: Path) -> str:
    """Return a file's name without its suffix, counting `.fif.gz` as one suffix."""
    return path.name[: len(path.name) - len(format_suffix(path))]


def is_recording(path: Path) -> bool:
    """Return whether a path is the main file of a recording in a supported format."""
    suffix = format_suffix(path)
    if suffix in _SIGNATURES:
        return _has_signature(path, _SIGNATURES[suffix])
    if suffix.startswith(".fif"):
        stem = recording_stem(path)
        first, _, part = stem.rpartition("-")
        is_later_part = part.isdigit() and _is_split_part(path.with_name(first + suffix), path)
        return not (is_later_part or re.search(f"{_OTHER_FIF}$", stem))
    return bool(sibling(path, ".head")) if suffix == ".data" else suffix in _COMPANIONS


def list_folder(root: Path) -> tuple[list[Path], list[Path]]:
    """List all the files under `root`, and separately the recordings among them.

    Every file that belongs to no recording is entered in the account, with the reason.
    """
    files = find_files(root, bundles=_FOLDER_SUFFIXES)
    recordings = list(filter(is_recording, files))
    # A FIF file's later parts are found when it is read, since that takes a pass through it.
    companions: set[Path] = set()
    for path in recordings:
        if format_suffix(path) not in (*EDF, ".fif", ".fif.gz"):
            companions.update(recording_files(path).paths)
    main_suffixes = {x.with_name(recording_stem(x).lower()): format_suffix(x) for x in recordings}
    for path in sorted(set(files) - set(recordings)):
        suffix = format_suffix(path)
        main_suffix = main_suffixes.get(path.with_name(recording_stem(path).lower() or "_"), "")
        if path in companions:
            account.used("file", path)
        elif _unsupported_reason(path):
            account.passed_over("file", path, _unsupported_reason(path))
        elif suffix in _COMPANIONS.get(main_suffix, ()):
            why = "It is unread, as the recording of its name takes another file in its place."
            account.passed_over("file", path, why)
        elif suffix in _COMPANION_SUFFIXES - {".log", ".dat"}:
            account.passed_over("file", path, _NO_MAIN_FILE)
        elif suffix not in _TEXT_SUFFIXES and path.is_file() and _has_signature(path, _EDF_MAGIC):
            account.passed_over("file", path, "It is EDF under another suffix. End it in .edf.")
        elif is_broken_link(path):
            account.passed_over("file", path, "It is a link whose content was never fetched.")
        else:
            account.passed_over("file", path, "It is no recording, and labels none.", matters=False)
    return files, recordings


def drop_duplicate_formats(recordings: Sequence[Path]) -> list[Path]:
    """Keep one file of each recording that is present in several formats.

    Files of one name share their labels, so they are one recording, which must count once.
    """
    kept: dict[Path, Path] = {}
    for path in sorted(recordings, key=lambda x: list(_COMPANIONS).index(format_suffix(x))):
        if kept.setdefault(path.with_name(recording_stem(path)), path) != path:
            account.passed_over("file", path, "The recording is there in another format too.")
    return sorted(kept.values())


def no_recordings_error(root: Path, files: Sequence[Path]) -> UserError:
    """Build the error for a folder whose `files` include no readable recording."""
    for path in files:
        if reason := _unsupported_reason(path):
            return UserError(f"{root}: holds no recording that can be read. {path.name}: {reason}")
    return UserError(
        f"{root}: holds no recording in EDF, BDF or another format, such as BrainVision, "
        "EEGLAB or FIF. Check the path."
    )


def _is_split_part(first: Path, part: Path) -> bool:
    """Return whether `part` is a later part of the split FIF file `first`.

    The name cannot tell, since `a-2.fif` could as well be a recording of its own.
    """
    with suppress(UserError), explain_read_errors(first):
        return first.exists() and part in fif.find_files(first).samples
    return False


def _unsupported_reason(path: Path) -> str:
    """Explain why a file of a known but unsupported format is not read, or return ""."""
    if name := _UNSUPPORTED.get(format_suffix(path)):
        return f"Neither eegnet nor MNE reads {name} files. Export the recording as EDF."
    if format_suffix(path) == ".mefd":
        return "MEF is not read, as MNE loses its gaps. Export the recording as EDF."
    if format_suffix(path) == ".eeg" and _has_signature(path, _NEUROSCAN_MAGIC):
        return "It holds Neuroscan's epochs, and no continuous recording. Give the .cnt file."
    is_compressed = path.name.lower().endswith((".edf.gz", ".edf.zip"))
    return "It is compressed. Unpack it." if is_compressed else ""


def _has_signature(path: Path, pattern: bytes) -> bool:
    """Return whether a file's first bytes match a regular expression."""
    with suppress(OSError), path.open("rb") as file:
        return re.match(pattern, file.read(16)) is not None
    return False
