"""Detecting in many files, and writing each one's probabilities, events and page."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from eegnet.corpora.tree import Tree
from eegnet.detection.offline import Opener, detect
from eegnet.detection.sources import Eeg
from eegnet.reading import account
from eegnet.recordings.annotations import Span
from eegnet.recordings.formats import EDF, is_recording, nothing_in, stem_of, suffix_of
from eegnet.recordings.formats.edf_writer import write_edf_annotations
from eegnet.recordings.header import Overrides
from eegnet.recordings.montage import MONTAGES, montage_of
from eegnet.recordings.recording import Recording
from eegnet.reports.predictions import output_stems, write_events, write_probabilities
from eegnet.reports.terminal import clock
from eegnet.review.earlier import (
    ANNOTATIONS,
    CSV_BI,
    EVENTS,
    PAGE,
    clear,
    is_our_annotations,
    is_our_page,
    warn_of_others,
)
from eegnet.review.page import Review, write_index
from eegnet.review.references import Reference, find_references
from eegnet.review.saved import save_result
from eegnet.support.errors import Problem, UserError, sift
from eegnet.support.progress import progress
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System


class Outputs(NamedTuple):
    """Where to write, and what. A `page_mb` of 0 means no pages."""

    folder: Path
    page_mb: int
    csv_bi: bool
    edf: bool


@account.warning()
def detect_files(
    checkpoint: Checkpoint,
    inputs: Sequence[Path],
    outputs: Outputs,
    reference: Reference | None,
    overrides: Overrides,
) -> tuple[list[dict], list[Problem], Path]:
    """Returns a row for each file that was read, the others' problems, and the page to open."""
    files, problems = find_recordings(inputs)
    task, index = checkpoint.system.task, outputs.folder / "index.html"
    references = find_references(reference, files, task) if reference and files else {}
    has_index = outputs.page_mb > 0 and (len(inputs) > 1 or inputs[0].is_dir())
    if is_our_page(index):
        index.unlink()
    elif has_index and index.exists():
        raise UserError(f"{index}: exists, and is not eegnet's. Give --out another folder.")
    stems, opener = stems_of(files), Opener(checkpoint.system, overrides)
    warn_of_others(outputs.folder, stems.values())

    def process(file: Path) -> dict:
        return _process(file, stems[file], checkpoint, references.get(file), outputs, opener)

    shown = progress("Recordings", files, unit="files") if len(files) > 1 else files
    rows, failed = sift(process, shown)
    problems += failed
    if rows and not has_index:
        return rows, problems, Path(f"{outputs.folder / rows[0]['stem']}.html")
    if rows:
        write_index(index, checkpoint.config["name"], rows, problems)
    return rows, problems, index


def find_recordings(inputs: Sequence[Path]) -> tuple[list[Path], list[Problem]]:
    def recordings_in(place: Path) -> list[Path]:
        if is_recording(place) or not place.is_dir():
            return [place]
        tree = Tree(place)
        tree.account_for_sidecars()
        # An EDF file stands for its copies in other formats, whose outputs would share its name.
        edf = {x.with_suffix("") for x in tree.every_format if suffix_of(x) in EDF}
        distinct = (
            x
            for x in tree.every_format
            if suffix_of(x) in EDF or x.with_name(stem_of(x)) not in edf
        )
        if found := [path for path in distinct if not is_our_annotations(path)]:
            return found
        raise nothing_in(place, tree.files)

    groups, problems = sift(recordings_in, inputs)
    return list({path.resolve(): path for group in groups for path in group}.values()), problems


def stems_of(files: Sequence[Path]) -> dict[Path, Path]:
    """The name of each one's outputs, none of which may be the index's."""
    stems = output_stems(files)
    return {file: x / x if str(x).lower() == "index" else x for file, x in stems.items()}


def _process(
    file: Path,
    name: Path,
    checkpoint: Checkpoint,
    reference: Sequence[Span] | None,
    outputs: Outputs,
    opener: Opener,
) -> dict:
    """Write one recording's outputs, and return its row of the index."""
    system, stem = checkpoint.system, outputs.folder / name
    wanted = {EVENTS: True, PAGE: outputs.page_mb, CSV_BI: outputs.csv_bi, ANNOTATIONS: outputs.edf}
    clear(stem, file, [ending for ending, is_wanted in wanted.items() if is_wanted])
    recording = opener(file)
    eeg = Eeg.of_file(recording, system.device)
    with progress("Detecting", total=recording.recorded_s, unit="s", leave=False) as bar:
        result = detect(checkpoint, eeg, bar.update)
    write_probabilities(stem, result.classes, result.probabilities)
    write_events(stem, result.events, eeg.duration_s, outputs.csv_bi)
    save_result(stem, checkpoint, recording, result)
    if outputs.edf:
        write_edf_annotations(
            Path(f"{stem}{ANNOTATIONS}"), result.events, recording.header.start_clock_s
        )
    title = name.with_name(file.name).as_posix()
    if outputs.page_mb > 0:
        wide = widened(recording, system)
        shown = eeg if wide.pairs == eeg.pairs else Eeg.of_file(wide, system.device)
        review = Review(title, checkpoint, result, eeg, shown, reference)
        review.write(Path(f"{stem}.html"), outputs.page_mb * 10**6)
    return {
        "name": title,
        "stem": name,
        "link": quote(f"{name.as_posix()}.html", errors="surrogateescape"),
        "length": clock(eeg.duration_s),
        "pairs": f"{len(eeg.pairs)} of {len(system.pairs)}",
        "finding": system.task.finding(result.events),
        "is_positive": any(system.task.class_of(x) in system.task.looks for x in result.events),
    }


def widened(recording: Recording, system: System) -> Recording:
    """With every readable pair of the model's montage, whether or not the model reads it."""
    pairs = list(dict.fromkeys([*MONTAGES[montage_of(system.pairs)], *recording.pairs]))
    readable, _ = sift(lambda pair: recording.only([pair]).pairs[0], pairs)
    return recording.only(readable)
