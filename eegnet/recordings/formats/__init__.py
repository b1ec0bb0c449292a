"""The formats of recordings, and which files are recordings at all."""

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
from eegnet.recordings.formats.contents import Contents, explaining, header_of
from eegnet.recordings.formats.edf import read_edf_header
from eegnet.recordings.formats.files import RecordingFiles, beside, sibling
from eegnet.recordings.header import Header
from eegnet.support.errors import UserError
from eegnet.support.files import find_files, is_broken_link, require_content

EDF = (".edf", ".bdf")


class _Format(NamedTuple):
    """How to read a format, and the suffixes of the files that go with its main one.

    `find_files` is needed where their names are not simply the main file's with those suffixes.
    """

    read: Callable[[Path], Contents]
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
_COMPANIONS = dict.fromkeys(EDF, ()) | {name: each.companions for name, each in _FORMATS.items()}
_PARTS = {suffix for companions in _COMPANIONS.values() for suffix in companions}
_NO_MAIN_FILE = "It is part of a recording whose main file is missing."
# Suffixes that other files have too, with how a recording's first bytes go.
_SIGNATURES = {".eeg": rb"EEG-|QI-|DAE-", ".dat": rb"BCI2000|HeaderLen"}
_EDF_SIGNATURE = rb"0 {7}|\xffBIOSEMI"
_NEUROSCAN_SIGNATURE = rb"Version 3\.0"
_TEXT = (".tsv", ".csv", ".csv_bi", ".json", ".txt")
_FOLDERS = (".mff", ".mefd")
# What MNE saves as FIF besides a recording, and the later parts of one that it has split.
_OTHER_FIF = r"([-_](epo|ave|ica|cov|trans|fwd|inv|proj|eve|annot)|_split-0*([2-9]|[1-9]\d+)_eeg)"
_UNREAD = {".trc": "Micromed", ".e": "Nicolet", ".erd": "Natus", ".xdf": "XDF", ".nwb": "NWB"}


def read_format_header(path: Path) -> Header:
    """A file is EDF by its suffix or its first bytes. Any of a recording's files may be named."""
    require_content(path)
    if _is_edf(path):
        return read_edf_header(path)
    if _unread(path):
        raise UserError(f"{path}: {_unread(path)}")
    main = _main_file(path)
    require_content(main)
    if suffix_of(main) in _PARTS and not is_recording(main):
        raise UserError(
            f"{path}: {_NO_MAIN_FILE} Copy all the recording's files, or give that one."
        )
    with explaining(main):
        contents = _format_of(main).read(main)
        files = recording_files(main)
        header = header_of(files, contents)
    for used in () if main.is_dir() else (*files.samples, *files.others):
        account.used("file", used)
    return header


def recording_files(path: Path) -> RecordingFiles:
    """Find all the files of the recording that `path` belongs to, without reading any samples.

    A recording that cannot be read is not refused here. It gives those files that can be found.
    """
    if _is_edf(path):
        return RecordingFiles.of(path, [path])
    main = _main_file(path)
    if find := _format_of(main).find_files:
        with suppress(UserError), explaining(main):
            return find(main)
    others = [sibling(main, suffix) for suffix in _COMPANIONS.get(suffix_of(main), ())]
    return RecordingFiles.of(main, [main], others)


def _is_edf(path: Path) -> bool:
    return suffix_of(path) in EDF or not path.exists() or _begins(path, _EDF_SIGNATURE)


def _format_of(main: Path) -> _Format:
    if suffix_of(main) == ".cnt" and _begins(main, ant.SIGNATURE):
        return _Format(ant.read, ant.find_files)
    return _FORMATS.get(suffix_of(main), _Format(mne_files.read))


def _main_file(path: Path) -> Path:
    if is_recording(path):
        return path
    if path.stem.lower().endswith(".cdt"):
        return beside(path, path.stem) or path
    mains = (main for main, companions in _COMPANIONS.items() if suffix_of(path) in companions)
    return sibling(path, *mains) or path


