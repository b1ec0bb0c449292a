"""A new checkpoint whose threshold suits a site's own seizure-free recordings."""

import logging
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple

import numpy as np

from eegnet.config.checkpoints import resolve_checkpoint
from eegnet.corpora.corpus import SEIZURES, Entry
from eegnet.corpora.labels import ignored_time, mostly_covered
from eegnet.corpora.people import (
    UNKNOWN,
    Person,
    infer_people,
    is_table,
    read_known_corpus,
    read_listing,
)
from eegnet.decoding.calibration import MOST_FLAGGED, Background, hours_needed
from eegnet.decoding.decoder import DecodingSettings
from eegnet.decoding.peaks import EXCLUDED, run_containing, top_peaks
from eegnet.decoding.thresholds import count_found, critical_thresholds
from eegnet.detection.consecutive import concatenate_recordings, is_continued_by
from eegnet.detection.inputs import find_recordings
from eegnet.detection.loading import load_checkpoint
from eegnet.detection.offline import Detection, RecordingOpener, detect, detect_recording
from eegnet.detection.result import Result
from eegnet.detection.sources import SegmentedEeg
from eegnet.features.dead_time import dead_seconds
from eegnet.reading import account
from eegnet.reading.remedies import offer
from eegnet.recordings.events import Events
from eegnet.recordings.formats import recording_files
from eegnet.recordings.header import Overrides
from eegnet.recordings.recording import Recording
from eegnet.recordings.spans import SEIZURE
from eegnet.reports import unrecorded
from eegnet.reports.predictions import output_stems
from eegnet.reports.terminal import format_hms
from eegnet.review.page import write_recording_page
from eegnet.runs.provenance import split_seen_in
from eegnet.scoring.alarms import EARLIEST_S, FARTHEST_S
from eegnet.scoring.counts import DAY_S
from eegnet.scoring.false_alarm_rates import FEWEST_PEOPLE
from eegnet.scoring.intervals import interval_keys
from eegnet.support.errors import (
    Problem,
    UserError,
    format_count,
    format_list,
    raise_problems,
    try_each,
)
from eegnet.support.files import explain_write_errors, find_files
from eegnet.support.outputs import OutputFolder, first_free_name
from eegnet.support.progress import progress
from eegnet.systems.checkpoint import Checkpoint

_MOST_PER_DAY = DAY_S // 10
_REMEDY = "choose another name for the checkpoint"
_N_SHOWN = 5

log = logging.getLogger(__name__)


class CalibrationRequest(NamedTuple):
    """The arguments of `eegnet calibrate`. A `page_mb` of 0 means no pages."""

    checkpoint: Path
    inputs: Sequence[Path]
    false_alarms_per_day: float
    out: Path
    overwrite: bool
    page_mb: int
    overrides: Overrides
    device: str
    trust_code: bool

    @property
    def pages(self) -> Path:
        """The folder for the pages of the top-scoring events, beside the new checkpoint."""
        return self.out.parent / f"{self.out.stem}_loudest"

    @property
    def outputs(self) -> OutputFolder:
        """The folder of the new checkpoint, which records the files that are written."""
        return OutputFolder(self.out.parent, _REMEDY)


class _Detected(NamedTuple):
    """A recording with the model's result, and the seconds that were left out of it.

    `scores` has each second's critical threshold. It is NaN in gaps, and in the seconds that are
    left out as dead or for their label.
    """

    recording: Recording
    result: Result
    scores: np.ndarray
    dead_s: int
    labelled_s: int


