"""Detecting in many files, and writing each one's probabilities, events and page."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from eegnet.detection.inputs import find_recordings, output_names
from eegnet.detection.offline import RecordingOpener, detect
from eegnet.detection.outputs import RecordingOutputs, warn_of_others
from eegnet.detection.sources import SegmentedEeg
from eegnet.reading import account
from eegnet.recordings.header import Overrides
from eegnet.recordings.spans import Span
from eegnet.reports import unrecorded
from eegnet.reports.terminal import format_hms
from eegnet.review.page import RecordingPage, with_display_pairs, write_index
from eegnet.review.references import Reference, find_references
from eegnet.support.errors import Problem, format_list, try_each
from eegnet.support.outputs import OutputFolder
from eegnet.support.progress import progress
from eegnet.systems.checkpoint import Checkpoint


class OutputOptions(NamedTuple):
    """Where to write, and what. A `page_mb` of 0 means no pages."""

    folder: Path
    page_mb: int
    csv_bi: bool
    edf: bool


@account.warning()
def detect_files(
    checkpoint: Checkpoint,
    inputs: Sequence[Path],
    outputs: OutputOptions,
    reference: Reference | None,
    overrides: Overrides,
) -> tuple[list[dict], list[Problem], Path]:
    """Returns a row for each file that was read, the others' problems, and the page to open."""
    files, problems = find_recordings(inputs)
    task, index = checkpoint.system.task, outputs.folder / "index.html"
    references = find_references(reference, files, task) if reference and files else {}
    has_index = outputs.page_mb > 0 and (len(inputs) > 1 or inputs[0].is_dir())
    folder = OutputFolder(outputs.folder)
    unrecorded.adopt_file(folder, index, unrecorded.PAGE)
    if has_index:
        folder.require_free(index)
    # It would link to pages that this run removes or replaces.
    folder.remove(index)
    stems, opener = output_names(files), RecordingOpener(checkpoint.system, overrides)
    warn_of_others(outputs.folder, stems.values())

    def process(file: Path) -> dict:
        return _process(file, stems[file], checkpoint, references.get(file), outputs, opener)

    shown = progress("Recordings", files, unit="files") if len(files) > 1 else files
    rows, failed = try_each(process, shown)
    problems += failed
    if rows and not has_index:
        return rows, problems, Path(f"{outputs.folder / rows[0]['stem']}.html")
    if rows:
        with folder.writing(index):
            write_index(index, checkpoint.name, rows, problems)
    return rows, problems, index


def _process(
    file: Path,
    name: Path,
    checkpoint: Checkpoint,
    reference: Sequence[Span] | None,
    outputs: OutputOptions,
    opener: RecordingOpener,
) -> dict:
    """Write one recording's outputs, and return its row of the index."""
    system, own = checkpoint.system, RecordingOutputs(OutputFolder(outputs.folder), name)
    optional = {
        own.page: outputs.page_mb > 0,
        own.csv_bi: outputs.csv_bi,
        own.annotations: outputs.edf,
    }
    wanted = [own.probabilities, own.events, *(path for path in optional if optional[path])]
    title = name.with_name(file.name).as_posix()
    with own.replacing(wanted):
        recording = opener(file)
        eeg = SegmentedEeg.of_file(recording, system.device)
        with progress("Detecting", total=recording.recorded_s, unit="s", leave=False) as bar:
            result = detect(checkpoint, eeg, bar.update)
        recording.identity.require_unchanged()
        own.write_result(checkpoint, recording, result, outputs.csv_bi, outputs.edf)
        if own.page in wanted:
            wide = with_display_pairs(recording, system)
            shown = eeg if wide.pairs == eeg.pairs else SegmentedEeg.of_file(wide, system.device)
            review = RecordingPage(title, checkpoint, result, eeg, shown, reference)
            with own.folder.writing(own.page):
                review.write(own.page, outputs.page_mb * 10**6)
    is_own_montage = set(eeg.pairs) <= set(system.pairs)
    return {
        "name": title,
        "stem": name,
        "link": quote(f"{name.as_posix()}.html", errors="surrogateescape"),
        "length": format_hms(eeg.duration_s),
        "pairs": f"{len(eeg.pairs)} of {len(system.pairs)}"
        if is_own_montage
        else format_list(eeg.pairs, 3),
        "finding": system.task.finding(result.events),
        "is_positive": any(system.task.class_of(x) in system.task.styles for x in result.events),
    }
