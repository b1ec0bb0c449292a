"""The words for sleep stages, and which of a user's classes each belongs to."""

import re
from collections.abc import Sequence
from functools import lru_cache

from eegnet.reading.text import normalize_text

STAGES = ("W", "N1", "N2", "N3", "REM")
WAKE = STAGES[0]
UNSCORED = "unscored"

_PREFIX = r"(?:sleep)?(?:stage|stadium|stade)?"
_WORDS = {
    WAKE: r"w|wk|wake|awake|wakefulness|wach|[eé]veil|[sn]0",
    **{f"N{number}": rf"(?:n|s|nrem|nonrem){number}" for number in (1, 2, 4)},
    "N3": r"(?:n|s|nrem|nonrem)3|[ns]34|n3n4|s3s4",
    "REM": r"r|rem",
    "light": r"light",
    "deep": r"deep|sws|slowwave",
    "NREM": r"nrem|nonrem",
    "sleep": r"sleep|asleep",
    UNSCORED: r"\?+|m|mt|mvt|movement|movementtime|u|uns|unscored|notscored|unknown|undefined"
    r"|art|artifact|artefact|na|nan|ignore",
}
# Each stage, and then the ever wider classes that hold it.
_WIDER = {
    "N1": ("light", "NREM", "sleep"),
    "N2": ("light", "NREM", "sleep"),
    "N3": ("deep", "NREM", "sleep"),
    "N4": ("N3", "deep", "NREM", "sleep"),
    "light": ("NREM", "sleep"),
    "deep": ("N3", "NREM", "sleep"),
    "NREM": ("sleep",),
    "REM": ("sleep",),
}


@lru_cache(maxsize=1024)
def stage_named(word: str) -> str | None:
    """Return the stage that a word such as `Wake`, `S2` or `Sleep stage R` names, if any.

    A bare number names none, because databases number the stages differently.
    """
    key = re.sub(r"[^\w?]|_", "", normalize_text(word))
    key = re.sub(r"^(?:sleep)?(?:stage|stadium|stade)([0-4])$", r"s\1", key)
    for stage, words in _WORDS.items():
        if re.fullmatch(rf"{_PREFIX}(?:{words})(?:sleep)?", key):
            return stage
    return None


def matching_class(label: str, classes: Sequence[str]) -> str | None:
    """Return the class that a label names, whatever its letter case, or None if there is none."""
    return next((name for name in classes if normalize_text(name) == normalize_text(label)), None)


def class_of(word: str, classes: Sequence[str]) -> str | None:
    """Return the class that is spelled like the word, or else the narrowest that holds its stage.

    `S4` thus belongs to `S4`, `N3`, `deep`, `NREM` or `sleep`, whichever is among the classes.
    """
    if name := matching_class(word, classes):
        return name
    stage = stage_named(word)
    if stage is None:
        return None
    by_stage = {stage_named(name): name for name in reversed(classes)}
    return next((by_stage[x] for x in (stage, *_WIDER.get(stage, ())) if x in by_stage), None)
