"""Does reviewing some of a site's people give a better detector for the others?

Each source is left out of training in turn, and the one with the most errors is taken. A script
reviews half of its people from the reference labels, through the marks that the browser makes. The
model is fine-tuned on reviewed.csv, and both are scored on the other half. Then the halves swap.
"""

import csv
import json
import logging
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from common import print_table, report, run
from open_sets import SOURCES, entries_of, parser_for, trained

import eegnet
from eegnet.recordings.events import Events
from eegnet.recordings.recording import open_recording
from eegnet.recordings.spans import SEIZURE
from eegnet.review.marks import Mark, Marks
from eegnet.review.queue import list_candidates
from eegnet.systems.checkpoint import Checkpoint

PLACES = {Path(source).name: source for source in SOURCES}
READERS = ("nothing", "queue", "everything")
ERRORS = ("misses", "false_alarms")
COUNTS = ("hits", *ERRORS)
COLUMNS = ("Found", "False alarms", "Flagged", "Hours")


def review(entries, checkpoint, folder, queue_only):
    """Mark the queue from the reference labels, and return the manifest of the marks.

    Without `queue_only`, the rest is marked as read too, and the missed seizures are added.
    """
    detector, decoder = eegnet.Detector(checkpoint), Checkpoint.load(checkpoint).decoding.decoder
    # Or each file would warn of the pairs that it lacks.
    logging.disable(logging.WARNING)
    with Marks.open(folder) as marks:
        for entry in entries:
            recording, new_marks = open_recording(entry.path), []
            intervals = [(x.start_s, x.stop_s) for x in entry.spans if x.label == SEIZURE]
            seizures = Events.of(intervals, recording.duration_s)
            seen = set() if queue_only else set(seizures.intervals)
            for candidate in list_candidates(detector(entry.path), decoder):
                # Seizures are laid over it, which is what moving an event's edges comes to.
                new_marks.append(Mark(*candidate[:2], "rejected"))
                seen |= {seizures.intervals[x] for x in seizures.overlapping(candidate[:2])}
            new_marks += [Mark(*seizure, "seizure") for seizure in sorted(seen)]
            if not queue_only:
                new_marks.append(Mark(0, recording.duration_s, "read"))
            marks.change(recording, new_marks)
            marks.set_patient(recording, entry.patient)
    logging.disable(logging.NOTSET)
    return marks.manifest


def write_manifest(path, entries):
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["path", "patient", "label", "start_s", "stop_s"])
        for x in entries:
            writer.writerows([x.path, x.patient, y.label, y.start_s, y.stop_s] for y in x.spans)
    return path


def metrics_in(folder):
    return json.loads((folder / "metrics.json").read_text())


def metrics_of(command, settings, folder, args):
    """Run `train` or `evaluate` into a folder, and return its metrics."""
    run(command, [*settings, f"data.cache={args.out / 'cache'}"], folder, args.device)
    return metrics_in(folder)


def fine_tuned(start, manifest, folder, args):
    """Fine-tune on a manifest, and return the checkpoint and the run's verdict.

    A silent model may leave too little in the queue, and is then returned as it is.
    """
    with manifest.open(newline="") as file:
        if len({row["patient"] for row in csv.DictReader(file)}) < 2:
            return start, "none: under two people to learn from"
    tuning = [f"finetune={start}", "data=manifest", f"data.root={manifest}", *args.settings]
    return folder / "model.ckpt", metrics_of("train", tuning, folder, args)["verdict"]


def loops(entries, start, args):
    """Yield the other half's metrics, and the verdict, for each reviewed half and reader."""
    people = sorted({entry.patient for entry in entries})
    halves = [[x for x in entries if x.patient in people[first::2]] for first in (0, 1)]
    for half, (reviewed, others) in {"a": halves, "b": halves[::-1]}.items():
        folder = Path(tempfile.mkdtemp(prefix=f"review_{half}_", dir=args.out))
        unseen = ["data=manifest", f"data.root={write_manifest(folder / 'others.csv', others)}"]
        for reader in READERS:
            checkpoint, verdict, reader_folder = start, "", folder / reader
            if reader != "nothing":
                manifest = review(
                    reviewed, start, reader_folder / "review", queue_only=reader == "queue"
                )
                checkpoint, verdict = fine_tuned(start, manifest, reader_folder / "tuned", args)
            scoring = [f"checkpoint={checkpoint}", *unseen]
            yield (
                half,
                reader,
                metrics_of("evaluate", scoring, reader_folder / "scored", args),
                verdict,
            )


def counts_of(metrics):
    return {key: metrics[f"test/alarms/{key}"] for key in COUNTS}


def cells_of(metrics):
    hits, misses, false_alarms = counts_of(metrics).values()
    flagged, hours = metrics["test/alarms/flagged_share"], metrics["test/hours"]
    return [f"{hits} of {hits + misses}", false_alarms, f"{flagged:.1%}", f"{hours:.2f}"]


def closes_the_loop(before, after):
    """Tell whether one kind of error falls by half or more, and the other does not rise."""
    errors = [(before[key], after[key]) for key in ERRORS]
    is_halved = any(old and 2 * new <= old for old, new in errors)
    return is_halved and all(new <= old for old, new in errors)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--model", default="adaptive")
    parser.add_argument("--source", choices=PLACES, help="this one, instead of the worst")
    parser.add_argument("--with", dest="settings", nargs="+", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    model, args.out = args.model, args.out.absolute()
    runs = {
        x: trained(args, f"{model}/without_{x}", f"model={model}", f"data.test_source={x}")
        for x in ([args.source] if args.source else PLACES)
    }
    rows = [[name, *cells_of(metrics_in(folder))] for name, folder in runs.items()]
    print_table(f"{model}, on the source that was left out", ["Source", *COLUMNS], rows)
    source = max(runs, key=lambda x: sum(counts_of(metrics_in(runs[x]))[key] for key in ERRORS))

    rows, counts = [], defaultdict(Counter)
    entries, start = entries_of(args.data / PLACES[source]), runs[source] / "model.ckpt"
    for half, reader, result, verdict in loops(entries, start, args):
        rows.append([half, reader, *cells_of(result), verdict])
        for part in (half, "both"):
            counts[part, reader].update(counts_of(result))
    metrics = {}
    for (part, reader), totals in counts.items():
        metrics |= {f"{part}/{reader}/{key}": count for key, count in totals.items()}
        if reader != "nothing":
            is_closed = closes_the_loop(counts[part, "nothing"], totals)
            metrics[f"{part}/{reader}/closes_the_loop"] = int(is_closed)
    columns = ["Half reviewed", "Read", *COLUMNS, "The run's own verdict"]
    report(f"{source}: the people who were not reviewed", columns, rows, metrics)


if __name__ == "__main__":
    main()
