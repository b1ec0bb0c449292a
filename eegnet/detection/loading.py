"""Making a checkpoint ready to detect."""

from pathlib import Path

import torch

from eegnet.corpora.corpus import EVENTS
from eegnet.decoding.tuning import DecodingSettings
from eegnet.errors import UserError
from eegnet.systems.checkpoint import Checkpoint


def load(path: Path, threshold: float | None, device: str, trust_code: bool) -> Checkpoint:
    if threshold is not None and not 0 < threshold <= 1:
        raise UserError(f"The threshold {threshold} is no probability. Give one above 0, up to 1.")
    checkpoint = Checkpoint.load(path.expanduser(), trust_code)
    if threshold is not None and checkpoint.system.task == EVENTS:
        raise UserError(f"{path}: takes the likeliest of six events. Leave the threshold out.")
    try:
        checkpoint.system.to(torch.device(device))
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).splitlines()[0]
        raise UserError(f'The device "{device}" cannot be used ({cause}). Use cpu.') from None
    return checkpoint.decoding_with(DecodingSettings(threshold=threshold))
