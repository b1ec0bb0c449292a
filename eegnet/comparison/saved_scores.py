"""A run's scores.json, which with its predictions is enough to score the run again."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from eegnet.renamed import SCORES_KEYS, upgrade_config
from eegnet.support.errors import UserError
from eegnet.support.outputs import OutputFolder
from eegnet.tasks import Scores, task_named

FILE_NAME = "scores.json"
FORMAT_VERSION = 1


class SavedScores(NamedTuple):
    """A run's scores on one split, with the settings that define its system.

    `sources` has the scores of each source of a mixture.
    """

    folder: Path
    task: str
    split: str
    settings: Mapping[str, Any]
    scores: Scores
    sources: Mapping[str, Scores]

    def save(self) -> None:
        """Write scores.json into the run's folder."""
        head = {"format_version": FORMAT_VERSION, "task": self.task, "split": self.split}
        content = {**head, **self.scores.content(), "settings": self.settings}
        if self.sources:
            content["sources"] = {name: part.content() for name, part in self.sources.items()}
        OutputFolder(self.folder).write_json(FILE_NAME, content)


def load_run(folder: Path) -> SavedScores:
    """Load a finished run's scores from its scores.json and its predictions."""
    try:
        content = json.loads((folder / FILE_NAME).read_text(encoding="utf-8"))
        if content["format_version"] > FORMAT_VERSION:
            raise UserError(f"{folder}: was written by a newer eegnet. Upgrade eegnet.")
        task = content.get("task") or SCORES_KEYS[min(SCORES_KEYS.keys() & content)]
        kind, settings = task_named(task).scores, upgrade_config(content["settings"])
        sources = {name: kind.load(raw, folder) for name, raw in content.get("sources", {}).items()}
        scores = kind.load(content, folder)
        return SavedScores(folder, task, content["split"], settings, scores, sources)
    except (OSError, ValueError, KeyError, TypeError, IndexError) as error:
        raise UserError(
            f"{folder}: its scores or predictions cannot be read ({error}). "
            "Copy the whole run's folder, or run evaluate.py again."
        ) from None