def suffix_of(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


def is_recording(path: Path) -> bool:
    suffix, stem = suffix_of(path), stem_of(path)
    if suffix in _SIGNATURES:
        return _begins(path, _SIGNATURES[suffix])
    if suffix.startswith(".fif"):
        first, _, part = stem.rpartition("-")
        is_later_part = part.isdigit() and _holds(path.with_name(first + suffix), path)
        return not (is_later_part or re.search(f"{_OTHER_FIF}$", stem))
    return bool(sibling(path, ".head")) if suffix == ".data" else suffix in _COMPANIONS


def list_folder(root: Path) -> tuple[list[Path], list[Path]]:
    """All the files under `root`, and the recordings among them. It accounts for the others."""
    files = find_files(root, bundles=_FOLDERS)
    recordings = list(filter(is_recording, files))
    # A FIF file's later parts are found when it is read, since that takes a pass through it.
    found = [
        recording_files(x) for x in recordings if suffix_of(x) not in (*EDF, ".fif", ".fif.gz")
    ]
    companions = {path for each in found for path in (*each.samples, *each.others)}
    mains = {x.with_name(stem_of(x).lower()): suffix_of(x) for x in recordings}
    for path in sorted(set(files) - set(recordings)):
        suffix, main = suffix_of(path), mains.get(path.with_name(stem_of(path).lower() or "_"), "")
        if path in companions:
            account.used("file", path)
        elif _unread(path):
            account.passed_over("file", path, _unread(path))
        elif suffix in _COMPANIONS.get(main, ()):
            why = "It is unread, as the recording of its name takes another file in its place."
            account.passed_over("file", path, why)
        elif suffix in _PARTS - {".log", ".dat"}:
            account.passed_over("file", path, _NO_MAIN_FILE)
        elif suffix not in _TEXT and path.is_file() and _begins(path, _EDF_SIGNATURE):
            account.passed_over("file", path, "It is EDF under another suffix. End it in .edf.")
        elif is_broken_link(path):
            account.passed_over("file", path, "It is a link whose content was never fetched.")
        else:
            account.passed_over("file", path, "It is no recording, and labels none.", matters=False)
    return files, recordings


def drop_duplicate_formats(recordings: Sequence[Path]) -> list[Path]:
    """Files of one name share their labels, so they are one recording, which must count once."""
    kept: dict[Path, Path] = {}
    for path in sorted(recordings, key=lambda x: list(_COMPANIONS).index(suffix_of(x))):
        if kept.setdefault(path.with_name(stem_of(path)), path) != path:
            account.passed_over("file", path, "The recording is there in another format too.")
    return sorted(kept.values())


def no_recordings_error(root: Path, files: Sequence[Path]) -> UserError:
    """For a folder without a recording."""
    for path in files:
        if _unread(path):
            return UserError(
                f"{root}: holds no recording that can be read. {path.name}: {_unread(path)}"
            )
    return UserError(
        f"{root}: holds no recording in EDF, BDF or another format, such as BrainVision, "
        "EEGLAB or FIF. Check the path."
    )


def _holds(first: Path, part: Path) -> bool:
    """Whether a FIF file goes on in another. `a-2.fif` could as well be a recording of its own."""
    with suppress(UserError), explaining(first):
        return first.exists() and part in fif.find_files(first).samples
    return False


def _unread(path: Path) -> str:
    """Why a file that looks like a recording cannot be read; empty for any other."""
    if name := _UNREAD.get(suffix_of(path)):
        return f"Neither eegnet nor MNE reads {name} files. Export the recording as EDF."
    if suffix_of(path) == ".mefd":
        return "MEF is not read, as MNE loses its gaps. Export the recording as EDF."
    if suffix_of(path) == ".eeg" and _begins(path, _NEUROSCAN_SIGNATURE):
        return "It holds Neuroscan's epochs, and no continuous recording. Give the .cnt file."
    is_packed = path.name.lower().endswith((".edf.gz", ".edf.zip"))
    return "It is compressed. Unpack it." if is_packed else ""


def _begins(path: Path, pattern: bytes) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return re.match(pattern, file.read(16)) is not None
    return False
