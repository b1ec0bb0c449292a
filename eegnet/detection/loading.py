"""Making a checkpoint ready to detect."""

from pathlib import Path

from eegnet.config.checkpoints import resolve_checkpoint
from eegnet.decoding.decoder import DecodingSettings
from eegnet.support.devices import usable_device
from eegnet.support.errors import UserError
from eegnet.systems.checkpoint import Checkpoint


def load_checkpoint(
    path: Path, threshold: float | None, device: str, trust_code: bool
) -> Checkpoint:
    """Load a checkpoint onto a device, ready to detect.

    Parameters
    ----------
    path : Path
        A run's model.ckpt, or the word `pretrained`.
    threshold : float or None
        A probability to use instead of the checkpoint's tuned threshold.
    device : str
        The name of a torch device, such as "cpu" or "cuda".
    trust_code : bool
        Whether the checkpoint may import a network that is not eegnet's own.

    Returns
    -------
    Checkpoint
        The model with its decoding settings.
    """
    if threshold is not None and not 0 < threshold <= 1:
        raise UserError(f"The threshold {threshold} is no probability. Give one above 0, up to 1.")
    checkpoint = Checkpoint.load(resolve_checkpoint(path), trust_code)
    if threshold is not None and not checkpoint.system.task.uses_setting("decoding.threshold"):
        raise UserError(f"{path}: takes the likeliest class. Leave the threshold out.")
    checkpoint.system.to(usable_device(device))
    return checkpoint.with_decoding(DecodingSettings(threshold=threshold))
