"""Filling in the settings that a config leaves to the network or to its weights.

What is settled here is written into the run's config, and so into its checkpoint.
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
_RATE_HZ, _WINDOW_S = 128, 4

log = logging.getLogger(__name__)


class _Signal(BaseModel):
    """What a saved config says of the input."""

    sfreq: FiniteFloat | None = None
    n_times: PositiveInt | None = None
    input_window_seconds: FiniteFloat | None = None
    n_chans: PositiveInt | None = None
    chs_info: list[SavedChannel] | None = None


def resolve_settings(
    model: Mapping[str, Any], features: Mapping[str, Any], data: DataSettings
) -> dict[str, dict[str, Any]]:
    """The changes to `model`, `features` and `data`. Another kind of model needs none."""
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
    traits, source = model_info(name), check(model.get("weights"), str | None, "model.weights")
    _refuse_download(model)
    if source:
        return _Pretrained(name, Weights.of(source)).settled(model, features, data)
    if model.get("freeze_encoder"):
        raise UserError(
            "model.freeze_encoder would freeze random weights. Add model.weights, or leave it out."
        )
    # Without weights, a class has its own way only where it could not work otherwise.
    rate_hz = traits.rate_hz if traits.window_s else _RATE_HZ
    montage, pairs = _montage(name, data, is_own=traits.needs_positions)
    own = {"window_s": _first(model.get("window_s"), traits.window_s, _WINDOW_S)}
    if traits.needs_positions:
        own["channels"] = model.get("channels") or standard_channels(pairs)
    return {
        "model": own,
        "features": {"rate_hz": _first(features.get("rate_hz"), rate_hz)},
        "data": montage,
    }


def _refuse_download(network: Mapping[str, Any]) -> None:
    name, options = str(network.get("name")), network.get("options")
    is_told = isinstance(options, Mapping) and "chs_info" in options
    if would_download(name, bool(is_told or network.get("weights") or network.get("channels"))):
        raise UserError(
            f"{name} downloads a table of electrodes whenever it is built, so its checkpoint would "
            "not open without the network. Choose another model.name."
        )


class _Pretrained:
    def __init__(self, name: str, weights: Weights) -> None:
        self.name, self.traits, self.config = name, model_info(name), weights.config
        self.where = f"model.weights={weights.source}"
        try:
            self.signal = _Signal.model_validate(self.config)
        except ValidationError:
            raise UserError(
                f"{self.where}: the rate, the length or the channels in its config.json are not as "
                "braindecode writes them. Copy it again."
            ) from None

    def settled(
        self, model: Mapping[str, Any], features: Mapping[str, Any], data: DataSettings
    ) -> dict[str, dict[str, Any]]:
        rate_hz = self._rate_hz(features.get("rate_hz"))
        changes, pairs = self._pairs(data)
        window_s, scaling = model.get("window_s"), model.get("scaling") or self.traits.scaling
        chs_info = self.signal.chs_info or []
        own = {
            "window_s": self._window_s(rate_hz) if window_s is None else window_s,
            "scaling": scaling or self._assumed("model.scaling", "uV"),
            "options": self._options() | check(model.get("options") or {}, dict, "model.options"),
            "channels": model.get("channels") or saved_channels(pairs, chs_info),
        }
        return {"model": own, "features": {"rate_hz": rate_hz}, "data": changes}

    def _assumed(self, key: str, value: Any) -> Any:
        log.warning("%s does not say what %s should be. Assuming %s.", self.where, key, value)
        return value

    def _rate_hz(self, asked: Any) -> int:
        samples, seconds = self.signal.n_times, self.signal.input_window_seconds
        own = self.signal.sfreq or (samples and seconds and samples / seconds)
        if not (own := own or self.traits.rate_hz):
            return self._assumed("features.rate_hz", _RATE_HZ) if asked is None else asked
        if abs(own - round(own)) > 0.01:
            raise UserError(f"{self.where}: is for {own:g} Hz, and only whole rates can be given.")
        if asked not in (None, round(own)):
            raise UserError(
                f"{self.where}: was trained at {own:g} Hz, not {asked}. Leave features.rate_hz out."
            )
        return round(own)

    def _window_s(self, rate_hz: int) -> int:
        samples = self.signal.n_times
        rate_hz = check(rate_hz, PositiveInt, "features.rate_hz")
        own = samples / rate_hz if samples else self.signal.input_window_seconds
        if own and own != round(own):
            raise UserError(
                f"{self.where}: was trained on windows of {own:g} s, and ours are whole seconds. "
                "Set model.window_s, which works if the encoder takes other lengths."
            )
        return round(own) if own else self.traits.window_s or _WINDOW_S

    def _options(self) -> dict[str, Any]:
        arguments = arguments_of(class_named(self.name))
        if foreign := [x for x in self.config if x not in (*arguments, "braindecode_version")]:
            log.warning("%s: %s does not take its %s.", self.where, self.name, format_list(foreign))
        return {k: v for k, v in self.config.items() if k in arguments and k not in OUR_ARGUMENTS}

    def _pairs(self, data: DataSettings) -> tuple[dict[str, Any], Sequence[str]]:
        """The changes to `data`, and the pairs that stand for the network's channels."""
        if self.traits.takes_any_channels:
            return _montage(self.name, data, is_own=True)
        names, computed = self._channel_names(), self.traits.computed_channel
        # The published weights have it after the 19 electrodes, and need not name their channels.
        if computed and (computed in map(str.upper, names) if names else self.signal.n_chans == 20):
            raise UserError(
                f"{self.where}: its channel {computed} is no EEG, but a measure of amplitude that "
                f"eegnet does not compute. Leave model.weights out to train {self.name} anew, or "
                "choose another model.name."
            )
        if not names:
            return self._unnamed(data)
        pairs = [pair for name in names if (pair := pair_of(name))]
        if len(set(pairs)) < len(names):
            odd = [x for x in names if pairs.count(pair_of(x) or "") != 1]
            raise UserError(
                f"{self.where}: its channels {format_list(odd)} are no scalp electrodes, or repeat "
                "one. Name them by their electrodes in its config.json."
            )
        if data.pairs is None and data.montage is None:
            return {"pairs": pairs}, pairs
        given = [pair for pair in data.wanted_pairs if pair in pairs]
        if not given or (data.pairs and len(given) < len(data.wanted_pairs)):
            key = "data.pairs" if data.pairs else "data.montage"
            raise UserError(
                f"{self.where}: is tied to {format_list(pairs, 22)}, which {key} does not keep to. "
                f"Leave {key} out."
            )
        if absent := [pair for pair in pairs if pair not in given]:
            log.warning("%s: gets zeros for %s.", self.where, format_list(absent, 22))
        return {"pairs": given}, pairs

    def _channel_names(self) -> Sequence[str]:
        if names := [each.ch_name for each in self.signal.chs_info or []]:
            return names
        if order := self.traits.channel_order:
            module = sys.modules[class_named(self.name).__module__]
            return getattr(module, order)[: self.signal.n_chans]
        return []

    def _unnamed(self, data: DataSettings) -> tuple[dict[str, Any], Sequence[str]]:
        changes, pairs = _montage(self.name, data, is_own=True)
        if (count := self.signal.n_chans) and count != len(pairs):
            raise UserError(
                f"{self.where}: is tied to {count} channels, which it does not name, and the data "
                f"has {len(pairs)} pairs. List its channels in order, "
                "like 'data.pairs=[C3-AVG,C4-AVG]'."
            )
        if data.pairs is None:
            self._assumed("data.pairs", format_list(pairs, 22))
        return changes, pairs


def _montage(name: str, data: DataSettings, is_own: bool) -> tuple[dict[str, Any], Sequence[str]]:
    """With `is_own`, the class's montage applies unless the user has chosen."""
    own = model_info(name).montage
    if is_own and own and data.montage is None and data.pairs is None:
        return {"montage": own}, MONTAGES[own]
    if name == "Labram" and not all(x.endswith(f"-{AVERAGE}") for x in data.wanted_pairs):
        raise UserError(
            "Labram knows its channels by their electrodes, and a bipolar pair has two. "
            "Set data.montage=average, and list no other pairs."
        )
    return {}, data.wanted_pairs


def _first(*values: Any) -> Any:
    """The first that is set. A zero is kept, to be refused where it is checked."""
    return next((value for value in values if value is not None), None)
