"""Saving and loading dictionaries of tensors and plain values, with checks against damage."""

import io
import os
import zipfile
from pathlib import Path
from typing import Any

import torch

from eegnet.support.files import atomic


def save_tensors(path: Path, content: dict[str, Any]) -> None:
    """Write a dictionary with `torch.save`, atomically and synced to disk."""
    # Through memory, because torch reports a full disk as an error of its own, without the cause.
    buffer = io.BytesIO()
    torch.save(content, buffer)
    with atomic(path) as partial, partial.open("wb") as file:
        file.write(buffer.getbuffer())
        file.flush()
        os.fsync(file.fileno())


def load_tensors(path: Path) -> dict[str, Any] | None:
    """Load a saved dictionary onto the CPU, or return None if the file is missing or invalid."""
    try:
        # torch does not verify checksums, so a flipped bit would pass as a changed weight.
        with zipfile.ZipFile(path) as archive:
            is_intact = archive.testzip() is None
        content = torch.load(path, "cpu", weights_only=True) if is_intact else None
    except Exception:  # Damaged bytes raise almost any kind of error in an unpickler.
        return None
    return content if isinstance(content, dict) else None
