"""The annotations inside a recording. No message quotes one, since it may name the patient."""

import math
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
# BrainVision puts a marker's type in front, and EDF+ an annotation's channel behind.
_WRAPPING = re.compile(
    r"^(comment|stimulus|response|annotation|event|marker|userdefined)/|@@.*", re.S
)
_SEIZURE_WORD = re.compile(
    r"se[iy]z|siez|\bsz|(?<![a-z-])i[ck]tal|convuls|[eé]pilep(?!tiform)|tonic|clonic|absence|spasm"
    r"|ictus|onset|\b(gtcs?|fbtcs?|aura|fits?)\b"
    r"|cris[ei]|anfall|anfald|aanval|napad|nöbet|kohtaus|приступ|судорог|发作|発作|발작"
)


class Annotation(NamedTuple):
    """A timed text in a recording. Its times count seconds from the first sample.

    `variants` holds the normalised forms of the text, under each likely encoding and with and
    without a marker's type. `text` is the likeliest as it was written, and is only for display.
    """

    onset_s: float
    duration_s: float | None
    variants: frozenset[str]
    text: str

    @classmethod
    def of(
        cls, onset_s: float, duration_s: float | None, text: str | bytes, *parts: str | bytes
    ) -> "Annotation":
        """Create an annotation that also matches each of `parts`, such as a marker's bare text."""
        return cls(onset_s, duration_s, *_text_variants(text, parts))

    @classmethod
    def at_sample(
        cls, sample: float, length: float, rate_hz: float, text: str | bytes, *parts: str | bytes
    ) -> "Annotation":
        """Create an annotation from an onset and a length in samples. One sample is no duration."""
        duration_s = length / rate_hz if 1.5 < length < math.inf else None
        return cls.of(sample / rate_hz, duration_s, text, *parts)

    def among(self, texts: Collection[str]) -> str | None:
        """Return the first of `texts` that matches the annotation's text, or None."""
        return next(
            (x for x in texts if normalize_text(x).partition("@@")[0] in self.variants), None
        )

    @property
    def stop_s(self) -> float:
        """The time at which it ends, which is its onset if it has no duration."""
        return self.onset_s + (self.duration_s or 0)

    @property
    def is_seizure(self) -> bool:
        """Whether the text is one of the standard seizure labels."""
        return SEIZURE in map(seizure_class, self.variants)

    @property
    def looks_like_seizure(self) -> bool:
        """Whether the text has a word that suggests a seizure, in any of several languages."""
        words = (word for text in self.variants for word in re.findall(r"\w+", text))
        return SEIZURE in map(seizure_class, words) or any(map(_SEIZURE_WORD.search, self.variants))


@lru_cache(maxsize=1024)  # Most of a file's annotations repeat a few texts.
def _text_variants(text: str | bytes, parts: tuple[str | bytes, ...]) -> tuple[frozenset[str], str]:
    """Return the normalised variants of an annotation's text, and the text to display."""
    written = [decoded for item in (text, *parts) for decoded in _decodings(item)]
    texts = list(map(normalize_text, written))
    # A channel is left out, so that one annotation on several channels is one annotation.
    bare = {_WRAPPING.sub("", item).strip() for item in texts}
    variants = frozenset(bare | {x for x in texts if "@@" not in x})
    return variants, written[0].partition("@@")[0].strip()


def _decodings(raw: str | bytes) -> list[str]:
    """Decode bytes as UTF-8 or, failing that, in each code page that vendors use."""
    if isinstance(raw, str):
        return [raw]
    with suppress(UnicodeDecodeError):
        return [raw.decode("utf-8-sig")]
    return [raw.decode(code_page, "replace") for code_page in _CODE_PAGES]


def marks_seizure(annotation: Annotation, seizure_texts: Collection[str]) -> bool:
    """Return whether an annotation is a standard seizure label or one of the user's texts.

    Each of the user's texts that matches is entered in the account as used.
    """
    for text in seizure_texts:
        if annotation.among([text]):
            account.used("setting", f'the seizure text "{text}"')
    return annotation.is_seizure or annotation.among(seizure_texts) is not None


def expect_seizure_texts(texts: Collection[str]) -> None:
    """Register the user's seizure texts, so that one that never matches gets a warning."""
    for text in texts:
        account.passed_over("setting", f'the seizure text "{text}"', "No note or event says that.")
