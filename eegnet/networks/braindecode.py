"""Any of braindecode's classifiers, on a window of the waveform around each second."""

import warnings
from typing import Any

import torch
from pydantic import PositiveInt
from torch import Tensor, nn

from eegnet.support.errors import MissingExtra, UserError
from eegnet.support.layout import Layout

# More at once would leave a CPU's cache.
_WINDOWS_PER_CALL = 32


class Braindecode(nn.Module):
    """`options` go to the class `name`, beside the sizes that follow from the data."""

    def __init__(
        self,
        layout: Layout,
        n_classes: int,
        name: str = "EEGNet",
        window_s: PositiveInt = 4,
        options: dict[str, Any] | None = None,
    ) -> None:
        super().__init__()
        if layout.features != 1:
            raise UserError("braindecode's networks take the signal itself. Set features=waveform.")
        self.context_s, self.rate_hz = window_s // 2, layout.frames_per_s
        self.samples = window_s * self.rate_hz
        kind = _class_named(name)
        sizes = {"n_chans": layout.pairs, "n_times": self.samples, "sfreq": self.rate_hz}
        try:
            self.model = kind(**sizes, n_outputs=n_classes, **options or {})
        except Exception as error:  # Each of them refuses in its own way.
            raise UserError(
                f"braindecode's {name} cannot be built for {layout.pairs} pairs and {window_s} s "
                f"at {self.rate_hz} Hz ({error}). Change model.window_s, features.rate_hz or "
                "model.options, or choose another model.name."
            ) from None

    def forward(self, features: Tensor, mask: Tensor) -> Tensor:
        spare = ((2 * self.context_s + 1) * self.rate_hz - self.samples) // 2
        windows = features[:, :, spare:, 0].unfold(2, self.samples, self.rate_hz).transpose(1, 2)
        every = windows.flatten(0, 1)
        # In training, batch normalisation must see the whole batch.
        calls = [every] if self.training else every.split(_WINDOWS_PER_CALL)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Using padding='same' with even kernel")
            logits = torch.cat([self.model(each) for each in calls])
        return logits.unflatten(0, windows.shape[:2])


def _class_named(name: str) -> type[nn.Module]:
    try:
        # Its import warns of its own use of MNE, which is nothing that our users can mend.
        with warnings.catch_warnings(action="ignore"):
            from braindecode.models.util import models_dict, non_classification_models
    except ImportError:
        raise MissingExtra.of("braindecode", "braindecode") from None
    names = sorted(models_dict.keys() - set(non_classification_models))
    if name not in names:
        raise UserError(f"model.name={name} is unknown. Choose from: {', '.join(names)}.")
    return models_dict[name]
