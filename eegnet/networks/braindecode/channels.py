"""Our pairs as the channels that braindecode knows: each with a name and a position."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel

from eegnet.recordings.electrodes import channel_ends, is_electrode
from eegnet.recordings.montage import AVERAGE, electrodes_of
from eegnet.support.errors import UserError

_MODERN_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


class PositionedChannel(BaseModel):
    """A channel's name for braindecode, and its position as x, y and z in metres."""

    name: str
    position: tuple[float, float, float]


class SavedChannel(BaseModel):
    """An item of a saved config's `chs_info`. `loc` begins with the position."""

    ch_name: str
    loc: list[float | None] | None = None


def standard_channels(pairs: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Give each pair a channel name and a position on MNE's standard head.

    A bipolar pair lies midway between its electrodes.
    """
    import mne

    head = "colin27_1005"
    head = head if head in mne.channels.get_builtin_montages() else "standard_1005"
    positions = mne.channels.make_standard_montage(head).get_positions()["ch_pos"]
    spelled = {name.upper(): name for name in positions}
    channels = {}
    for pair in pairs:
        try:
            names = [spelled[_MODERN_NAMES.get(name, name)] for name in electrodes_of(pair)]
        except KeyError as error:
            raise UserError(
                f"data.pairs: {error} of {pair} has no standard position. Leave the pair out."
            ) from None
        middle = np.mean([positions[name] for name in names], axis=0)
        channels[pair] = {"name": "-".join(names), "position": middle.round(7).tolist()}
    return channels


def pair_of(name: str) -> str | None:
    """Return the pair that a channel's name denotes, or None if it names no electrode.

    A channel that names one electrode is taken to be against the average.
    """
    ends = channel_ends(name)
    if not ends:
        return None
    return f"{ends[0]}-{ends[1] if is_electrode(ends[1]) else AVERAGE}"


def saved_channels(
    pairs: Sequence[str], chs_info: Sequence[SavedChannel]
) -> dict[str, dict[str, Any]]:
    """Give each pair the channel name and position that pretrained weights were saved with.

    The saved positions are used only if every pair has one. Standard ones fill in otherwise.
    """
    saved = {pair_of(channel.ch_name): channel for channel in reversed(chs_info)}
    named = [pair for pair in pairs if pair in saved]
    places = [np.array((saved[pair].loc or [])[:3], float) for pair in named]
    is_placed = all(len(xyz) == 3 and np.isfinite(xyz).all() and xyz.any() for xyz in places)
    channels: dict[str, dict[str, Any]]
    if is_placed and len(named) == len(pairs):
        channels = {key: {"position": xyz.tolist()} for key, xyz in zip(pairs, places, strict=True)}
    else:
        channels = standard_channels(pairs)
    for pair in named:
        channels[pair]["name"] = saved[pair].ch_name
    return channels


def as_chs_info(channels: Sequence[PositionedChannel]) -> list[dict[str, Any]]:
    """Convert channels to the form of MNE's `info["chs"]`, which braindecode takes."""
    return [
        {"ch_name": channel.name, "kind": "eeg", "loc": np.pad(channel.position, (0, 9))}
        for channel in channels
    ]
