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
from eegnet.scoring.scorecard import RecordingScore, score, scorecard, warn_if_mostly_flagged
from eegnet.support.errors import UserError, format_list, map_or_raise
from eegnet.support.progress import progress

# Files round a recording's length, some of them to whole seconds.
_ROUNDING_S = 1.0

log = logging.getLogger(__name__)


@account.warning()
def score_files(
    reference: Path, hypothesis: Path, exact_times: bool, seizure_texts: Sequence[str]
) -> dict[str, Any]:
    expect_seizure_texts(seizure_texts)
    matches = match_files(reference, hypothesis, seizure_texts)
    no_hypothesis = [each.name for each in matches if not each.hypothesis]
    no_reference = [each.name for each in matches if not each.reference]
    usable = progress("Scoring", [x for x in matches if x.reference], unit="files", leave=False)
    card = scorecard(map_or_raise(lambda match: _score(match, exact_times, seizure_texts), usable))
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


def _score(match: Match, exact_times: bool, seizure_texts: Sequence[str]) -> RecordingScore:
    paths = (match.reference, match.hypothesis)
    reference, hypothesis = (
        _listed(entry) if entry else read_events(path, seizure_texts) if path else EventFile(())
        for path, entry in zip(paths, (match.entry, None), strict=True)
    )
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
    for path, file in zip(paths, (reference, hypothesis), strict=True):
        if abs((file.duration_s or duration_s) - duration_s) > _ROUNDING_S:
            log.warning(
                "%s: the recording lasts %g s here, but %g s in the other file, which is used.",
                *(path, file.duration_s, duration_s),
            )
    events = [
        _seizures(*each, duration_s) for each in zip(paths, (reference, hypothesis), strict=True)
    ]
    if any(map(SEIZURES.ignores, hypothesis.spans)):
        why = "Only the reference can say what is ignored, so that time counts as not detected."
        account.passed_over("label", f"ignore in {match.hypothesis}", why)
    ignored = ignored_time(reference.spans, SEIZURES, duration_s)
    return score(match.name, match.patient, events[0], events[1], exact_times, ignored)


def _listed(entry: Entry) -> EventFile:
    """A manifest's labels, with the length that the recording itself gives."""
    last = read_format_header(entry.path).segments()[-1]
    duration_s = float(last.onset_s + last.duration_s)
    check_times(entry, SEIZURES, duration_s)
    spans = (replace(x, stop_s=min(x.stop_s, duration_s)) for x in entry.spans)
    return EventFile(tuple(spans), duration_s)


def _seizures(path: Path | None, file: EventFile, duration_s: float) -> Events:
    intervals = [(span.start_s, span.stop_s) for span in file.spans if span.label == SEIZURE]
    if empty := sum(start == stop for start, stop in intervals):
        log.warning("%s: dropped %d events of no length.", path, empty)
    if late := sum(stop > duration_s + 0.01 for _, stop in intervals):
        log.warning("%s: cut %d events at the recording's end, %g s.", path, late, duration_s)
    return Events.of(intervals, duration_s)
