"""Filling in the settings that a config leaves to the network or to its weights.

What is resolved here is written into the run's config, and so into its checkpoint.
"""

import logging
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel, FiniteFloat, PositiveInt, ValidationError

from eegnet.corpora.settings import DataSettings
from eegnet.networks.braindecode.catalogue import (
    OUR_ARGUMENTS,
    arguments_of,
    class_named,
    model_info,
    would_download,
)
from eegnet.networks.braindecode.channels import (
    SavedChannel,
    pair_of,
    saved_channels,
    standard_channels,
)
from eegnet.networks.braindecode.weights import Weights
from eegnet.recordings.montage import AVERAGE, MONTAGES
from eegnet.support.errors import UserError, format_list
from eegnet.support.settings import check

_TARGET = "eegnet.networks.Braindecode"
_DEFAULT_RATE_HZ = 128
_DEFAULT_WINDOW_S = 4

log = logging.getLogger(__name__)


class _SavedInput(BaseModel):
    """What the config saved with pretrained weights says about the network's input."""

    sfreq: FiniteFloat | None = None
    n_times: PositiveInt | None = None
    input_window_seconds: FiniteFloat | None = None
    n_chans: PositiveInt | None = None
    chs_info: list[SavedChannel] | None = None


def resolve_settings(
    model: Mapping[str, Any], features: Mapping[str, Any], data: DataSettings
) -> dict[str, dict[str, Any]]:
    """Work out the settings that a braindecode config leaves to its class or its weights.

    Parameters
    ----------
    model, features : mapping
        Those sections of the config.
    data : DataSettings
        The `data` section, for the montage and the pairs.

    Returns
    -------
    dict
        The keys to set under `model`, `features` and `data`. It is empty for other kinds of model.
    """
    for key, stage in model.items():
        if isinstance(stage, dict) and stage.get("_target_") == _TARGET:
            if stage.get("weights"):
                raise UserError(f"model.{key}.weights cannot be in a stage. Use model=braindecode.")
            _refuse_download(stage)
    if model.get("_target_") != _TARGET:
        return {}
    name = check(model.get("name", "EEGNet"), str, "model.name")
    class_named(name)
    if features.get("kind") != "waveform":
        raise UserError("braindecode's networks take the signal itself. Set features=waveform.")
    source = check(model.get("weights"), str | None, "model.weights")
    _refuse_download(model)
    if source:
        return _PretrainedDefaults(name, Weights.of(source)).resolve(model, features, data)
    if model.get("freeze_encoder"):
        raise UserError(
            "model.freeze_encoder would freeze random weights. Add model.weights, or leave it out."
        )
    # Without weights, the published settings apply only where a class could not work otherwise.
    info = model_info(name)
    default_hz = info.rate_hz if info.window_s else _DEFAULT_RATE_HZ
    rate_hz = _first_set(features.get("rate_hz"), default_hz)
    data_changes, pairs = _montage(name, data, prefer_published=info.needs_positions)
    changes = {"window_s": _first_set(model.get("window_s"), info.window_s, _DEFAULT_WINDOW_S)}
    if info.needs_positions:
        changes["channels"] = model.get("channels") or standard_channels(pairs)
    return {"model": changes, "features": {"rate_hz": rate_hz}, "data": data_changes}


def _refuse_download(network: Mapping[str, Any]) -> None:
    """Raise a `UserError` if building the configured network would fetch a table of electrodes."""
    name, options = str(network.get("name")), network.get("options")
    has_chs_info = isinstance(options, Mapping) and "chs_info" in options
    if would_download(
        name, bool(has_chs_info or network.get("weights") or network.get("channels"))
    ):
        raise UserError(
            f"{name} downloads a table of electrodes whenever it is built, so its checkpoint would "
            "not open without the network. Choose another model.name."
        )


