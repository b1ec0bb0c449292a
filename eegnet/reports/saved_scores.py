"""A run's scores.json, which with its predictions is enough to score the run again."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from eegnet.decoding.decoder import Decoder
from eegnet.decoding.evaluation import Evaluation
from eegnet.errors import UserError
from eegnet.files import write_json
from eegnet.recordings.events import Events
from eegnet.reports.predictions import read_probabilities
from eegnet.scoring.curves import Trace
from eegnet.scoring.scorecard import scorecard

FILE_NAME = "scores.json"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class SavedRun:
    folder: Path
    split: str
    settings: Mapping[str, Any]
    evaluation: Evaluation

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

    @classmethod
    def load(cls, folder: Path) -> "SavedRun":
        try:
            content = json.loads((folder / FILE_NAME).read_text(encoding="utf-8"))
            if content["format_version"] > FORMAT_VERSION:
                raise UserError(f"{folder}: was written by a newer eegnet. Upgrade eegnet.")
            traces = [_trace(folder, **each) for each in content["references"]]
            parts = [(traces, Decoder(**content["decoder"]))]
            evaluation = Evaluation(parts, content["max_background_share"])
            return cls(folder, content["split"], content["settings"], evaluation)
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
