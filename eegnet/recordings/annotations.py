"""Labelled spans of time."""

from dataclasses import dataclass

from eegnet.tables import Row

BACKGROUND = "bckg"
SEIZURE = "seiz"

_TUH_SEIZURES = "seiz fnsz gnsz spsz cpsz absz tnsz cnsz tcsz atsz mysz"
_SEIZURE_LABELS = {"sz", "seizure", *_TUH_SEIZURES.split()}
# A non-epileptic seizure and an impedance check are both "no seizure".
_BACKGROUND_LABELS = {"bckg", "background", "nesz", "impd"}


@dataclass(frozen=True, order=True)
class Span:
    """A label from `start_s` up to `stop_s`, which is infinite for "to the end"."""

    start_s: float
    stop_s: float
    label: str


def seizure_class(label: str) -> str | None:
    """Reduce TUH's and SzCORE's event types to `seiz` or `bckg`; None for any other word."""
    label = label.lower()
    if label in _SEIZURE_LABELS or label.startswith(("sz_", "sz-")):
        return SEIZURE
    return BACKGROUND if label in _BACKGROUND_LABELS else None


def seizure_span(row: Row, label: str, start_s: float, stop_s: float) -> Span:
    """Check the label and times found on one line."""
    name = seizure_class(label)
    if name is None:
        raise row.error(f'"{label}" is not a seizure label. Write seiz, sz, sz_... or bckg.')
    if start_s < 0 or stop_s < start_s:
        raise row.error(
            f"the span from {start_s:g} s to {stop_s:g} s is impossible. "
            "Give seconds from the start of the file, the earlier time first."
        )
    return Span(start_s, stop_s, name)
