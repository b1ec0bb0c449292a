"""Detection from files to files: many recordings into a folder, or one into an SzCORE table."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from eegnet.detection.inputs import find_recordings, output_names
from eegnet.detection.offline import Detection, RecordingOpener, detect_recording
from eegnet.detection.outputs import RecordingOutputs, warn_of_other_detections
from eegnet.reading import account
from eegnet.recordings.event_files import write_szcore
from eegnet.recordings.header import Overrides
from eegnet.reports import unrecorded
from eegnet.reports.terminal import format_hms
from eegnet.support.errors import Problem, UserError, format_list, try_each
from eegnet.support.outputs import OutputFolder
from eegnet.support.progress import progress
from eegnet.systems.checkpoint import Checkpoint


class OutputOptions(NamedTuple):
    """The folder to write to, a page's size limit (0 for no pages), and the optional formats."""

    folder: Path
    page_mb: int
    csv_bi: bool
    edf: bool


class Summary(NamedTuple):
    """One recording's row in the table of a batch. `page` is the path that its page would have."""

    name: str
    length: str
    pairs: str
    finding: str
    is_positive: bool
    page: Path


class PageWriter(Protocol):
    """The writer of a batch's HTML pages, such as `eegnet.review.page.BatchPages`."""

    def prepare(self, files: Sequence[Path]) -> None:
        """Read whatever the pages of these recordings need, before any output is touched."""

    def write_page(self, path: Path, title: str, detection: Detection, max_bytes: int) -> None:
        """Write the page of one recording."""

    def write_index(self, path: Path, rows: Sequence[Summary], problems: Sequence[Problem]) -> None:
        """Write the page that links to the recordings' pages and lists the files that failed."""


@account.warning()
def detect_files(
    checkpoint: Checkpoint,
    inputs: Sequence[Path],
    options: OutputOptions,
    overrides: Overrides,
    pages: PageWriter,
) -> tuple[list[Summary], list[Problem], Path]:
    """Detect in many recordings, and write each one's probabilities, events and page.

    Parameters
    ----------
    checkpoint : Checkpoint
        The model, from `load_checkpoint`.
    inputs : sequence of Path
        Recordings, or folders to search for them.
    options : OutputOptions
        Where to write, and which files.
    overrides : Overrides
        The user's corrections to the channels' labels and unit.
    pages : PageWriter
        Writes the HTML pages, if `options` asks for any.

    Returns
    -------
    summaries : list of Summary
        A row for each recording that was read.
    problems : list of Problem
        The files that failed. A bad file stops no other.
    page : Path
        The page to open first: the index, or else the only recording's page.
    """
    files, problems = find_recordings(inputs)
    pages.prepare(files)
    folder, index = OutputFolder(options.folder), options.folder / "index.html"
    has_index = options.page_mb > 0 and (len(inputs) > 1 or inputs[0].is_dir())
    unrecorded.adopt_file(folder, index, unrecorded.PAGE)
    if has_index:
        folder.require_free(index)
    # An earlier index would link to pages that this run removes or replaces.
    folder.remove(index)
    names = output_names(files)
    warn_of_other_detections(options.folder, names.values())
    opener = RecordingOpener(checkpoint.system, overrides)

    def detect_and_write(file: Path) -> Summary:
        """Replace one recording's output files, and return its row of the table."""
        outputs = RecordingOutputs(folder, names[file])
        title = names[file].with_name(file.name).as_posix()
        with outputs.replacing(csv_bi=options.csv_bi, edf=options.edf, page=options.page_mb > 0):
            detection = detect_recording(checkpoint, opener(file))
            outputs.write_result(detection, options.csv_bi, options.edf)
            if options.page_mb > 0:
                with outputs.folder.writing(outputs.page):
                    pages.write_page(outputs.page, title, detection, options.page_mb * 10**6)
        return _summarize(title, detection, outputs.page)

    pending = progress("Recordings", files, unit="files") if len(files) > 1 else files
    summaries, failures = try_each(detect_and_write, pending)
    problems += failures
    if summaries and not has_index:
        return summaries, problems, summaries[0].page
    if summaries:
        with folder.writing(index):
            pages.write_index(index, summaries, problems)
    return summaries, problems, index


@account.warning()
def detect_to_szcore(
    checkpoint: Checkpoint, source: Path, target: Path, overrides: Overrides
) -> None:
    """Detect seizures in the recording `source`, and write them to `target` as an SzCORE table."""
    if source.resolve() == target.resolve():
        raise UserError(f"{target}: is the recording itself. Set OUTPUT to another name.")
    folder = unrecorded.claim_named_file(target, unrecorded.EVENTS, "set OUTPUT to another name")
    # An earlier answer must not pass for this one, should the recording be refused.
    folder.remove(target)
    recording = RecordingOpener(checkpoint.system, overrides)(source)
    events = detect_recording(checkpoint, recording).result.events
    with folder.writing(target):
        write_szcore(target, events, recording.duration_s)


def _summarize(title: str, detection: Detection, page: Path) -> Summary:
    """Put a recording's length, the pairs that were read and the model's finding into words."""
    system, eeg, events = detection.checkpoint.system, detection.eeg, detection.result.events
    if set(eeg.pairs) <= set(system.pairs):
        pairs = f"{len(eeg.pairs)} of {len(system.pairs)}"
    else:
        pairs = format_list(eeg.pairs, 3)
    task = system.task
    is_positive = any(task.class_of(event) in task.styles for event in events)
    length = format_hms(eeg.duration_s)
    return Summary(title, length, pairs, task.finding(events), is_positive, page)
