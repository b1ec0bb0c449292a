"""Our pairs as the channels that braindecode knows: each with a name and a position."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel

from eegnet.recordings.electrodes import channel_ends, is_electrode
from eegnet.recordings.montage import AVERAGE, electrodes_of
from eegnet.support.errors import UserError

_MODERN = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


class PositionedChannel(BaseModel):
    """`position` is x, y and z in metres."""

    name: str
    position: tuple[float, float, float]


class SavedChannel(BaseModel):
    """An item of a saved config's `chs_info`. `loc` begins with the position."""

    ch_name: str
    loc: list[float | None] | None = None


def standard_channels(pairs: Sequence[str]) -> dict[str, dict[str, Any]]:
    """On MNE's standard head. A bipolar pair lies midway between its electrodes."""
    import mne

    head = "colin27_1005"
    head = head if head in mne.channels.get_builtin_montages() else "standard_1005"
    positions = mne.channels.make_standard_montage(head).get_positions()["ch_pos"]
    spelled, channels = {name.upper(): name for name in positions}, {}
    for pair in pairs:
        try:
            names = [spelled[_MODERN.get(name, name)] for name in electrodes_of(pair)]
        except KeyError as error:
            raise UserError(
                f"data.pairs: {error} of {pair} has no standard position. Leave the pair out."
            ) from None
        middle = np.mean([positions[name] for name in names], axis=0)
        channels[pair] = {"name": "-".join(names), "position": middle.round(7).tolist()}
    return channels


def pair_of(name: str) -> str | None:
    """A channel that names one electrode is taken to be against the average."""
    ends = channel_ends(name)
    return ends and f"{ends[0]}-{ends[1] if is_electrode(ends[1]) else AVERAGE}"


def saved_channels(
    pairs: Sequence[str], chs_info: Sequence[SavedChannel]
) -> dict[str, dict[str, Any]]:
    """With the names that were saved. Their positions serve only if every pair has one."""
    saved = {pair_of(each.ch_name): each for each in reversed(chs_info)}
    own = [np.array((saved[x].loc or [])[:3] if x in saved else [], float) for x in pairs]
    if all(len(x) == 3 and np.isfinite(x).all() and x.any() for x in own):
        channels: dict[str, dict[str, Any]]
        channels = {pair: {"position": x.tolist()} for pair, x in zip(pairs, own, strict=True)}
    else:
        channels = standard_channels(pairs)
    return {
        pair: channel | ({"name": saved[pair].ch_name} if pair in saved else {})
        for pair, channel in channels.items()
    }


def as_chs_info(channels: Sequence[PositionedChannel]) -> list[dict[str, Any]]:
    """In the form of MNE's `info["chs"]`."""
    return [{"ch_name": x.name, "kind": "eeg", "loc": np.pad(x.position, (0, 9))} for x in channels]
