"""Finding the recordings that a command was given, and naming their outputs."""

from collections.abc import Sequence
from pathlib import Path

from eegnet.corpora.tree import FileTree
from eegnet.recordings.formats import (
    EDF,
    is_recording,
    no_recordings_error,
    recording_files,
    stem_of,
    suffix_of,
)
from eegnet.recordings.identity import canonical_path, find_shared_samples
from eegnet.reports.predictions import output_stems
from eegnet.support.errors import Problem, try_each


def find_recordings(inputs: Sequence[Path]) -> tuple[list[Path], list[Problem]]:
    """List the main file of each recording in these files and folders, and what is amiss."""

    def recordings_in(place: Path) -> list[Path]:
        if is_recording(place) or not place.is_dir():
            return [place]
        tree = FileTree(place)
        tree.account_for_sidecars()
        # An EDF file stands for its copies in other formats, whose outputs would share its name.
        edf = {x.with_suffix("") for x in tree.every_format if suffix_of(x) in EDF}
        distinct = (
            x
            for x in tree.every_format
            if suffix_of(x) in EDF or x.with_name(stem_of(x)) not in edf
        )
        if found := list(distinct):
            return found
        raise no_recordings_error(place, tree.files)

    groups, problems = try_each(recordings_in, inputs)
    found = (recording_files(path) for group in groups for path in group)
    recordings = list({canonical_path(each.main): each for each in found}.values())
    sharing = find_shared_samples(recordings)
    refused = {problem.path for problem in sharing}
    return [x.main for x in recordings if x.main not in refused], problems + sharing


def output_names(files: Sequence[Path]) -> dict[Path, Path]:
    """The name of each one's outputs, none of which may be the index's."""
    stems = output_stems(files)
    return {file: x / x if str(x).lower() == "index" else x for file, x in stems.items()}
