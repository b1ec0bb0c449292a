"""Mapping a file's channels to electrodes, from their labels, sidecars and user overrides."""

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
    is_electrode,
    parse_labels,
)
from eegnet.recordings.header import MICROVOLTS_PER_UNIT, Channel, Overrides
from eegnet.support.files import absolute_path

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
    """Work out the electrodes and the unit of each channel, and enter it in the account.

    Parameters
    ----------
    channels
        The channels as the file states them.
    overrides
        The user's renames and unit. A cap must already have been turned into renames.
    path
        The recording, if it is a file. A BIDS channels.tsv that applies to it is read.

    Returns
    -------
    tuple of Channel
        Each has its `ends` set, or else the reason in `left_out`.
    """
    rows = _read_sidecar_rows(path, channels) if path else {}
    new_names = {normalize_text(old): new for old, new in overrides.rename.items()}
    labels = {normalize_text(channel.label) for channel in channels}
    for old in overrides.rename:
        if normalize_text(old) in labels:
            account.used("setting", f'the renaming of "{old}"')
        account.passed_over("setting", f'the renaming of "{old}"', "No channel has that label.")

    resolved = []
    all_ends, bank_flags = parse_labels([channel.label for channel in channels])
    contact = next(compress((channel.label for channel in channels), bank_flags), "")
    references = _resolve_references(channels, new_names)
    first_labels: dict[Ends | None, str] = {}
    for channel, ends, is_bank in zip(channels, all_ends, bank_flags, strict=True):
        new_name = new_names.get(normalize_text(channel.label))
        row = rows.get(channel.label)
        if new_name is not None:
            ends, is_bank = channel_ends(new_name), False
        # A renaming states both ends only if it names two electrodes, and so does a label.
        if ends and channel.reference in references and not is_electrode(ends[1]):
            ends = ends[0], references[channel.reference]
        if ends:
            reason = channel.left_out or _sidecar_exclusion(row)
        else:
            reason = BANK if is_bank else NO_ELECTRODE
        _report_channel(channel, reason, path, contact)
        if not reason and first_labels.setdefault(ends, channel.label) != channel.label:
            item = f'"{channel.label}", after "{first_labels[ends]}"'
            account.passed_over("channel", item, "It measures the same electrodes as the first.")
        unit = overrides.unit or _resolve_unit(channel, row)
        ends = None if reason else ends
        resolved.append(replace(channel, unit=unit, ends=ends, left_out=reason, renamed=new_name))
    return tuple(resolved)


def _resolve_references(channels: Sequence[Channel], new_names: dict[str, str]) -> dict[str, str]:
    """Map each reference that channels state to its electrode, or to a placeholder name."""

    def electrode(name: str) -> str | None:
        """Return the single electrode that a name stands for after renaming, or None."""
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


def _report_channel(channel: Channel, reason: str, path: Path | None, contact: str) -> None:
    """Enter a channel in the account: as used, or as left out for a `reason`.

    `contact` is the label to use as an example in the remedy for bank contacts.
    """
    name = f'"{channel.label}"'
    if not reason:
        account.used("channel", name)
    elif reason == BANK:
        remedy = offer("Name each one that is a site after all, like {}", rename={contact: contact})
        account.passed_over("channel", f"contact {name}", reason + remedy)
    elif reason == NO_ELECTRODE:
        account.passed_over("channel", name, reason, matters=False)
    else:
        account.passed_over(
            "channel", f"{name} of {path or 'the EEG'}", f"{reason} Its pairs are masked."
        )


def _sidecar_exclusion(row: Row | None) -> str:
    """Return why a row of channels.tsv excludes its channel (status or type), or ""."""
    if row is None:
        return ""
    status, kind = ((row.optional(name) or "").lower() for name in ("status", "type"))
    if status not in ("", "good", "bad"):
        raise row.error(f'"{status}" is no status of a channel. Write good, bad or n/a.')
    if status == "bad":
        return "channels.tsv marks it as bad."
    return f"channels.tsv gives it the type {kind}." if kind and kind not in _MAY_BE_EEG else ""


def _resolve_unit(channel: Channel, row: Row | None) -> str:
    """Return a channel's unit from the header or, if that is no voltage, from channels.tsv.

    The header wins, since converters often leave a wrong unit in channels.tsv.
    """
    stated = (row.optional("units") or "") if row else ""
    header_scale = MICROVOLTS_PER_UNIT.get(channel.unit.casefold())
    sidecar_scale = MICROVOLTS_PER_UNIT.get(stated.casefold())
    if row and header_scale and sidecar_scale and header_scale != sidecar_scale:
        reason = "The recording states another unit, which is used."
        account.passed_over("column", f'"units" of {row.path}', reason)
    return stated if sidecar_scale and not header_scale else channel.unit


def _read_sidecar_rows(path: Path, channels: Sequence[Channel]) -> dict[str, Row]:
    """Read a BIDS recording's channels.tsv into a row for each channel label."""
    sidecar = _find_channels_tsv(path)
    if sidecar is None:
        return {}
    rows: dict[str, Row] = {}
    for row in read_table(sidecar, ["name"], ["type", "units", "status"], _STANDARD_COLUMNS):
        name = row.cells["name"]
        matches = [x for x in channels if normalize_text(x.label) == normalize_text(name)]
        # Converters shorten `EEG T3-REF` to `T3`, or respell it as `T7`.
        if not matches and (electrodes := _electrodes_in(name)):
            matches = [x for x in channels if _electrodes_in(x.label) == electrodes]
        rows |= {channel.label: row for channel in matches}
        if not matches:
            reason = "The recording has no such channel."
            matters = bool(_sidecar_exclusion(row))
            account.passed_over("row", f"{row.path}, line {row.line}", reason, matters)
    return rows


def _electrodes_in(label: str) -> tuple[str, ...] | None:
    """Return the one or two electrodes that a label names, ignoring any other reference."""
    ends = channel_ends(label)
    return ends[:1] if ends and not is_electrode(ends[1]) else ends


def _find_channels_tsv(path: Path) -> Path | None:
    """Find the channels.tsv that applies to a recording by BIDS's inheritance principle.

    That is the nearest one whose name has no entity that the recording's name lacks.
    """
    parts = set(path.name.lower().split("_")[:-1])
    if not path.name.lower().startswith("sub-"):
        return None
    for folder in absolute_path(path).parents:
        tables = _channel_tables(folder, folder.stat().st_mtime_ns)
        fitting = [path for path, entities in tables if entities <= parts]
        if fitting or not is_inside_subject(folder):
            return max(fitting, key=lambda table: table.name.count("_"), default=None)
    return None


@lru_cache(maxsize=64)
def _channel_tables(folder: Path, changed_ns: int) -> list[tuple[Path, set[str]]]:
    """List a folder's channels.tsv files, each with the BIDS entities in its name.

    The cache lists a folder of hundreds of recordings once, until `changed_ns` changes.
    """
    paths = (path for path in folder.iterdir() if path.name.lower().endswith("channels.tsv"))
    return [(path, set(path.name.lower().split("_")[:-1])) for path in paths]


def is_inside_subject(folder: Path) -> bool:
    """Return whether a folder is a BIDS subject, session or eeg folder."""
    return re.fullmatch(r"(?i)(sub|ses)-.+|eeg", folder.name) is not None
