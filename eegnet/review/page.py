"""The offline HTML page of one recording, and the index of several."""

import json
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from eegnet.detection.batch import Summary
from eegnet.detection.offline import Detection, system_for_pairs
from eegnet.detection.result import Result
from eegnet.detection.sources import SegmentedEeg
from eegnet.features.resampling import RATE_HZ
from eegnet.recordings.montage import CHAINS, MONTAGES, closest_montage
from eegnet.recordings.quality import format_bad_spans
from eegnet.recordings.recording import Recording
from eegnet.recordings.spans import Span
from eegnet.reports.terminal import format_hms
from eegnet.review.excerpts import BLOCK_S, STEP_UV, Excerpts, pack
from eegnet.review.findings import Finding, attributions_at, list_findings
from eegnet.review.references import find_references
from eegnet.review.trends import COLUMN_BYTES, compute_trends, pack_fractions, pair_hemisphere
from eegnet.support.errors import Problem, try_each
from eegnet.support.files import write_text
from eegnet.support.progress import progress
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System

_ASSETS = Path(__file__).with_name("assets")
_CODE_BYTES = 100_000
_TRENDS_SHARE = 0.1
_MAX_TREND_COLUMNS = 8640
_FINDING_BYTES = 500
_MAX_FINDINGS = 1000
_MAX_REFERENCE_SPANS = 5000
_EMBEDDED_IN_FULL_S = 600
_MARGIN_S = 10
_ONSET_S = 20


def write_recording_page(
    path: Path, title: str, detection: Detection, max_bytes: int, reference: Sequence[Span] | None
) -> None:
    """Write a self-contained HTML page with a recording's findings, trends and excerpts of EEG.

    Parameters
    ----------
    path : Path
        The file to write.
    title : str
        The page's title.
    detection : Detection
        The model, the recording and the result.
    max_bytes : int
        About the most that the page may take. It gets as much EEG as fits.
    reference : sequence of Span or None
        Labels to show beside the detections.
    """
    checkpoint, recording, eeg, result = detection
    system, task = system_for_pairs(checkpoint.system, eeg.pairs), checkpoint.system.task
    # The model's own view is reused where it has every pair, since it caches what was read.
    display_eeg = eeg
    displayed = with_display_pairs(recording, checkpoint.system)
    if displayed.pairs != eeg.pairs:
        display_eeg = SegmentedEeg.from_recording(displayed, system.device)
    spans = [span for span in reference or [] if span.label in task.styles]
    spans = spans[:_MAX_REFERENCE_SPANS]
    findings = list_findings(task, result, spans, eeg.duration_s)
    listed = findings[:_MAX_FINDINGS]
    data: dict[str, Any] = {
        "duration": eeg.duration_s,
        "stretches": [[part.start, part.stop] for part in display_eeg.segments],
        "rows": _trace_rows(display_eeg.pairs, system.pairs),
        **model_data(checkpoint),
        "result": result_data(result),
        "trends": _packed_trends(display_eeg, max_bytes),
        "reference": [
            [span.start_s, min(span.stop_s, eeg.duration_s), task.styles[span.label].name]
            for span in spans
        ],
        "rate": RATE_HZ,
        "blockSeconds": BLOCK_S,
        "step": STEP_UV,
    }
    used_bytes = _CODE_BYTES + len(json.dumps(data)) + _FINDING_BYTES * len(listed)
    excerpts = Excerpts(display_eeg, max_bytes - used_bytes)
    embedded = _embed_eeg(excerpts, listed, eeg.duration_s)
    attributions = {
        finding: attributions_at(system, eeg, result, finding)
        for finding in progress("Masking pairs", embedded, unit="events", leave=False)
    }
    ordered = sorted(listed, key=lambda finding: finding.start_s)
    data["places"] = [{**item._asdict(), "influences": attributions.get(item)} for item in ordered]
    data["first"] = ordered.index(listed[0])
    data["blocks"] = excerpts.blocks
    chunks = render_template(
        "offline.html",
        name=title,
        length=format_hms(eeg.duration_s),
        gaps=len(display_eeg.segments) - 1,
        model=checkpoint.name,
        decoding=task.describe_decoding(checkpoint.decoding),
        finding=task.finding(result.events),
        pairs=eeg.pairs,
        missing=[pair for pair in system.pairs if pair not in eeg.pairs],
        masked=format_bad_spans(result.masked),
        has_reference=reference is not None,
        unlisted=len(findings) - len(listed),
        without_eeg=len(listed) - len(embedded),
        data=data,
    )
    write_text(path, chunks)


