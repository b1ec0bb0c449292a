"""A run's scores.json, which with its predictions is enough to score the run again."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegnet.decoding.decoder import Decoder
from eegnet.decoding.evaluation import Evaluation
from eegnet.errors import UserError
from eegnet.files import write_json
from eegnet.recordings.events import Events
from eegnet.reports.predictions import read_probabilities
from eegnet.scoring.confusion import WAYS, Confusion
from eegnet.scoring.curves import Trace
from eegnet.scoring.scorecard import scorecard
from eegnet.scoring.verdicts import Verdict, Verdicts

FILE_NAME = "scores.json"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class SavedRun:
    folder: Path
    split: str
    settings: Mapping[str, Any]
    evaluation: Evaluation

    @property
    def patients(self) -> list[str]:
        return self.evaluation.patients

    def save(self) -> None:
        ((traces, decoder),) = self.evaluation.parts
        references = [
            {
                "name": trace.name,
                "patient": trace.patient,
                "onset_s": trace.onset_s,
                "duration_s": trace.reference.duration_s,
                "seizures": trace.reference.intervals,
            }
            for trace in traces
        ]
        content = {
            "format_version": FORMAT_VERSION,
            "split": self.split,
            "decoder": asdict(decoder),
            "max_background_share": self.evaluation.max_background_share,
            **scorecard(self.evaluation.scored),
            "references": references,
            "settings": self.settings,
        }
        write_json(self.folder / FILE_NAME, content)


@dataclass(frozen=True)
class SavedEvents:
    """A run on the six events: the counts after each pass, and under `final` the last ones."""

    folder: Path
    split: str
    settings: Mapping[str, Any]
    patients: list[str]
    results: Mapping[str, Confusion]

    def save(self) -> None:
        results = {
            name: {**{way: x.matrix(way).tolist() for way in WAYS}, "levels": x.levels.tolist()}
            for name, x in self.results.items()
        }
        content = {"format_version": FORMAT_VERSION, "split": self.split, "confusions": results}
        write_json(
            self.folder / FILE_NAME,
            {**content, "patients": self.patients, "settings": self.settings},
        )


@dataclass(frozen=True)
class SavedVerdicts:
    """A run on normal and abnormal recordings."""

    folder: Path
    split: str
    settings: Mapping[str, Any]
    verdicts: Verdicts

    @property
    def patients(self) -> list[str]:
        return self.verdicts.patients

    def save(self) -> None:
        content = {"format_version": FORMAT_VERSION, "split": self.split, "settings": self.settings}
        rows = list(map(asdict, self.verdicts.recordings))
        write_json(self.folder / FILE_NAME, {**content, "verdicts": rows})


def load_run(folder: Path) -> SavedRun | SavedEvents | SavedVerdicts:
    try:
        content = json.loads((folder / FILE_NAME).read_text(encoding="utf-8"))
        if content["format_version"] > FORMAT_VERSION:
            raise UserError(f"{folder}: was written by a newer eegnet. Upgrade eegnet.")
        common = folder, content["split"], content["settings"]
        if "verdicts" in content:
            return SavedVerdicts(*common, Verdicts([Verdict(**x) for x in content["verdicts"]]))
        if "confusions" in content:
            results = {
                name: Confusion(np.array(each["6way"]), np.array(each["levels"]))
                for name, each in content["confusions"].items()
            }
            return SavedEvents(*common, content["patients"], results)
        traces = [_trace(folder, **each) for each in content["references"]]
        parts = [(traces, Decoder(**content["decoder"]))]
        return SavedRun(*common, Evaluation(parts, content["max_background_share"]))
    except (OSError, ValueError, KeyError, TypeError, IndexError) as error:
        raise UserError(
            f"{folder}: its scores or predictions cannot be read ({error}). "
            "Copy the whole run's folder, or run evaluate.py again."
        ) from None


def _trace(
    folder: Path, name: str, patient: str, onset_s: int, duration_s: float, seizures: list
) -> Trace:
    rows = read_probabilities(folder / "predictions" / name)[onset_s : onset_s + int(duration_s)]
    if len(rows) < int(duration_s):
        raise ValueError(f"{name} has too few rows")
    return Trace(name, patient, rows[:, 1], Events.of(seizures, duration_s), onset_s)
