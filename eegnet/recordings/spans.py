"""Labelled spans of time."""

import re
from dataclasses import dataclass
from pathlib import Path

from eegnet.reading import account
from eegnet.reading.tables import Row
from eegnet.support.errors import UserError

BACKGROUND = "bckg"
SEIZURE = "seiz"
# No class, but time that is neither learned from nor scored.
IGNORE = "ignore"

_TUH_SEIZURES = "seiz fnsz gnsz spsz cpsz absz tnsz cnsz tcsz atsz mysz"
_SEIZURE_LABELS = {"sz", "seizure", *_TUH_SEIZURES.split()}
# Non-epileptic seizures, impedance checks and TUH's other events are all "no seizure".
_TUH_OTHERS = "nesz spsw gped pled eyem eybl artf intr slow chew shiv musc elpp elst calb hphs trip"
_BACKGROUND_LABELS = {"bckg", "background", "impd", "null", "(null)", *_TUH_OTHERS.split()}


@dataclass(frozen=True, order=True)
class Span:
    """A label from `start_s` up to `stop_s`, which is infinite for "to the end".

    `pair` is empty unless the label is for one pair alone.
    """

    start_s: float
    stop_s: float
    label: str
    pair: str = ""


def seizure_class(label: str) -> str | None:
    """Reduce TUH's and SzCORE's event types to `seiz` or `bckg`; None for any other word."""
    label = label.lower()
    if label in _SEIZURE_LABELS or re.match(r"sz[_-](?!free|no|neg)", label):
        return SEIZURE
    return BACKGROUND if label in _BACKGROUND_LABELS else None


def seizure_span(row: Row, label: str, start_s: float, stop_s: float) -> Span:
    """Build a row's span as `seiz`, `bckg` or `ignore`, and refuse any other label."""
    name = IGNORE if label.lower() == IGNORE else seizure_class(label)
    if name is None:
        raise row.error(
            f'"{label}" is not a seizure label. '
            "Write seiz, sz, sz_..., bckg or ignore: files of events are read for seizures alone."
        )
    return checked_span(row, name, start_s, stop_s)


def checked_span(
    source: Row | Path, label: str, start_s: float, stop_s: float, pair: str = ""
) -> Span:
    """Build a span, refusing impossible times and clipping a negative start to 0.

    `source` is the table row or the file to name in a message.
    """
    where = source if isinstance(source, Path) else source.place
    if stop_s < max(start_s, 0):
        raise UserError(
            f"{where}: the span from {start_s:g} s to {stop_s:g} s is impossible. "
            "Give seconds from the start of the file, the earlier time first."
        )
    if start_s < 0:
        account.passed_over("label", f"the start of {where}", "It lies before the recording.")
    return Span(max(start_s, 0), stop_s, label, pair)
