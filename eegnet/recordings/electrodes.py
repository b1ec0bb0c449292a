"""Electrode names, from the many ways in which channel labels spell them."""

import re
from collections import defaultdict
from collections.abc import Sequence

COMMON_REFERENCE = "(common)"
# The electrode that a channel measures, and the one it is measured against.
Ends = tuple[str, str]

_SYNONYMS = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6", "01": "O1", "02": "O2"}
_SITE = r"(FP|AF|FT|FC|TP|CP|PO|SP|[FCTPOAMNI])(Z|\d{1,2})"
_SIGNAL_TYPE = re.compile(r"^\W*(EEG|POL)")
_SEPARATOR = re.compile(r"[\s_:;,=|/\\()\[\]{}<>'\"*–—−-]+")
_INPUT_NUMBER = re.compile(r"(CH|CHAN|CHANNEL|E|#)?\d*")
# The highest number that the 10-10 system has in a row, where that is below 10.
_HIGHEST = {"A": 2, "M": 2, "N": 2, "I": 2, "O": 2, "FP": 2, "SP": 2, "C": 6, "FC": 6, "CP": 6}


def channel_ends(label: str) -> Ends | None:
    """`EEG T7-Ref` gives (T3, REF). A label that names no scalp electrode gives None."""
    return _ends(_words(label))


def is_electrode(name: str) -> bool:
    return re.fullmatch(_SITE, name) is not None


def ends_in_file(labels: Sequence[str]) -> tuple[list[Ends | None], list[bool]]:
    """The same for all of a file's labels, and which of them only look like 10-20 names.

    Amplifiers' banks and depth electrodes count their contacts from 1 under each letter, so C3 and
    F4 may be among them. Only the other labels can tell.
    """
    worded = list(map(_words, labels))
    if any(words[:1] == ["03"] for words in worded):
        # Then 01 and 02 count inputs, and are no slips for O1 and O2.
        worded = [words[1:] if words and words[0].isdigit() else words for words in worded]
    banks = _banks([word for words in worded for word in words])
    # A site may stand beside its contact, as in `Fp1 (A1)`.
    kept = [[word for word in words if word not in banks] for words in worded]
    ends = list(map(_ends, kept))
    return ends, [not own and bool(_ends(words)) for own, words in zip(ends, worded, strict=True)]


def _words(label: str) -> list[str]:
    bare = _SIGNAL_TYPE.sub("", label.upper().replace(".", ""))
    bare = re.sub(r"\b(FP|[FCTPO]) (\d|Z)\b", r"\1\2", bare)
    joined = re.fullmatch(rf"\s*({_SITE})({_SITE}|REF|AVG?|LE)\s*", bare)
    return [joined[1], joined[4]] if joined else [x for x in _SEPARATOR.split(bare) if x]


def _ends(words: Sequence[str]) -> Ends | None:
    # Old and new name together, as in `T3/T7`, are one electrode.
    names = list(dict.fromkeys(_SYNONYMS.get(word, word) for word in words))
    if len(words) == 2 and words[0] == words[1]:
        return None
    while names and _INPUT_NUMBER.fullmatch(names[0]):
        del names[0]
    if not (names and is_electrode(names[0])):
        return None
    return names[0], "-".join(names[1:]) or COMMON_REFERENCE


def _banks(words: Sequence[str]) -> set[str]:
    """The words that number a bank's contacts."""
    rows: dict[str, set[int]] = defaultdict(set)
    sites = [site for word in words if (site := re.fullmatch(_SITE, word))]
    for site in sites:
        rows[site[1]].add(0 if site[2] == "Z" else int(site[2]))

    def counts_to(row: str, number: int) -> bool:
        return rows[row] >= set(range(1, number + 1))

    overrun = {row for row in rows if counts_to(row, _HIGHEST.get(row, 10) + 1)}
    # No bank has a midline, and few have two letters.
    is_scalp = any(0 in rows[row] or (len(row) == 2 and row not in overrun) for row in rows)
    if not is_scalp and (overrun or any(counts_to(row, 8 if row == "T" else 4) for row in rows)):
        overrun = set(rows)
    return {site[0] for site in sites if site[1] in overrun and site[2] != "Z"}
