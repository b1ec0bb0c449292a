"""Building a kernel with the system's C compiler, and calling it on tensors."""

import ctypes
import logging
import os
import shlex
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import torch
from torch import Tensor

_FLAGS = ["-O2", "-mavx2", "-mfma", "-ffp-contract=fast", "-fopenmp", "-shared", "-fPIC"]

log = logging.getLogger(__name__)


@cache
def build(name: str) -> ctypes.CDLL | None:
    """The library made from `name`.c, or None where it cannot be made.

    That takes a fraction of a second, so nothing is kept on disk to go stale.
    """
    if sys.platform != "linux" or not torch.backends.cpu.get_cpu_capability().startswith("AVX"):
        return None
    source = str(Path(__file__).with_name(f"{name}.c"))
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            library = f"{folder}/{name}.so"
            command = [*shlex.split(os.environ.get("CC") or "cc"), *_FLAGS, source, "-o", library]
            subprocess.run(command, check=True, capture_output=True)
            return ctypes.CDLL(library)
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        log.debug("%s could not be built: %s", source, getattr(error, "stderr", error))
        return None


def call(name: str, function: str, *arguments: Tensor | int) -> None:
    """Tensors are passed as pointers. Every function takes the number of threads first."""
    values = [x.data_ptr() if isinstance(x, Tensor) else x for x in arguments]
    getattr(build(name), function)(*map(ctypes.c_int64, [torch.get_num_threads(), *values]))
