"""`eegnet detect`: probabilities, events and a review page for each new recording."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from eegnet.commands.flags import add_detector_flags, in_flags, overrides_of
from eegnet.commands.references import find_references
from eegnet.corpora.corpus import SEIZURES
from eegnet.detection.loading import load
from eegnet.detection.sources import Eeg
from eegnet.detection.whole import detect, open_file
from eegnet.errors import Problem, UserError, refuse, sift
from eegnet.files import find_files
from eegnet.memory import keep_freed_memory
from eegnet.progress import progress
from eegnet.recordings.annotations import Span
from eegnet.recordings.event_files import write_edf_annotations
from eegnet.recordings.montage import TCP
from eegnet.recordings.recording import SUFFIXES, Recording
from eegnet.reports.findings import clock, finding
from eegnet.reports.predictions import output_stems, write_events, write_probabilities
from eegnet.reports.review import SIGNATURE, Review, write_index
from eegnet.reports.terminal import print_paths, print_table
from eegnet.systems.checkpoint import Checkpoint

_ANNOTATIONS = "_annotations.edf"


def main(arguments: Sequence[str]) -> None:
    args = _parse(arguments)
    keep_freed_memory()
    checkpoint = load(args.checkpoint, args.threshold, args.device, args.trust_code)
    if args.csv_bi and checkpoint.system.task != SEIZURES:
        raise UserError(f"{args.checkpoint}: detects no seizures. Leave --csv-bi out.")
    files, problems = _find(args.inputs)
    references = find_references(args.reference, files) if args.reference and files else {}
    index = args.out / "index.html"
    has_index = args.page_mb > 0 and (len(args.inputs) > 1 or args.inputs[0].is_dir())
    if has_index and index.exists() and SIGNATURE.encode() not in index.read_bytes():
        raise UserError(f"{index}: exists, and is not eegnet's. Give --out another folder.")
    stems = output_stems(files)

    def process(file: Path) -> dict:
        stem = stems[file] / stems[file] if str(stems[file]).lower() == "index" else stems[file]
        return _process(file, stem, checkpoint, references.get(file), args)

    shown = progress("Recordings", files, unit="files") if len(files) > 1 else files
    rows, failed = sift(process, shown)
    problems += [Problem(path, in_flags(reason)) for path, reason in failed]
    if rows:
        keys = ("name", "length", "pairs", "finding")
        table = [[row[key] for key in keys] for row in rows]
        print_table(checkpoint.config["name"], ["Recording", "Length", "Pairs", "Finding"], table)
        if has_index:
            write_index(index, checkpoint.config["name"], rows, problems)
        print_paths([args.out, index if has_index else Path(f"{args.out / rows[0]['stem']}.html")])
    refuse(problems, f"{len(rows)} other recordings were read." if rows else "")


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="eegnet detect",
        description="Run a trained model on recordings, and show its findings.",
    )
    parser.add_argument("checkpoint", metavar="CHECKPOINT", type=Path, help="a run's model.ckpt")
    parser.add_argument(
        "inputs", metavar="FILE_OR_DIR", type=Path, nargs="+", help="EDF or BDF files, or folders"
    )
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="where to write")
    parser.add_argument(
        "--reference", type=Path, help="labels to show: a corpus, a manifest or event files"
    )
    parser.add_argument("--csv-bi", action="store_true", help="write seizures in TUH's csv_bi too")
    parser.add_argument("--edf", action="store_true", help="write EDF+ annotations too")
    parser.add_argument(
        "--page-mb", type=int, default=19, help="the most for a page (default: 19); 0 writes none"
    )
    add_detector_flags(parser)
    return parser.parse_intermixed_args(arguments)


def _find(inputs: Sequence[Path]) -> tuple[list[Path], list[Problem]]:
    def recordings_in(place: Path) -> list[Path]:
        if not place.is_dir():
            return [place]
        found = [
            path
            for path in find_files(place, SUFFIXES)
            if not (path.name.endswith(_ANNOTATIONS) and _is_ours(str(path)[: -len(_ANNOTATIONS)]))
        ]
        if not found:
            raise UserError(f"{place}: holds no EDF or BDF file. Check the path.")
        return found

    groups, problems = sift(recordings_in, inputs)
    return list({path.resolve(): path for group in groups for path in group}.values()), problems


def _is_ours(stem: object) -> bool:
    """Probabilities are written first, so they vouch for the files beside them."""
    return Path(f"{stem}_probabilities.tsv").exists()


def _process(
    file: Path,
    name: Path,
    checkpoint: Checkpoint,
    reference: Sequence[Span] | None,
    args: argparse.Namespace,
) -> dict:
    """Write one recording's outputs, and return its row of the index."""
    system, stem = checkpoint.system, args.out / name
    wanted = {
        "_events.tsv": True,
        ".html": args.page_mb,
        ".csv_bi": args.csv_bi,
        _ANNOTATIONS: args.edf,
    }
    for path in (Path(f"{stem}{ending}") for ending, is_wanted in wanted.items() if is_wanted):
        # Labels that lie beside a recording are often called just what our events would be.
        is_beside = path.suffix == ".csv_bi" and path.parent.resolve() == file.parent.resolve()
        if path.exists() and (is_beside or not _is_ours(stem)):
            raise UserError(f"{path}: exists, and may not be eegnet's. Give --out another folder.")
    recording = open_file(file, system, overrides_of(args))
    eeg = Eeg.of_file(recording, system.device)
    with progress("Detecting", total=recording.recorded_s, unit="s", leave=False) as bar:
        result = detect(checkpoint, eeg, bar.update)
    write_probabilities(stem, result.classes, result.probabilities)
    write_events(stem, result.events, eeg.duration_s, args.csv_bi)
    if args.edf:
        write_edf_annotations(
            Path(f"{stem}{_ANNOTATIONS}"), result.events, recording.header.start_clock_s
        )
    title = name.with_name(file.name).as_posix()
    if args.page_mb > 0:
        shown = Eeg.of_file(_widened(recording), system.device)
        review = Review(title, checkpoint, result, eeg, shown, reference)
        review.write(Path(f"{stem}.html"), args.page_mb * 10**6)
    return {
        "name": title,
        "stem": name,
        "link": quote(f"{name.as_posix()}.html", errors="surrogateescape"),
        "length": clock(eeg.duration_s),
        "pairs": f"{len(eeg.pairs)} of {len(system.pairs)}",
        "finding": finding(system.task, result),
        "is_positive": any(event.label != "normal" for event in result.events),
    }


def _widened(recording: Recording) -> Recording:
    """With every pair that a reader expects and that can be read, whether or not the model does."""
    pairs = list(dict.fromkeys([*TCP, *recording.pairs]))
    readable, _ = sift(lambda pair: recording.only([pair]).pairs[0], pairs)
    return recording.only(readable)
