"""The formats of recordings, and which files are recordings at all."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from eegnet.reading import account
from eegnet.recordings.formats.edf import read_edf_header
from eegnet.recordings.formats.files import RecordingFiles, beside, sibling
from eegnet.recordings.formats.mne_files import parts_of, read_mne_header
from eegnet.recordings.header import Header
from eegnet.support.errors import UserError
from eegnet.support.files import find_files, is_broken_link, require_content

EDF = (".edf", ".bdf")
# Each format's main file, with the files that go with it. The first is preferred to the others.
_COMPANIONS = {
    **dict.fromkeys(EDF, ()),
    ".vhdr": (".vmrk", ".eeg", ".dat"),
    ".ahdr": (".amrk", ".eeg", ".dat"),
    ".set": (".fdt",),
    ".lay": (".dat",),
    ".eeg": (".21e", ".pnt", ".log"),
    ".cdt": (".dpa", ".dpo", ".cef", ".ceo"),
    ".dap": (".dat", ".rs3", ".cef", ".ceo"),
    ".data": (".head",),
    **dict.fromkeys(
        (".fif", ".fif.gz", ".gdf", ".cnt", ".nxe", ".nedf", ".ns3", ".dat", ".mff", ".mefd"), ()
    ),
}
# Suffixes that other files have too, with how a recording's first bytes go.
_SIGNATURES = {".eeg": rb"EEG-|QI-|DAE-", ".dat": rb"BCI2000|HeaderLen"}
_EDF_SIGNATURE = rb"0 {7}|\xffBIOSEMI"
_TEXT = (".tsv", ".csv", ".csv_bi", ".json", ".txt")
_FOLDERS = (".mff", ".mefd")
# What MNE saves as FIF besides a recording, and the later parts of one that it has split.
_OTHER_FIF = r"([-_](epo|ave|ica|cov|trans|fwd|inv|proj|eve|annot)|_split-0*([2-9]|[1-9]\d+)_eeg)"
_UNREAD = {".trc": "Micromed", ".e": "Nicolet", ".erd": "Natus", ".xdf": "XDF", ".nwb": "NWB"}


def open_format(path: Path) -> Header:
    """A file is EDF by its suffix or its first bytes. Any of a recording's files may be named."""
    require_content(path)
    if suffix_of(path) in EDF or not path.exists() or _begins(path, _EDF_SIGNATURE):
        return read_edf_header(path)
    if _unread(path):
        raise UserError(f"{path}: {_unread(path)}")
    main = _main_file(path)
    for suffix in _COMPANIONS.get(suffix_of(main), ()):
        require_content(main.with_suffix(suffix))
    header = read_mne_header(main)
    account.used("file", header.samples_path)
    return header


def recording_files(path: Path) -> RecordingFiles:
    """Find all the files of the recording that `path` belongs to, without reading any samples.

    A recording that cannot be read is not refused here. It gives those files that can be found.
    """
    if suffix_of(path) in EDF or not path.exists() or _begins(path, _EDF_SIGNATURE):
        return RecordingFiles.of(path, [path])
    main = _main_file(path)
    suffix = suffix_of(main)
    if main.is_dir():
        inside = find_files(main)
        return RecordingFiles.of(main, (x for x in inside if x.suffix in (".bin", ".tdat")), inside)
    others = [sibling(main, each) for each in _COMPANIONS.get(suffix, ())]
    samples = [x for x in others if x and suffix_of(x) in (".eeg", ".dat", ".fdt")]
    others = [x for x in others if x not in samples]
    with suppress(UserError, OSError):
        if suffix.startswith(".fif"):
            samples = parts_of(main)
        elif suffix in (".vhdr", ".ahdr", ".lay"):
            named = re.search(r"(?im)^(?:Data)?File=(.*)", main.read_text("utf-8", "replace"))
            found = named and beside(main, named[1].strip())
            samples = [found] if found else samples
    return RecordingFiles.of(main, samples or [main], others)


def _main_file(path: Path) -> Path:
    if is_recording(path):
        return path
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
    return path.with_suffix(".head").exists() if suffix == ".data" else suffix in _COMPANIONS


def list_folder(root: Path) -> tuple[list[Path], list[Path]]:
    """All the files under `root`, and the recordings among them. It accounts for the others."""
    files = find_files(root, bundles=_FOLDERS)
    recordings = list(filter(is_recording, files))
    companions = {
        (x.parent, stem_of(x).lower(), suffix)
        for x in recordings
        for suffix in _COMPANIONS[suffix_of(x)]
    }
    lone = {suffix for each in _COMPANIONS.values() for suffix in each} - {".log", ".dat"}
    for path in sorted(set(files) - set(recordings)):
        suffix = suffix_of(path)
        if (path.parent, stem_of(path).lower().removesuffix(".cdt"), suffix) in companions:
            account.used("file", path)
        elif _unread(path):
            account.passed_over("file", path, _unread(path))
        elif suffix in lone:
            account.passed_over(
                "file", path, "It is part of a recording whose main file is missing."
            )
        elif suffix not in _TEXT and path.is_file() and _begins(path, _EDF_SIGNATURE):
            account.passed_over("file", path, "It is EDF under another suffix. End it in .edf.")
        elif is_broken_link(path):
            account.passed_over("file", path, "It is a link whose content was never fetched.")
        else:
            account.passed_over("file", path, "It is no recording, and labels none.", matters=False)
    return files, recordings


def one_format_each(recordings: Sequence[Path]) -> list[Path]:
    """Files of one name share their labels, so they are one recording, which must count once."""
    kept: dict[Path, Path] = {}
    for path in sorted(recordings, key=lambda x: list(_COMPANIONS).index(suffix_of(x))):
        if kept.setdefault(path.with_name(stem_of(path)), path) != path:
            account.passed_over("file", path, "The recording is there in another format too.")
    return sorted(kept.values())


def nothing_in(root: Path, files: Sequence[Path]) -> UserError:
    """For a folder without a recording."""
    for path in files:
        if _unread(path):
            return UserError(
                f"{root}: holds no recording that can be read. {path.name}: {_unread(path)}"
            )
    return UserError(
        f"{root}: holds no recording in EDF, BDF or a format that MNE reads, such as BrainVision, "
        "EEGLAB or FIF. Check the path."
    )


def _holds(first: Path, part: Path) -> bool:
    """Whether a FIF file goes on in another. `a-2.fif` could as well be a recording of its own."""
    with suppress(UserError):
        return first.exists() and part.resolve() in parts_of(first)
    return False


def _unread(path: Path) -> str:
    """Why a file that looks like a recording cannot be read; empty for any other."""
    if name := _UNREAD.get(suffix_of(path)):
        return f"Neither eegnet nor MNE reads {name} files. Export the recording as EDF."
    is_packed = path.name.lower().endswith((".edf.gz", ".edf.zip"))
    return "It is compressed. Unpack it." if is_packed else ""


def _begins(path: Path, pattern: bytes) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return re.match(pattern, file.read(16)) is not None
    return False
