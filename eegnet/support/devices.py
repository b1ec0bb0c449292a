"""The device that a user names, such as cuda:1."""

import torch

from eegnet.support.errors import UserError


def usable_device(name: str) -> torch.device:
    """Return the torch device of this name, or raise `UserError` if it cannot be used."""
    try:
        device = torch.device(name)
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).splitlines()[0].split(". ")[0]
        raise UserError(f'The device "{name}" cannot be used ({cause}). Use cpu.') from None
    return device


def trainer_settings(device: torch.device) -> dict[str, object]:
    """Return the Lightning `accelerator` and `devices` settings that select a device."""
    chosen = 1 if device.type == "cpu" or device.index is None else [device.index]
    return {"accelerator": device.type, "devices": chosen}
