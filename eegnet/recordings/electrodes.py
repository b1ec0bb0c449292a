"""Electrode names, from the many ways in which channel labels spell them."""

import re

COMMON_REFERENCE = "(common)"

_SYNONYMS = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6", "01": "O1", "02": "O2"}
_ELECTRODE = re.compile(r"(FP|AF|FT|FC|TP|CP|PO|SP|[FCTPOAMNI])(Z|\d{1,2})")
_SIGNAL_TYPE = re.compile(r"^(EEG|POL)[\s_:-]*")
_SEPARATOR = re.compile(r"[\s_:/–-]+")


def channel_ends(label: str) -> tuple[str, str] | None:
    """The electrode that a channel measures and the one it is measured against.

    `EEG T7-Ref` gives (T3, REF). A label that names no scalp electrode gives None.
    """
    bare = _SIGNAL_TYPE.sub("", label.strip().upper()).replace(".", "")
    first, *rest = (_SYNONYMS.get(part, part) for part in _SEPARATOR.split(bare))
    if not _ELECTRODE.fullmatch(first):
        return None
    return first, "-".join(part for part in rest if part) or COMMON_REFERENCE


def is_electrode(name: str) -> bool:
    return _ELECTRODE.fullmatch(name) is not None