class _PretrainedDefaults:
    """Derives a network's settings from the config that was saved with its pretrained weights."""

    def __init__(self, name: str, weights: Weights) -> None:
        self.name, self.info, self.config = name, model_info(name), weights.config
        self.where = f"model.weights={weights.source}"
        try:
            self.signal = _SavedInput.model_validate(self.config)
        except ValidationError:
            raise UserError(
                f"{self.where}: the rate, the length or the channels in its config.json are not as "
                "braindecode writes them. Copy it again."
            ) from None

    def resolve(
        self, model: Mapping[str, Any], features: Mapping[str, Any], data: DataSettings
    ) -> dict[str, dict[str, Any]]:
        """Return the keys to set under `model`, `features` and `data` to suit the weights."""
        rate_hz = self._rate_hz(features.get("rate_hz"))
        data_changes, pairs = self._pairs(data)
        window_s, scaling = model.get("window_s"), model.get("scaling") or self.info.scaling
        chs_info = self.signal.chs_info or []
        model_changes = {
            "window_s": self._window_s(rate_hz) if window_s is None else window_s,
            "scaling": scaling or self._assume("model.scaling", "uV"),
            "options": self._options() | check(model.get("options") or {}, dict, "model.options"),
            "channels": model.get("channels") or saved_channels(pairs, chs_info),
        }
        return {"model": model_changes, "features": {"rate_hz": rate_hz}, "data": data_changes}

    def _assume(self, key: str, value: Any) -> Any:
        """Warn that the weights do not determine the setting `key`, and return `value` for it."""
        log.warning("%s does not say what %s should be. Assuming %s.", self.where, key, value)
        return value

    def _rate_hz(self, requested: Any) -> int:
        """Return the weights' sampling rate, refusing a `requested` one that differs from it."""
        samples, seconds = self.signal.n_times, self.signal.input_window_seconds
        implied_hz = samples / seconds if samples and seconds else None
        hz = self.signal.sfreq or implied_hz or self.info.rate_hz
        if not hz:
            if requested is None:
                return self._assume("features.rate_hz", _DEFAULT_RATE_HZ)
            return requested
        if abs(hz - round(hz)) > 0.01:
            raise UserError(f"{self.where}: is for {hz:g} Hz, and only whole rates can be given.")
        if requested not in (None, round(hz)):
            raise UserError(
                f"{self.where}: was trained at {hz:g} Hz, not {requested}. "
                "Leave features.rate_hz out."
            )
        return round(hz)

    def _window_s(self, rate_hz: int) -> int:
        """Return the length of the windows that the weights were trained on, in whole seconds."""
        samples = self.signal.n_times
        rate_hz = check(rate_hz, PositiveInt, "features.rate_hz")
        saved_s = samples / rate_hz if samples else self.signal.input_window_seconds
        if saved_s and saved_s != round(saved_s):
            raise UserError(
                f"{self.where}: was trained on windows of {saved_s:g} s, and ours are whole "
                "seconds. Set model.window_s, which works if the encoder takes other lengths."
            )
        return round(saved_s) if saved_s else self.info.window_s or _DEFAULT_WINDOW_S

    def _options(self) -> dict[str, Any]:
        """Return the saved constructor arguments, less those that follow from our data and task."""
        arguments = arguments_of(class_named(self.name))
        unknown = [key for key in self.config if key not in (*arguments, "braindecode_version")]
        if unknown:
            log.warning("%s: %s does not take its %s.", self.where, self.name, format_list(unknown))
        return {k: v for k, v in self.config.items() if k in arguments and k not in OUR_ARGUMENTS}

    def _pairs(self, data: DataSettings) -> tuple[dict[str, Any], Sequence[str]]:
        """Return the changes to `data`, and the pairs that stand for the network's channels."""
        if self.info.takes_any_channels:
            return _montage(self.name, data, prefer_published=True)
        names, computed = self._channel_names(), self.info.computed_channel
        # The published weights have it after the 19 electrodes, and need not name their channels.
        if computed and (computed in map(str.upper, names) if names else self.signal.n_chans == 20):
            raise UserError(
                f"{self.where}: its channel {computed} is no EEG, but a measure of amplitude that "
                f"eegnet does not compute. Leave model.weights out to train {self.name} anew, or "
                "choose another model.name."
            )
        if not names:
            return self._pairs_for_unnamed_channels(data)
        pairs = [pair for name in names if (pair := pair_of(name))]
        if len(set(pairs)) < len(names):
            unusable = [name for name in names if pairs.count(pair_of(name) or "") != 1]
            raise UserError(
                f"{self.where}: its channels {format_list(unusable)} are no scalp electrodes, or "
                "repeat one. Name them by their electrodes in its config.json."
            )
        if data.pairs is None and data.montage is None:
            return {"pairs": pairs}, pairs
        kept = [pair for pair in data.wanted_pairs if pair in pairs]
        if not kept or (data.pairs and len(kept) < len(data.wanted_pairs)):
            key = "data.pairs" if data.pairs else "data.montage"
            raise UserError(
                f"{self.where}: is tied to {format_list(pairs, 22)}, which {key} does not keep to. "
                f"Leave {key} out."
            )
        if absent := [pair for pair in pairs if pair not in kept]:
            log.warning("%s: gets zeros for %s.", self.where, format_list(absent, 22))
        return {"pairs": kept}, pairs

    def _channel_names(self) -> Sequence[str]:
        """Return the names of the channels that the weights were trained on, if they are known."""
        if names := [channel.ch_name for channel in self.signal.chs_info or []]:
            return names
        if order := self.info.channel_order:
            module = sys.modules[class_named(self.name).__module__]
            return getattr(module, order)[: self.signal.n_chans]
        return []

    def _pairs_for_unnamed_channels(
        self, data: DataSettings
    ) -> tuple[dict[str, Any], Sequence[str]]:
        """Return the changes to `data`, and the pairs, which must be as many as the channels."""
        changes, pairs = _montage(self.name, data, prefer_published=True)
        if (count := self.signal.n_chans) and count != len(pairs):
            raise UserError(
                f"{self.where}: is tied to {count} channels, which it does not name, and the data "
                f"has {len(pairs)} pairs. List its channels in order, "
                "like 'data.pairs=[C3-AVG,C4-AVG]'."
            )
        if data.pairs is None:
            self._assume("data.pairs", format_list(pairs, 22))
        return changes, pairs


def _montage(
    name: str, data: DataSettings, prefer_published: bool
) -> tuple[dict[str, Any], Sequence[str]]:
    """Choose the montage for a braindecode class, and return the changes to `data` and the pairs.

    With `prefer_published`, that of the published weights applies unless the user has chosen.
    """
    published = model_info(name).montage
    if prefer_published and published and data.montage is None and data.pairs is None:
        return {"montage": published}, MONTAGES[published]
    if name == "Labram" and not all(pair.endswith(f"-{AVERAGE}") for pair in data.wanted_pairs):
        raise UserError(
            "Labram knows its channels by their electrodes, and a bipolar pair has two. "
            "Set data.montage=average, and list no other pairs."
        )
    return {}, data.wanted_pairs


def _first_set(*values: Any) -> Any:
    """Return the first value that is not None. A zero is kept, for a later check to refuse."""
    return next((value for value in values if value is not None), None)