@account.warning()
def calibrate(request: CalibrationRequest) -> dict[str, Any]:
    """Write a checkpoint whose threshold meets a rate of false alarms on seizure-free EEG.

    Parameters
    ----------
    request : CalibrationRequest
        The checkpoint, the recordings, the rate, and where to write.

    Returns
    -------
    dict
        What `eegnet calibrate --json` prints. A bad file is listed under `problems`, and stops no
        other.
    """
    rate = request.false_alarms_per_day
    if not 0 < rate <= _MOST_PER_DAY:
        raise UserError(
            f"{rate:g} false alarms a day is no rate to aim for. Give a number above 0, and up to "
            f"{_MOST_PER_DAY:,}, which is one every ten seconds."
        )
    old = load_checkpoint(request.checkpoint, None, request.device, request.trust_code)
    refusal = f"{request.checkpoint}: detects no seizures. Give a model of seizures."
    old.system.task.require_seizures(refusal)
    files, entries, problems = _find_inputs(request.inputs)
    _check_output(request, [*files, *filter(is_table, request.inputs)])
    checking = progress("Checking files", files, unit="files")
    opened, bad = try_each(RecordingOpener(old.system, request.overrides), checking)
    recordings, problems = _drop_copies(opened), problems + bad
    _require_hours(sum(item.recorded_s for item in recordings), rate, problems)
    with explain_write_errors(request.out):
        request.out.parent.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=request.out.parent).close()

    detected, bad = _detect(old, sorted(recordings, key=_natural_order), entries)
    recordings, problems = [item.recording for item in detected], problems + bad
    dead_s = sum(item.dead_s for item in detected)
    _require_hours(sum(np.isfinite(x.scores).sum() for x in detected), rate, problems, dead_s)
    trained_on = [x.path for x in recordings if split_seen_in(old.seen, x.identity) == "train"]
    if trained_on:
        log.warning(
            "The model was trained on %s. It is quieter there than on new EEG, so the threshold "
            "may be too low. Leave out what it has learned from.",
            format_list(trained_on),
        )

    listed = {path: entry.patient for path, entry in entries.items()}
    people = infer_people([recording.path for recording in recordings], listed)
    _warn_of_people(people)
    person_numbers = [person.number for person in people]
    background = Background([item.scores for item in detected], person_numbers)
    uncut = _uncut_background(old, detected, person_numbers)
    threshold = uncut.threshold_for(rate, min(MOST_FLAGGED, old.decoding.background_limit))
    top_events = _show_top_events(request, old, detected, background.threshold_showing(_N_SHOWN))
    if threshold is None:
        times = format_list(f"{x['file']} at {format_hms(x['start_s'])}" for x in top_events)
        raise UserError(
            f"No threshold gives {rate:g} false alarms a day, because the model is certain of a "
            f"seizure in {times}. Look at those, and leave out the files that do hold one. "
            "Otherwise this model does not suit these recordings."
        )
    calibration = {"false_alarms_per_day": rate, "hours": background.duration_s / 3600}
    seen = {**{item.identity.samples: "val" for item in recordings}, **old.seen}
    new = replace(_with_threshold(old, threshold), seen=seen, calibration=calibration)
    with request.outputs.writing(request.out):
        new.save(request.out)
    _warn_if_insensitive(new)
    return {
        "checkpoint": str(request.out),
        **calibration,
        "recordings": len(recordings),
        "people": len(set(person_numbers)),
        "people_from": dict(Counter(person.clue for person in people)),
        "dead_hours": dead_s / 3600,
        "labelled_hours": sum(item.labelled_s for item in detected) / 3600,
        "validation_seizures": None if old.found_at is None else len(old.found_at),
        "before": _threshold_metrics(old, background),
        "after": _threshold_metrics(new, background),
        "loudest": top_events,
        "problems": [{"path": str(path), "reason": reason} for path, reason in problems],
    }


def _find_inputs(inputs: Sequence[Path]) -> tuple[list[Path], dict[Path, Entry], list[Problem]]:
    """Find the recordings, and the entry of each in a manifest or corpus, by resolved path."""
    paths = [path for path in inputs if not is_table(path)]
    manifests, problems = try_each(read_listing, filter(is_table, inputs))
    listed = [entry.path for manifest in manifests for entry in manifest.entries]
    files, bad = find_recordings([*paths, *listed])
    problems += [*bad, *(problem for manifest in manifests for problem in manifest.problems)]
    entries = {}
    for corpus in [*filter(None, map(read_known_corpus, paths)), *manifests]:
        for entry in corpus.entries:
            spans = entry.spans if corpus.label_set == SEIZURES else ()
            entries[recording_files(entry.path).main.resolve()] = replace(entry, spans=spans)
    return files, entries, problems


def _natural_order(recording: Recording) -> list[str]:
    """Return a sort key that puts hour 2 before hour 10, so that files follow as in time."""
    return [part.zfill(20) for part in re.split(r"(\d+)", str(recording.path))]


def _check_output(request: CalibrationRequest, files: Sequence[Path]) -> None:
    """Refuse an output path that is a folder, an input, or a file that may not be replaced."""
    out = request.out
    if out.is_dir():
        raise UserError(f"{out}: is a folder. Name the new checkpoint's file, like site.ckpt.")
    if out.exists():
        inputs = [resolve_checkpoint(request.checkpoint), *files]
        if any(path.exists() and out.samefile(path) for path in inputs):
            raise UserError(f"{out}: is an input, and is never replaced. Choose another name.")
        if not request.overwrite:
            remedy = offer("To replace it, add {}", overwrite=True)
            raise UserError(f"{out}: exists. Choose another name.{remedy}")
    unrecorded.claim_named_file(out, unrecorded.CHECKPOINT, _REMEDY)


def _remove_earlier_pages(request: CalibrationRequest) -> None:
    """Delete the pages that an earlier calibration wrote for the same output."""
    for page in find_files(request.pages, [".html"]) if request.pages.is_dir() else []:
        unrecorded.adopt_file(request.outputs, page, unrecorded.PAGE)
        request.outputs.remove(page)


