"""Finding the recordings that a command was given, and naming their outputs."""

from collections.abc import Sequence
from pathlib import Path

from eegnet.corpora.tree import FileTree
from eegnet.recordings.formats import (
    EDF,
    format_suffix,
    is_recording,
    no_recordings_error,
    recording_files,
    recording_stem,
)
from eegnet.recordings.identity import canonical_path, find_shared_samples
from eegnet.reports.predictions import output_stems
from eegnet.support.errors import Problem, try_each


def find_recordings(inputs: Sequence[Path]) -> tuple[list[Path], list[Problem]]:
    """Find the recordings among files and in folders.

    Parameters
    ----------
    inputs : sequence of Path
        Recordings, or folders to search with their subfolders.

    Returns
    -------
    files : list of Path
        The main file of each recording, once however often it was named.
    problems : list of Problem
        The folders without recordings, and the recordings that share a file of samples.
    """
    groups, problems = try_each(_recordings_at, inputs)
    candidates = (recording_files(path) for group in groups for path in group)
    recordings = list({canonical_path(files.main): files for files in candidates}.values())
    refused = find_shared_samples(recordings)
    problems += refused.values()
    return [files.main for files in recordings if files.main not in refused], problems


def output_names(files: Sequence[Path]) -> dict[Path, Path]:
    """Return the relative path, without a suffix, under which each recording's outputs go.

    A recording called "index" gets a subfolder, since its page would replace index.html.
    """
    return {
        file: stem / stem if str(stem).lower() == "index" else stem
        for file, stem in output_stems(files).items()
    }


def _recordings_at(path: Path) -> list[Path]:
    """List the recordings in a folder, or return just the path if it is no folder of them."""
    if is_recording(path) or not path.is_dir():
        return [path]
    tree = FileTree(path)
    tree.account_for_sidecars()
    files = tree.every_format
    if not files:
        raise no_recordings_error(path, tree.files)
    # An EDF file stands for its copies in other formats, whose outputs would share its name.
    edf_stems = {file.with_suffix("") for file in files if format_suffix(file) in EDF}
    copies = {file for file in files if file.with_name(recording_stem(file)) in edf_stems}
    return [file for file in files if format_suffix(file) in EDF or file not in copies]