def _packed_trends(eeg: SegmentedEeg, max_bytes: int) -> dict[str, Any]:
    """Compute the spectrograms and the aEEG, coarse enough for a page of `max_bytes`."""
    columns = min(int(_TRENDS_SHARE * max_bytes) // COLUMN_BYTES, _MAX_TREND_COLUMNS)
    total_s = sum(map(len, eeg.segments))
    with progress("Trends", total=total_s, unit="s", leave=False) as bar:
        return compute_trends(eeg, columns, bar.update).packed()


def _embed_eeg(excerpts: Excerpts, listed: Sequence[Finding], duration_s: float) -> list[Finding]:
    """Add the EEG around findings to `excerpts` while it has room, and return those that fit.

    Every finding's onset is added before the rest of any finding.
    """
    embedded = []
    for finding in listed:
        if excerpts.add_span(finding.start_s - _MARGIN_S, finding.start_s + _ONSET_S):
            embedded.append(finding)
    if duration_s <= _EMBEDDED_IN_FULL_S:
        excerpts.add_span(0, _EMBEDDED_IN_FULL_S)
    for finding in sorted(embedded, key=lambda finding: finding.stop_s - finding.start_s):
        excerpts.add_span(finding.start_s, finding.stop_s + _MARGIN_S)
    return embedded


class BatchPages:
    """The writer of the pages of `eegnet detect`, which is handed to `detect_files`.

    Parameters
    ----------
    checkpoint : Checkpoint
        The model that detects.
    reference : Path or None
        Labels to show beside the detections: a corpus, a manifest or event files.
    seizure_texts : sequence of str
        Further annotation texts that mean a seizure in the reference.
    """

    def __init__(
        self, checkpoint: Checkpoint, reference: Path | None, seizure_texts: Sequence[str]
    ) -> None:
        self._checkpoint, self._reference, self._texts = checkpoint, reference, seizure_texts
        self._labels: dict[Path, Sequence[Span]] = {}

    def prepare(self, files: Sequence[Path]) -> None:
        """Read the reference labels of these recordings, if a reference was given."""
        if self._reference and files:
            task = self._checkpoint.system.task
            self._labels = find_references(self._reference, files, task, self._texts)

    def write_page(self, path: Path, title: str, detection: Detection, max_bytes: int) -> None:
        """Write one recording's page, of at most about `max_bytes`."""
        labels = self._labels.get(detection.recording.identity.files.main)
        write_recording_page(path, title, detection, max_bytes, labels)

    def write_index(self, path: Path, rows: Sequence[Summary], problems: Sequence[Problem]) -> None:
        """Write the page that links to the recordings' pages and lists the files that failed."""
        pages = (row.page.relative_to(path.parent).as_posix() for row in rows)
        links = [quote(page, errors="surrogateescape") for page in pages]
        values = {"model": self._checkpoint.name, "rows": rows, "problems": problems}
        write_text(path, render_template("index.html", links=links, **values))


def with_display_pairs(recording: Recording, system: System) -> Recording:
    """Return the recording with every readable pair of the model's montage, for drawing.

    This includes the pairs that the model itself does not read.
    """
    pairs = list(dict.fromkeys([*MONTAGES[closest_montage(system.pairs)], *recording.pairs]))
    readable, _ = try_each(lambda pair: recording.only([pair]).pairs[0], pairs)
    return recording.only(readable)


def model_data(checkpoint: Checkpoint) -> dict[str, Any]:
    """Return the classes, colours, threshold and smoothing by which a page draws probabilities."""
    task, decoder = checkpoint.system.task, checkpoint.decoding.decoder
    names = {label: style.name for label, style in task.styles.items()}
    return {
        "classes": [names.get(label) for label in task.classes],
        "colours": [[style.name, style.colour] for style in task.styles.values()],
        "threshold": decoder.threshold if task.uses_setting("decoding.threshold") else None,
        "smoothing": decoder.smoothing_s if task.uses_setting("decoding.smoothing_s") else 1,
        "findsSeizures": task.finds_seizures,
    }


def result_data(result: Result) -> dict[str, str]:
    """Pack each second's probabilities, and whether a channel was masked in it, for a page."""
    is_masked = np.zeros(len(result.probabilities), np.uint8)
    for span in result.masked:
        is_masked[span.start_s : span.stop_s] = 1
    return {"probabilities": pack_fractions(result.probabilities.T), "masked": pack(is_masked)}


def _trace_rows(pairs: Sequence[str], model_pairs: Sequence[str]) -> list[dict[str, Any]]:
    """Describe each trace of a page: its pair, chain and side, and whether the model reads it."""
    chains = CHAINS[closest_montage(model_pairs)]
    rows = []
    for pair in pairs:
        chain = next((index for index, chain in enumerate(chains) if pair in chain), len(chains))
        side = pair_hemisphere(pair)
        rows.append({"pair": pair, "chain": chain, "side": side, "used": pair in model_pairs})
    return rows


def render_template(template: str, **values: Any) -> Iterator[str]:
    """Fill a Jinja template of the assets folder, and yield its HTML in chunks."""
    return _environment().get_template(template).generate(**values)


def _json_chunks(data: object) -> Iterator[Markup]:
    """Yield data as JSON for a script element, one value of a dictionary at a time.

    Each "<" is escaped, so that no text can end the element.
    """
    if not (data and isinstance(data, dict)):
        yield Markup(json.dumps(data).replace("<", r"\u003c"))
        return
    for index, (key, value) in enumerate(data.items()):
        yield ("," if index else "{") + next(_json_chunks(str(key))) + ":"
        yield from _json_chunks(value)
    yield Markup("}")


@cache  # Compiling the templates takes longer than filling them.
def _environment() -> Environment:
    """Create the Jinja environment of the pages, in which `inline(name)` inserts an asset."""
    environment = Environment(
        loader=FileSystemLoader(_ASSETS), autoescape=True, undefined=StrictUndefined
    )
    environment.globals["inline"] = cache(lambda name: Markup((_ASSETS / name).read_text("utf-8")))
    environment.filters["json_chunks"] = _json_chunks
    return environment
