"""What the presets in conf/cluster ask submitit for, worked out from the `trainer` config."""

import logging
import os
import re
from functools import cache
from typing import Any

from omegaconf import OmegaConf

log = logging.getLogger(__name__)


def register_resolvers() -> None:
    for resolver in (slurm_gpus, slurm_tasks, local_gpus):
        OmegaConf.register_new_resolver(f"eegnet.{resolver.__name__}", resolver, replace=True)


def slurm_gpus(accelerator: str, devices: Any) -> int | None:
    if accelerator == "cpu":
        return None
    if indices := _indices(devices):
        return max(indices) + 1
    _say_that_one_gpu_is_requested()
    return 1


def slurm_tasks(devices: Any, gpus: int | None) -> int:
    """One for each device. `auto` means each GPU that the job is given."""
    return len(_indices(devices)) or gpus or 1


def local_gpus(accelerator: str, devices: Any) -> int:
    """submitit shows a local job only as many GPUs as were asked for."""
    if accelerator == "cpu":
        return 0
    if indices := _indices(devices):
        return max(indices) + 1
    import torch

    return torch.cuda.device_count()


def restrict_visible_gpus(chosen: str | None) -> None:
    """submitit shows a local job GPUs 0, 1, ..., even if the user's shell had `chosen` others."""
    if chosen is not None and os.environ.get("SUBMITIT_EXECUTOR") == "local":
        count = len(re.findall(r"[^,]+", os.environ.get("CUDA_VISIBLE_DEVICES", "")))
        os.environ["CUDA_VISIBLE_DEVICES"] = ",".join(chosen.split(",")[:count])


def _indices(devices: Any) -> list[int]:
    """Lightning takes a count or a list, also as text. Empty for `auto` and -1, which mean all."""
    text = str(devices).strip()
    if text.isdecimal():
        return list(range(int(text)))
    return [] if text == "-1" else [int(each) for each in re.findall(r"\d+", text)]


@cache  # Hydra resolves a value several times.
def _say_that_one_gpu_is_requested() -> None:
    log.warning(
        "A node's GPUs cannot be counted before the job is queued, so Slurm is asked for one. "
        "For more, set trainer.devices=N."
    )
