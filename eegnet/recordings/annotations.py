"""Labelled spans of time, and the files that hold them."""

from dataclasses import dataclass
from pathlib import Path

from eegnet.errors import UserError
from eegnet.tables import Row, read_table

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


def read_szcore_events(path: Path) -> list[Span]:
    """Read the `_events.tsv` of an SzCORE BIDS corpus."""
    spans = []
    for row in read_table(path, ["onset", "duration", "eventType"]):
        onset_s = row.number("onset")
        stop_s = onset_s + row.number("duration")
        spans.append(seizure_span(row, row.text("eventType"), onset_s, stop_s))
    if not spans:
        raise UserError(f"{path}: lists no event. Give a seizure-free recording one bckg row.")
    return spans
