"""Scoring any detector's files of events against reference files."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegnet.corpora.corpus import SEIZURES, Entry
from eegnet.corpora.labels import check_times, ignored_time
from eegnet.reading import account
from eegnet.recordings.annotations import expect_seizure_texts
from eegnet.recordings.event_files import EventFile, read_events
from eegnet.recordings.events import Events
from eegnet.recordings.formats import read_format_header
from eegnet.recordings.spans import SEIZURE
from eegnet.scoring.matching import Match, match_files
from eegnet.scoring.scorecard import (
    RecordingScore,
    score_recording,
    scorecard,
    warn_if_mostly_flagged,
)
from eegnet.support.errors import UserError, format_list, map_or_raise
from eegnet.support.progress import progress

# Files round a recording's length, some of them to whole seconds.
_ROUNDING_S = 1.0

log = logging.getLogger(__name__)


@account.warning()
def score_files(
    reference: Path, hypothesis: Path, exact_times: bool, seizure_texts: Sequence[str]
) -> dict[str, Any]:
    """Score files of detected seizures against reference files, under every scorer.

    Parameters
    ----------
    reference : Path
        A file of events, a folder of them, or a manifest.
    hypothesis : Path
        A file of events, or a folder of them.
    exact_times : bool
        Whether SzCORE's scorers take times as they are, instead of truncated to whole seconds.
    seizure_texts : sequence of str
        Further annotation texts that mean a seizure.

    Returns
    -------
    dict
        The `scorecard`, with the names of the recordings that lack one of their two files.
    """
    expect_seizure_texts(seizure_texts)
    matches = match_files(reference, hypothesis, seizure_texts)
    no_hypothesis = [match.name for match in matches if not match.hypothesis]
    no_reference = [match.name for match in matches if not match.reference]
    usable = progress("Scoring", [x for x in matches if x.reference], unit="files", leave=False)
    card = scorecard(map_or_raise(lambda x: _score_match(x, exact_times, seizure_texts), usable))
    if no_hypothesis:
        log.warning(
            "Counted as having no detections, for lack of a hypothesis: %s",
            format_list(no_hypothesis, 20),
        )
    if no_reference:
        log.warning("Not scored, for lack of a reference: %s", format_list(no_reference, 20))
    warn_if_mostly_flagged(str(hypothesis), card["epoch"]["specificity"])
    unmatched = {"missing_hypotheses": no_hypothesis, "missing_references": no_reference}
    return {**card, **unmatched, "exact_times": exact_times}


def _score_match(match: Match, exact_times: bool, seizure_texts: Sequence[str]) -> RecordingScore:
    """Read one recording's reference and hypothesis, agree on its length, and score it."""
    reference = hypothesis = EventFile(())
    if match.entry:
        reference = _manifest_events(match.entry)
    elif match.reference:
        reference = read_events(match.reference, seizure_texts)
    if match.hypothesis:
        hypothesis = read_events(match.hypothesis, seizure_texts)
    duration_s = reference.stated_s or hypothesis.stated_s or reference.duration_s
    if duration_s is None and reference.covered_s == hypothesis.covered_s:
        duration_s = reference.covered_s
    duration_s = duration_s or hypothesis.duration_s
    last_s = max((span.stop_s for span in reference.spans), default=0)
    if reference.stated_s is None and last_s > (duration_s or 0) + _ROUNDING_S:
        # A hypothesis must not be able to cut seizures off the reference.
        duration_s = reference.duration_s
    if duration_s is None:
        raise UserError(
            f"{match.reference}: does not give the recording's length. Add a "
            'recordingDuration column, or the line "# duration = 300.00 secs", or bckg rows.'
        )
    for path, file in ((match.reference, reference), (match.hypothesis, hypothesis)):
        if abs((file.duration_s or duration_s) - duration_s) > _ROUNDING_S:
            log.warning(
                "%s: the recording lasts %g s here, but %g s in the other file, which is used.",
                *(path, file.duration_s, duration_s),
            )
    seizures = _seizures(match.reference, reference, duration_s)
    detections = _seizures(match.hypothesis, hypothesis, duration_s)
    if any(map(SEIZURES.ignores, hypothesis.spans)):
        why = "Only the reference can say what is ignored, so that time counts as not detected."
        account.passed_over("label", f"ignore in {match.hypothesis}", why)
    ignored = ignored_time(reference.spans, SEIZURES, duration_s)
    return score_recording(match.name, match.patient, seizures, detections, exact_times, ignored)


def _manifest_events(entry: Entry) -> EventFile:
    """Return a manifest entry's labels, with the length that the recording's header gives."""
    last = read_format_header(entry.path).segments()[-1]
    duration_s = float(last.onset_s + last.duration_s)
    check_times(entry, SEIZURES, duration_s)
    spans = (replace(span, stop_s=min(span.stop_s, duration_s)) for span in entry.spans)
    return EventFile(tuple(spans), duration_s)


def _seizures(path: Path | None, file: EventFile, duration_s: float) -> Events:
    """Return a file's seizures, and warn of any that are empty or run past the recording's end."""
    intervals = [(span.start_s, span.stop_s) for span in file.spans if span.label == SEIZURE]
    if empty := sum(start == stop for start, stop in intervals):
        log.warning("%s: dropped %d events of no length.", path, empty)
    if late := sum(stop > duration_s + 0.01 for _, stop in intervals):
        log.warning("%s: cut %d events at the recording's end, %g s.", path, late, duration_s)
    return Events.of(intervals, duration_s)
