"""What the presets in conf/cluster ask submitit for, worked out from the `trainer` config."""

import logging
import os
import re
from functools import cache
from typing import Any

from omegaconf import OmegaConf

log = logging.getLogger(__name__)


def register_resolvers() -> None:
    """Make the GPU and task counts below available to YAML files, as `${eegnet.NAME:...}`."""
    for resolver in (slurm_gpus, slurm_tasks, local_gpus):
        OmegaConf.register_new_resolver(f"eegnet.{resolver.__name__}", resolver, replace=True)


def slurm_gpus(accelerator: str, devices: Any) -> int | None:
    """Return how many GPUs per node to ask Slurm for, or None for a job on the CPU."""
    if accelerator == "cpu":
        return None
    if indices := _device_indices(devices):
        return max(indices) + 1
    _warn_of_single_gpu()
    return 1


def slurm_tasks(devices: Any, gpus: int | None) -> int:
    """Return how many Slurm tasks to start per node: one for each device.

    `auto` means each GPU that the job is given.
    """
    return len(_device_indices(devices)) or gpus or 1


def local_gpus(accelerator: str, devices: Any) -> int:
    """Return how many GPUs to ask submitit's local launcher for.

    It shows a job only as many as were asked for.
    """
    if accelerator == "cpu":
        return 0
    if indices := _device_indices(devices):
        return max(indices) + 1
    import torch

    return torch.cuda.device_count()


def restrict_visible_gpus(chosen: str | None) -> None:
    """Limit a local submitit job to the GPUs that the user's CUDA_VISIBLE_DEVICES had `chosen`.

    submitit would show it GPUs 0, 1 and so on.
    """
    if chosen is not None and os.environ.get("SUBMITIT_EXECUTOR") == "local":
        count = len(re.findall(r"[^,]+", os.environ.get("CUDA_VISIBLE_DEVICES", "")))
        os.environ["CUDA_VISIBLE_DEVICES"] = ",".join(chosen.split(",")[:count])


def _device_indices(devices: Any) -> list[int]:
    """List the device indices that `trainer.devices` means, or none for `auto` and -1.

    Lightning takes a count or a list, also as text.
    """
    text = str(devices).strip()
    if text.isdecimal():
        return list(range(int(text)))
    return [] if text == "-1" else [int(index) for index in re.findall(r"\d+", text)]


@cache  # Hydra resolves a value several times.
def _warn_of_single_gpu() -> None:
    log.warning(
        "A node's GPUs cannot be counted before the job is queued, so Slurm is asked for one. "
        "For more, set trainer.devices=N."
    )