def _drop_copies(recordings: Sequence[Recording]) -> list[Recording]:
    """Drop each recording whose samples are the same as an earlier one's, and report it."""
    first: dict[str, Recording] = {}
    for recording in recordings:
        if first.setdefault(recording.identity.samples, recording) is not recording:
            why = "It is the same as another, and adds no hours."
            account.passed_over("file", f"the copy {recording.path}", why)
    return list(first.values())


def _require_hours(usable_s: int, rate: float, bad: Sequence[Problem], dead_s: int = 0) -> None:
    """Raise a `UserError` if there is too little usable EEG to calibrate to this rate."""
    hours, needed = usable_s / 3600, hours_needed(rate)
    if hours < needed:
        message = (
            f"A rate of {rate:g} a day needs at least {np.ceil(needed * 100) / 100:,.10g} hours "
            f"of seizure-free EEG, and the recordings hold {math.floor(hours * 100) / 100:,g}"
        )
        if dead_s:
            message += f", beside {dead_s / 3600:,.2f} in which the EEG is flat or saturated"
        message += ". Add recordings"
        supported = math.ceil(hours_needed(1) / hours) if hours else math.inf
        message += f", or ask for {supported} a day or more." if supported <= _MOST_PER_DAY else "."
        raise_problems(bad, message)
        raise UserError(message)


def _detect(
    checkpoint: Checkpoint, recordings: Sequence[Recording], entries: Mapping[Path, Entry]
) -> tuple[list[_Detected], list[Problem]]:
    """Run the model on each recording, and return the results and the files that failed."""

    def run(recording: Recording) -> _Detected:
        """Detect in one recording, and blank the seconds that are dead or labelled."""
        is_dead = dead_seconds(recording)
        if is_dead.sum() == recording.recorded_s:
            bar.update(recording.recorded_s)
            raise UserError(
                f"{recording.path}: is flat or saturated throughout, so it says nothing about "
                "false alarms. Leave it out."
            )
        is_labelled = _labelled_seconds(entries.get(recording.path.resolve()), len(is_dead))
        _warn_of_annotated_seizures(recording, is_labelled)
        result = detect_recording(checkpoint, recording, bar.update).result
        scores = np.full(len(result.probabilities), np.nan)
        for segment in recording.segments:
            probability = result.probabilities[segment.seconds, 1]
            scores[segment.seconds] = critical_thresholds(probability, checkpoint.decoding.decoder)
        labelled_s = np.sum(is_labelled & ~is_dead & np.isfinite(scores))
        scores[is_dead | is_labelled] = np.nan
        return _Detected(recording, result, scores, int(is_dead.sum()), int(labelled_s))

    with progress("Detecting", total=sum(x.recorded_s for x in recordings), unit="s") as bar:
        return try_each(run, recordings, lambda recording: recording.path)


def _uncut_background(
    checkpoint: Checkpoint, detected: Sequence[_Detected], people: Sequence[int]
) -> Background:
    """Detect again in files that continue each other, as if they had never been cut.

    A model that remembers the past starts anew in each file, so the cuts would move the threshold.
    """
    series: list[tuple[int, list[_Detected]]] = []
    for item, person in zip(detected, people, strict=True):
        is_same_person = series and series[-1][0] == person
        if is_same_person and is_continued_by(series[-1][1][-1].recording, item.recording):
            series[-1][1].append(item)
        else:
            series.append((person, [item]))

    def joined_scores(parts: Sequence[_Detected]) -> np.ndarray:
        """Return the critical thresholds of consecutive files, detected as one recording."""
        separate = np.concatenate([item.scores for item in parts])
        if len(parts) == 1:
            return separate
        eeg = concatenate_recordings([item.recording for item in parts], checkpoint.system.device)
        probabilities = detect(checkpoint, eeg).probabilities
        scores = critical_thresholds(probabilities[:, 1], checkpoint.decoding.decoder)
        return np.where(np.isnan(separate), np.nan, scores)

    return Background([joined_scores(parts) for _, parts in series], [x for x, _ in series])


def _labelled_seconds(entry: Entry | None, length: int) -> np.ndarray:
    """Say which seconds are labelled `ignore`, or lie in or near a labelled seizure."""
    spans = entry.spans if entry else ()
    near = [(x.start_s - EARLIEST_S, x.stop_s + FARTHEST_S) for x in spans if x.label == SEIZURE]
    ignored = ignored_time(spans, SEIZURES, length).intervals
    return mostly_covered(Events.of([*near, *ignored], length).intervals, length)


