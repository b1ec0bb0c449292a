"""The Sleep-EDF Database Expanded, with its sleep-cassette and sleep-telemetry studies."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pydantic import NonNegativeFloat

from eegnet.corpora.corpus import SLEEP, Corpus, Entry
from eegnet.corpora.tree import FileTree
from eegnet.reading import account
from eegnet.recordings.formats import read_format_header
from eegnet.recordings.label_files import read_label_file, recording_clock
from eegnet.recordings.sleep_stages import WAKE, stage_named
from eegnet.recordings.spans import IGNORE, Span
from eegnet.support.errors import UserError, format_list

PRECEDENCE = 8

# The study and the person, the night, a letter, and then 0 or the letter of the hypnogram's scorer.
_NAME = re.compile(r"(?i)(?P<night>(?P<person>(?:SC4|ST7)\d\d)\d)\w\w-(?P<kind>PSG|Hypnogram)\.edf")


def fits(tree: FileTree) -> bool:
    """Return whether a folder looks like Sleep-EDF: some night has a PSG and a hypnogram."""
    return not _files_by_night(tree, "psg").keys().isdisjoint(_files_by_night(tree, "hypnogram"))


def read_sleep_edf(
    root: Path,
    wake_margin_min: NonNegativeFloat | None = None,
    classes: Sequence[str] | None = None,
) -> Corpus:
    """Read each night's stages from the hypnogram beside its recording.

    With `wake_margin_min`, only that many minutes before the first sleep and after the last are
    labelled. `classes` may join the five stages into fewer, such as wake, NREM and REM.
    """
    tree = FileTree(root)
    label_set = replace(SLEEP, classes=tuple(classes or SLEEP.classes))
    hypnograms, recordings = _files_by_night(tree, "hypnogram"), _files_by_night(tree, "psg")
    for night in hypnograms.keys() - recordings.keys():
        account.passed_over("file", hypnograms[night][0], "Its recording is not there.")

    def read_entry(path: Path) -> Entry:
        """Read one recording's labels from the hypnogram of the same night."""
        name = _NAME.fullmatch(path.name)
        if not name:
            raise UserError(
                f"{path}: is not named like SC4001E0-PSG.edf. Move it out of the corpus."
            )
        candidates = hypnograms.get((path.parent, name["night"].upper()), [])
        if not candidates:
            raise UserError(
                f"{path}: has no {path.name[:7]}?-Hypnogram.edf beside it. Copy that file there."
            )
        if len(candidates) > 1:
            names = format_list(candidate.name for candidate in candidates)
            raise UserError(f"{path}: has several hypnograms ({names}). Keep one beside it.")
        clock = recording_clock(read_format_header(path))
        spans = read_label_file(candidates[0], clock, label_set.classes)
        if wake_margin_min is not None:
            spans = _around_sleep(spans, 60 * wake_margin_min)
        return Entry(path, name["person"].upper(), tuple(spans), tree.split_of(path))

    # A damaged hypnogram looks like a recording, and is reported with the night that it labels.
    labels = {path for paths in hypnograms.values() for path in paths}
    tree.recordings = [path for path in tree.recordings if path not in labels]
    return tree.corpus(label_set, read_entry, "SC4001E0-PSG.edf")


def _files_by_night(tree: FileTree, kind: str) -> dict[tuple[Path, str], list[Path]]:
    """Group the files of one `kind`, psg or hypnogram, by their folder and their night."""
    files = defaultdict(list)
    for path in tree.files:
        if (name := _NAME.fullmatch(path.name)) and name["kind"].lower() == kind:
            files[path.parent, name["night"].upper()].append(path)
    return files


def _around_sleep(spans: list[Span], margin_s: float) -> list[Span]:
    """Cut the labels to the time from the first sleep to the last, and a margin on each side."""
    asleep = [x for x in spans if x.label != IGNORE and stage_named(x.label) != WAKE]
    if not asleep:
        return spans
    first_s, last_s = asleep[0].start_s - margin_s, asleep[-1].stop_s + margin_s
    cut = (Span(max(x.start_s, first_s), min(x.stop_s, last_s), x.label) for x in spans)
    return [span for span in cut if span.start_s < span.stop_s]
