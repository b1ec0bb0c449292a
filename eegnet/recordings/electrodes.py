"""Electrode names, from the many ways in which channel labels spell them."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache

COMMON_REFERENCE = "(common)"
# The electrode that a channel measures, and the one it is measured against.
Ends = tuple[str, str]

_SYNONYMS = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6", "01": "O1", "02": "O2"}
_SITE = r"(FP|AF|FT|FC|TP|CP|PO|SP|[FCTPOAMNI])(Z|\d{1,2})"
_SIGNAL_TYPE = re.compile(r"^\W*(EEG|POL)")
_SEPARATOR = re.compile(r"[\s_:;,=|/\\()\[\]{}<>'\"*–—−-]+")
_INPUT_NUMBER = re.compile(r"(CH|CHAN|CHANNEL|E|#)?\d*")
# Sleep's eye channels and numbered inputs, where the site that follows is only the reference.
_AGAINST_REFERENCE = re.compile(
    r"\s*(E\d+(?![\d\s]*[(\[])|(CH\w*?)?(?!0[12])\d+\s*[-:]\s*([AM][12]|CZ)\b)"
)
# A row that counts this far from 1 is a bank, even among sites: the 10-10 system has fewer.
_BANK_SIZE = {**dict.fromkeys(("A", "M", "N", "I", "O", "FP", "SP"), 4), "C": 7, "FC": 7, "CP": 7}


def channel_ends(label: str) -> Ends | None:
    """Parse a channel label into its electrode and its reference.

    `EEG T7-Ref` gives (T3, REF). A label that names no scalp electrode gives None.
    """
    return _ends_from_words(_split_label(label))


def is_electrode(name: str) -> bool:
    """Return whether an upper-case name has the form of a 10-10 site, such as FP1 or CZ."""
    return re.fullmatch(_SITE, name) is not None


def parse_labels(labels: Sequence[str]) -> tuple[list[Ends | None], list[bool]]:
    """Parse all of a file's labels into (electrode, reference), and flag bank contacts.

    Amplifiers' banks and depth electrodes count their contacts from 1 under each letter, so C3 and
    F4 may be among them. Only the other labels can tell.
    """
    return _ends_in_file(tuple(labels))


@lru_cache(maxsize=256)
def _ends_in_file(labels: tuple[str, ...]) -> tuple[list[Ends | None], list[bool]]:
    """Compute and cache the result of `parse_labels`."""
    tokenized = list(map(_split_label, labels))
    if any(words[:1] == ["03"] for words in tokenized):
        # Then 01 and 02 count inputs, and are no slips for O1 and O2.
        tokenized = [words[1:] if words and words[0].isdigit() else words for words in tokenized]
    # Nihon Kohden calls its further inputs POL, which tells `POL F7` from `EEG F7`.
    is_pol = [label.upper().startswith("POL") for label in labels]
    group_words: dict[bool, list[str]] = defaultdict(list)
    for group, words in zip(is_pol, tokenized, strict=True):
        group_words[group] += words
    banks = {group: _bank_contacts(words) for group, words in group_words.items()}
    ends, is_bank = [], []
    for group, words in zip(is_pol, tokenized, strict=True):
        # A site may stand beside its contact, as in `Fp1 (A1)`.
        ends.append(_ends_from_words([word for word in words if word not in banks[group]]))
        is_bank.append(not ends[-1] and bool(_ends_from_words(words)))
    return ends, is_bank


def _split_label(label: str) -> list[str]:
    """Split a channel label into upper-case words, without a prefix such as EEG."""
    bare = _SIGNAL_TYPE.sub("", label.upper().replace(".", ""))
    bare = re.sub(r"\b(FP|[FCTPO]) (\d|Z)\b", r"\1\2", bare)
    if _AGAINST_REFERENCE.match(bare):
        return []
    joined = re.fullmatch(rf"\s*({_SITE})({_SITE}|REF|AVG?|LE)\s*", bare)
    return [joined[1], joined[4]] if joined else [x for x in _SEPARATOR.split(bare) if x]


def _ends_from_words(words: Sequence[str]) -> Ends | None:
    """Turn a label's words into (electrode, reference), or None if they name no electrode."""
    # Old and new name together, as in `T3/T7`, are one electrode.
    names = list(dict.fromkeys(_SYNONYMS.get(word, word) for word in words))
    if len(words) == 2 and words[0] == words[1]:
        return None
    while names and _INPUT_NUMBER.fullmatch(names[0]):
        del names[0]
    if not (names and is_electrode(names[0])):
        return None
    return names[0], "-".join(names[1:]) or COMMON_REFERENCE


def _bank_contacts(words: Sequence[str]) -> set[str]:
    """Return the words that look like 10-20 sites but number the contacts of a bank."""
    rows: dict[str, set[int]] = defaultdict(set)
    sites = [site for word in words if (site := re.fullmatch(_SITE, word))]
    for site in sites:
        rows[site[1]].add(0 if site[2] == "Z" else int(site[2]))

    def counting_to(size_of: Callable[[str], int]) -> set[str]:
        """Return the letter prefixes that have every number from 1 up to their `size_of`."""
        return {row for row in rows if rows[row] >= set(range(1, size_of(row) + 1))}

    certain = counting_to(lambda row: _BANK_SIZE.get(row, 11))
    # T1 to T6 are all sites, where other sites stand beside them.
    likely = counting_to(lambda row: _BANK_SIZE.get(row, 8 if row == "T" and len(rows) > 1 else 5))
    # No bank has a midline, and few have two letters.
    is_scalp = any(0 in rows[row] or (len(row) == 2 and row not in likely) for row in rows)
    banks = set(rows) if likely and not is_scalp else certain
    return {site[0] for site in sites if site[1] in banks and site[2] != "Z"}
