"""The notes inside a recording. No message quotes one, since it may name the patient."""

import re
from collections.abc import Collection
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from eegnet.reading import account
from eegnet.reading.text import normalize_text
from eegnet.recordings.spans import SEIZURE, seizure_class

# Vendors write the code page of their machine, and nothing in the file says which.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "shift_jis", "gbk", "euc_kr")
# BrainVision puts a marker's type in front, and EDF+ a note's channel behind.
_WRAPPING = re.compile(
    r"^(comment|stimulus|response|annotation|event|marker|userdefined)/|@@.*", re.S
)
_SEIZURE_WORD = re.compile(
    r"se[iy]z|siez|\bsz|(?<![a-z-])i[ck]tal|convuls|[eé]pilep(?!tiform)|tonic|clonic|absence|spasm"
    r"|ictus|onset|\b(gtcs?|fbtcs?|aura|fits?)\b"
    r"|cris[ei]|anfall|anfald|aanval|napad|nöbet|kohtaus|приступ|судорог|发作|発作|발작"
)


class Annotation(NamedTuple):
    """Times count from the first sample. `readings` are what its text may say, folded.

    `text` is the likeliest of them as it was written, for a reader's eyes alone.
    """

    onset_s: float
    duration_s: float | None
    readings: frozenset[str]
    text: str

    @classmethod
    def of(
        cls,
        onset_s: float,
        duration_s: float | None,
        text: str | bytes,
        parts: tuple[str | bytes, ...] = (),
    ) -> "Annotation":
        """Make a note. It also says each of `parts`, such as a marker's text without its type."""
        return cls(onset_s, duration_s, *_readings(text, parts))

    def among(self, texts: Collection[str]) -> str | None:
        """The first of these that it says."""
        return next(
            (x for x in texts if normalize_text(x).partition("@@")[0] in self.readings), None
        )

    @property
    def is_seizure(self) -> bool:
        return SEIZURE in map(seizure_class, self.readings)

    @property
    def looks_like_seizure(self) -> bool:
        words = (word for text in self.readings for word in re.findall(r"\w+", text))
        return SEIZURE in map(seizure_class, words) or any(map(_SEIZURE_WORD.search, self.readings))


@lru_cache(maxsize=1024)  # Most of a file's notes repeat a few texts.
def _readings(text: str | bytes, parts: tuple[str | bytes, ...]) -> tuple[frozenset[str], str]:
    written = [decoded for each in (text, *parts) for decoded in _decodings(each)]
    texts = list(map(normalize_text, written))
    # A channel is left out, so that one note on several channels is one note.
    bare = {_WRAPPING.sub("", each).strip() for each in texts}
    readings = frozenset(bare | {x for x in texts if "@@" not in x})
    return readings, written[0].partition("@@")[0].strip()


def _decodings(raw: str | bytes) -> list[str]:
    if isinstance(raw, str):
        return [raw]
    with suppress(UnicodeDecodeError):
        return [raw.decode("utf-8-sig")]
    return [raw.decode(code_page, "replace") for code_page in _CODE_PAGES]


def marks_seizure(note: Annotation, further_texts: Collection[str]) -> bool:
    """By a seizure label, or by one of the user's texts, which is then accounted for as used."""
    for text in further_texts:
        if note.among([text]):
            account.used("setting", f'the seizure text "{text}"')
    return note.is_seizure or note.among(further_texts) is not None


def expect_seizure_texts(texts: Collection[str]) -> None:
    for text in texts:
        account.passed_over("setting", f'the seizure text "{text}"', "No note or event says that.")
