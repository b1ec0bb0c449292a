"""The review page of one recording, and the index of several."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from eegnet.detection.offline import system_for_pairs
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
from eegnet.review.trends import COLUMN_BYTES, compute_trends, pack_probabilities, pair_hemisphere
from eegnet.support.errors import Problem, try_each
from eegnet.support.files import write_text
from eegnet.support.progress import progress
from eegnet.systems.checkpoint import Checkpoint
from eegnet.systems.system import System

_FOLDER = Path(__file__).with_name("assets")
_CODE_BYTES = 100_000
_TRENDS_SHARE = 0.1
_MOST_COLUMNS = 8640
_PLACE_BYTES = 500
_MOST_PLACES = 1000
_MOST_REFERENCES = 5000
_HELD_IN_FULL_S = 600
_MARGIN_S = 10
_ONSET_S = 20


@dataclass(frozen=True)
class RecordingPage:
    """`seen` has the model's pairs, and `shown` every pair worth drawing."""

    name: str
    checkpoint: Checkpoint
    result: Result
    seen: SegmentedEeg
    shown: SegmentedEeg
    reference: Sequence[Span] | None

    def write(self, path: Path, budget: int) -> None:
        """Write a page of at most about `budget` bytes."""
        system = system_for_pairs(self.checkpoint.system, self.seen.pairs)
        result, decoding = self.result, self.checkpoint.decoding
        task, looks = system.task, system.task.styles
        spans = [x for x in self.reference or [] if x.label in looks][:_MOST_REFERENCES]
        every = list_findings(task, result, spans, self.shown.duration_s)
        listed = every[:_MOST_PLACES]
        data: dict[str, Any] = {
            "duration": self.shown.duration_s,
            "stretches": [[each.start, each.stop] for each in self.shown.segments],
            "rows": _rows(self.shown.pairs, system.pairs),
            **model_data(self.checkpoint),
            "result": result_data(result),
            "trends": self._trends(budget),
            "reference": [
                [x.start_s, min(x.stop_s, self.shown.duration_s), looks[x.label].name]
                for x in spans
            ],
            "rate": RATE_HZ,
            "blockSeconds": BLOCK_S,
            "step": STEP_UV,
        }
        spent = _CODE_BYTES + len(json.dumps(data)) + _PLACE_BYTES * len(listed)
        excerpts = Excerpts(self.shown, budget - spent)
        held = self._fill(excerpts, listed)
        explained = {
            place: attributions_at(system, self.seen, result, place)
            for place in progress("Masking pairs", held, unit="events", leave=False)
        }
        ordered = sorted(listed, key=lambda place: place.start_s)
        data["places"] = [{**x._asdict(), "influences": explained.get(x)} for x in ordered]
        data["first"] = ordered.index(listed[0])
        data["blocks"] = excerpts.blocks
        _render(
            "review.html",
            path,
            name=self.name,
            length=format_hms(self.shown.duration_s),
            gaps=len(self.shown.segments) - 1,
            model=self.checkpoint.name,
            decoding=task.rule(decoding),
            finding=task.finding(result.events),
            pairs=self.seen.pairs,
            missing=[pair for pair in system.pairs if pair not in self.seen.pairs],
            masked=format_bad_spans(result.masked),
            has_reference=self.reference is not None,
            unlisted=len(every) - len(listed),
            without_eeg=len(listed) - len(held),
            data=data,
        )

    def _trends(self, budget: int) -> dict[str, Any]:
        columns = min(int(_TRENDS_SHARE * budget) // COLUMN_BYTES, _MOST_COLUMNS)
        total_s = sum(map(len, self.shown.segments))
        with progress("Trends", total=total_s, unit="s", leave=False) as bar:
            return compute_trends(self.shown, columns, bar.update).packed()

    def _fill(self, excerpts: Excerpts, listed: Sequence[Finding]) -> list[Finding]:
        """Every onset comes before any event's later course. Returns the places that got EEG."""
        held = [x for x in listed if excerpts.hold(x.start_s - _MARGIN_S, x.start_s + _ONSET_S)]
        if self.shown.duration_s <= _HELD_IN_FULL_S:
            excerpts.hold(0, _HELD_IN_FULL_S)
        for place in sorted(held, key=lambda each: each.stop_s - each.start_s):
            excerpts.hold(place.start_s, place.stop_s + _MARGIN_S)
        return held


def with_display_pairs(recording: Recording, system: System) -> Recording:
    """With every readable pair of the model's montage, whether or not the model reads it."""
    pairs = list(dict.fromkeys([*MONTAGES[closest_montage(system.pairs)], *recording.pairs]))
    readable, _ = try_each(lambda pair: recording.only([pair]).pairs[0], pairs)
    return recording.only(readable)


def model_data(checkpoint: Checkpoint) -> dict[str, Any]:
    """What a page needs to draw a model's probabilities."""
    task, decoder = checkpoint.system.task, checkpoint.decoding.decoder
    return {
        "classes": [task.styles[x].name if x in task.styles else None for x in task.classes],
        "colours": [[look.name, look.colour] for look in task.styles.values()],
        "threshold": decoder.threshold if task.has_target else None,
        "smoothing": decoder.smoothing_s if "smoothing_s" in task.decoding_keys else 1,
        "findsSeizures": task.finds_seizures,
    }


def result_data(result: Result) -> dict[str, str]:
    """Each second's probabilities, and whether the model masked any channel in it."""
    is_masked = np.zeros(len(result.probabilities), np.uint8)
    for fault in result.masked:
        is_masked[fault.start_s : fault.stop_s] = 1
    return {"probabilities": pack_probabilities(result.probabilities.T), "masked": pack(is_masked)}


def write_index(path: Path, model: str, rows: Sequence[dict], problems: Sequence[Problem]) -> None:
    _render("index.html", path, model=model, rows=rows, problems=problems)


def _rows(pairs: Sequence[str], trained: Sequence[str]) -> list[dict[str, Any]]:
    """The traces in the order in which they are packed, with their chain and their side."""
    rows, chains = [], CHAINS[closest_montage(trained)]
    for pair in pairs:
        chain = next((n for n, chain in enumerate(chains) if pair in chain), len(chains))
        rows.append(
            {"pair": pair, "chain": chain, "side": pair_hemisphere(pair), "used": pair in trained}
        )
    return rows


def _render(template: str, path: Path, **values: Any) -> None:
    write_text(path, _environment().get_template(template).generate(**values))


def render_template(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


def _json_pieces(data: object) -> Iterator[Markup]:
    """A dictionary's values come one by one. Without a "<", no text can end its script element."""
    if not (data and isinstance(data, dict)):
        yield Markup(json.dumps(data).replace("<", r"\u003c"))
        return
    for index, (key, value) in enumerate(data.items()):
        yield ("," if index else "{") + next(_json_pieces(str(key))) + ":"
        yield from _json_pieces(value)
    yield Markup("}")


@cache  # Compiling the templates takes longer than filling them.
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_FOLDER), autoescape=True, undefined=StrictUndefined
    )
    environment.globals["inline"] = cache(lambda name: Markup((_FOLDER / name).read_text("utf-8")))
    environment.filters["json_pieces"] = _json_pieces
    return environment