def _warn_of_people(people: Sequence[Person]) -> None:
    """Warn if the recordings cannot be told apart by person, or come from too few people."""
    count = len({person.number for person in people})
    if (unknown := sum(person.clue == UNKNOWN for person in people)) > 1:
        log.warning(
            "Nothing tells whose %s are, so they count as one person's. If they are not, give "
            "each person a folder, or give a manifest with the columns path and patient.",
            format_count(unknown, "recording"),
        )
    if count < FEWEST_PEOPLE:
        log.warning(
            "Too few people (%d) to say what the rate will be in others, which takes %d. The "
            "threshold suits these recordings, and other people may have far more false alarms.",
            *(count, FEWEST_PEOPLE),
        )


def _warn_of_annotated_seizures(recording: Recording, is_labelled: np.ndarray) -> None:
    """Warn if a file's annotations mention a seizure in time that counts as seizure-free."""
    annotations = recording.header.read_annotations() or ()
    onsets = [annotation.onset_s for annotation in annotations if annotation.looks_like_seizure]
    if onsets := [x for x in onsets if not is_labelled[int(np.clip(x, 0, len(is_labelled) - 1))]]:
        log.warning(
            "%s: a note tells of a seizure, at %s. If there is one, leave the file out, or the "
            "threshold will be set to miss such seizures.",
            *(recording.path, format_list(format_hms(max(onset_s, 0)) for onset_s in onsets)),
        )


def _show_top_events(
    request: CalibrationRequest,
    checkpoint: Checkpoint,
    detected: Sequence[_Detected],
    threshold: float,
) -> list[dict[str, Any]]:
    """List the five top-scoring events at a threshold, and write a page for their recordings."""

    def event_around(scores: np.ndarray, second: int) -> tuple[int, int]:
        """Return the start and stop of the event that contains this second."""
        return run_containing(scores >= threshold, second)

    events = []
    for item in detected:
        scores = np.nan_to_num(item.scores, nan=EXCLUDED)
        events += [(peak, item) for peak in top_peaks(scores, _N_SHOWN, threshold, event_around)]
    events = sorted(events, key=lambda event: -event[0].height)[:_N_SHOWN]

    _remove_earlier_pages(request)
    shown = {item.recording.path: item for _, item in events if request.page_mb > 0}
    stems = output_stems(list(shown))
    lowered = _with_threshold(checkpoint, threshold)
    pages = {}
    for path, item in progress("Drawing pages", shown.items(), unit="pages", leave=False):
        page = first_free_name(request.outputs, Path(f"{request.pages / stems[path]}.html"))
        with request.outputs.writing(page):
            _write_page(page, lowered, item, request.page_mb * 10**6)
        pages[path] = str(page)
    return [
        {
            "file": str(item.recording.path),
            "start_s": peak.start_s,
            "stop_s": peak.stop_s,
            "level": peak.height,
            "page": pages.get(item.recording.path),
        }
        for peak, item in events
    ]


def _write_page(path: Path, checkpoint: Checkpoint, detected: _Detected, max_bytes: int) -> None:
    """Write a recording's page, with its events decoded at this checkpoint's threshold."""
    recording, result = detected.recording, detected.result
    events = checkpoint.streaming_decoder().over(result.probabilities, None, recording.duration_s)
    eeg = SegmentedEeg.from_recording(recording, checkpoint.system.device)
    detection = Detection(checkpoint, recording, eeg, replace(result, events=events))
    title = f"{recording.path.name}, with the threshold set to show its loudest stretches"
    write_recording_page(path, title, detection, max_bytes, None)


def _warn_if_insensitive(checkpoint: Checkpoint) -> None:
    """Warn if the threshold detects fewer than half of the model's validation seizures."""
    seizures = checkpoint.found_at or ()
    hits = count_found(seizures, checkpoint.decoding.decoder.threshold)
    if hits < len(seizures) / 2:
        log.warning(
            "The new threshold finds only %d of the model's %d validation seizures. Check the "
            "loudest stretches for a seizure, add recordings, or allow more false alarms.",
            *(hits, len(seizures)),
        )


def _with_threshold(checkpoint: Checkpoint, threshold: float) -> Checkpoint:
    return checkpoint.with_decoding(DecodingSettings(threshold=threshold))


def _threshold_metrics(checkpoint: Checkpoint, background: Background) -> dict[str, float | None]:
    """Measure the false alarms, and the validation seizures found, at a model's threshold."""
    threshold, found_at = checkpoint.decoding.decoder.threshold, checkpoint.found_at
    result = background.at(threshold)
    return {
        "threshold": threshold,
        "false_alarms": int(result.alarms.counts.sum()),
        "false_alarms_per_24h": result.alarms.rate,
        **interval_keys("false_alarms_per_24h", result.alarms.interval()),
        "flagged_share": result.flagged_share,
        "validation_hits": None if found_at is None else count_found(found_at, threshold),
    }
