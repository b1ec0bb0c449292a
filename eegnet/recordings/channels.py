"""Which electrodes a file's channels measure, by their labels, the sidecars and the user's word."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from pathlib import Path
from typing import TypeVar

from eegnet.reading import account
from eegnet.reading.remedies import offer
from eegnet.reading.tables import Row, read_table
from eegnet.reading.text import normalize_text
from eegnet.recordings.electrodes import (
    COMMON_REFERENCE,
    Ends,
    channel_ends,
    ends_in_file,
    is_electrode,
)
from eegnet.recordings.header import MICROVOLTS_PER_UNIT, Channel, Overrides

C = TypeVar("C", bound=Channel)

NO_ELECTRODE = "It names no 10-20 electrode."
BANK = "It looks like a 10-20 name, but numbers a contact of a bank or of a depth electrode."
_STANDARD_COLUMNS = (
    *("description", "sampling_frequency", "reference", "low_cutoff", "high_cutoff", "notch"),
    *("status_description", "group"),
)
_MAY_BE_EEG = ("eeg", "ref", "misc", "other")


def resolve_channels(
    channels: Sequence[C], overrides: Overrides, path: Path | None = None
) -> tuple[C, ...]:
    """Give each channel its ends, or the reason why it has none, and account for it."""
    rows = _described(path, channels) if path else {}
    new_names = {normalize_text(old): new for old, new in overrides.rename.items()}
    labels = {normalize_text(channel.label) for channel in channels}
    for old in overrides.rename:
        if normalize_text(old) in labels:
            account.used("setting", f'the renaming of "{old}"')
        account.passed_over("setting", f'the renaming of "{old}"', "No channel has that label.")

    settled = []
    found = ends_in_file([channel.label for channel in channels])
    contact = next(compress((channel.label for channel in channels), found[1]), "")
    references = _references(channels, new_names)
    first_labels: dict[Ends | None, str] = {}
    for channel, ends, is_bank in zip(channels, *found, strict=True):
        new_name, row = new_names.get(normalize_text(channel.label)), rows.get(channel.label)
        if new_name is not None:
            ends, is_bank = channel_ends(new_name), False
        # A renaming states both ends only if it names two electrodes, and so does a label.
        if ends and channel.reference in references and not is_electrode(ends[1]):
            ends = ends[0], references[channel.reference]
        why = (
            (BANK if is_bank else NO_ELECTRODE) if not ends else channel.left_out or _objection(row)
        )
        _account_for(channel, why, path, contact)
        if not why and first_labels.setdefault(ends, channel.label) != channel.label:
            item = f'"{channel.label}", after "{first_labels[ends]}"'
            account.passed_over("channel", item, "It measures the same electrodes as the first.")
        unit = overrides.unit or _unit(channel, row)
        settled.append(
            replace(channel, unit=unit, ends=None if why else ends, left_out=why, renamed=new_name)
        )
    return tuple(settled)


def _references(channels: Sequence[Channel], new_names: dict[str, str]) -> dict[str, str]:
    """Give the electrode, or else a name of its own, for each reference that channels state."""

    def electrode(name: str) -> str | None:
        ends = channel_ends(new_names.get(normalize_text(name), name))
        return ends[0] if ends and ends[1] == COMMON_REFERENCE else None

    stated = [
        x for x in channels if normalize_text(x.reference) not in ("", "ref", "common", "n/a")
    ]
    # Where a reference has a channel against itself, that channel holds its true signal: zeros, or
    # more if the file was referenced anew and the field was left as it was.
    recorded = {site for x in stated if (site := electrode(x.reference)) == electrode(x.label)}
    references = {}
    for name in {channel.reference for channel in stated}:
        site = electrode(name)
        references[name] = site if site and site not in recorded else f"({normalize_text(name)})"
    return references


def _account_for(channel: Channel, why: str, path: Path | None, contact: str) -> None:
    name = f'"{channel.label}"'
    if not why:
        account.used("channel", name)
    elif why == BANK:
        remedy = offer("Name each one that is a site after all, like {}", rename={contact: contact})
        account.passed_over("channel", f"contact {name}", why + remedy)
    elif why == NO_ELECTRODE:
        account.passed_over("channel", name, why, matters=False)
    else:
        account.passed_over(
            "channel", f"{name} of {path or 'the EEG'}", f"{why} Its pairs are masked."
        )


def _objection(row: Row | None) -> str:
    if row is None:
        return ""
    status, kind = ((row.optional(name) or "").lower() for name in ("status", "type"))
    if status not in ("", "good", "bad"):
        raise row.error(f'"{status}" is no status of a channel. Write good, bad or n/a.')
    if status == "bad":
        return "channels.tsv marks it as bad."
    return f"channels.tsv gives it the type {kind}." if kind and kind not in _MAY_BE_EEG else ""


def _unit(channel: Channel, row: Row | None) -> str:
    """The header's, since converters often leave a wrong one in channels.tsv; or else that."""
    stated = (row and row.optional("units")) or ""
    own, other = (MICROVOLTS_PER_UNIT.get(each.casefold()) for each in (channel.unit, stated))
    if row and own and other and own != other:
        why = "The recording states another unit, which is used."
        account.passed_over("column", f'"units" of {row.path}', why)
    return stated if other and not own else channel.unit


def _described(path: Path, channels: Sequence[Channel]) -> dict[str, Row]:
    """The rows of a BIDS recording's channels.tsv, by the label of their channel."""
    sidecar = _channels_file(path)
    rows = (
        read_table(sidecar, ["name"], ["type", "units", "status"], _STANDARD_COLUMNS)
        if sidecar
        else []
    )
    described: dict[str, Row] = {}
    for row in rows:
        name = row.cells["name"]
        same = [x for x in channels if normalize_text(x.label) == normalize_text(name)]
        # Converters shorten `EEG T3-REF` to `T3`, or respell it as `T7`.
        same = same or [x for x in channels if _site(x.label) == _site(name) is not None]
        described |= {channel.label: row for channel in same}
        if not same:
            why = "The recording has no such channel."
            account.passed_over("row", f"{row.path}, line {row.line}", why, bool(_objection(row)))
    return described


def _site(label: str) -> tuple[str, ...] | None:
    ends = channel_ends(label)
    return ends and (ends if is_electrode(ends[1]) else ends[:1])


def _channels_file(path: Path) -> Path | None:
    """By BIDS's rule: the nearest whose name's parts are all in the recording's."""
    parts = set(path.name.lower().split("_")[:-1])
    if not path.name.lower().startswith("sub-"):
        return None
    for folder in Path(os.path.abspath(path)).parents:  # noqa: PTH100
        tables = _channel_tables(folder, folder.stat().st_mtime_ns)
        fitting = [path for path, own in tables if own <= parts]
        if fitting or not is_inside_subject(folder):
            return max(fitting, key=lambda each: each.name.count("_"), default=None)
    return None


@lru_cache(maxsize=64)
def _channel_tables(folder: Path, changed_ns: int) -> list[tuple[Path, set[str]]]:
    """Each with its name's parts. A folder of hundreds of recordings is listed once."""
    paths = (path for path in folder.iterdir() if path.name.lower().endswith("channels.tsv"))
    return [(path, set(path.name.lower().split("_")[:-1])) for path in paths]


def is_inside_subject(folder: Path) -> bool:
    """Whether BIDS's dataset goes on above this folder."""
    return re.fullmatch(r"(?i)(sub|ses)-.+|eeg", folder.name) is not None
