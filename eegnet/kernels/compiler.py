"""Building a kernel with the system's C compiler, and calling it on tensors."""

import ctypes
import hashlib
import logging
import os
import shlex
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.util import cache_from_source
from pathlib import Path

import torch
from torch import Tensor

from eegnet.support.errors import UserError
from eegnet.support.files import atomic

# The numbers in one of a kernel's vectors.
LANES = 8
_FLAGS = ["-O2", "-mavx2", "-mfma", "-ffp-contract=fast", "-fopenmp", "-shared", "-fPIC"]
SOURCES = Path(__file__).with_name("c")

log = logging.getLogger(__name__)


@cache
def build(name: str) -> ctypes.CDLL | None:
    """Compile and load the kernel ``c/<name>.c``, or return None where that cannot be done.

    The library is cached with Python's bytecode, if that folder can be written to.
    """
    if sys.platform != "linux" or not torch.backends.cpu.get_cpu_capability().startswith("AVX"):
        return None
    source = SOURCES / f"{name}.c"
    try:
        command = [*shlex.split(os.environ.get("CC") or "cc"), *_FLAGS, str(source), "-lm"]
        cached = _cache_path(source, command)
        with suppress(OSError):
            if _is_intact(cached.read_bytes()):
                return ctypes.CDLL(str(cached))
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            library = Path(folder, cached.name)
            subprocess.run([*command, "-o", library], check=True, capture_output=True)
            with suppress(OSError, UserError), atomic(cached) as partial:
                content = library.read_bytes()
                partial.write_bytes(content + hashlib.sha256(content).digest())
            return ctypes.CDLL(str(library))
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        log.debug("%s could not be built: %s", source, getattr(error, "stderr", error))
        return None


def can_run(name: str, *tensors: Tensor) -> bool:
    """Say whether a kernel builds here, and the tensors are float32 on a CPU without gradients."""
    # A trace of a model would record nothing of what a kernel does.
    if torch.jit.is_tracing() or torch.compiler.is_compiling():
        return False
    is_supported = (x.is_cpu and x.dtype == torch.float32 and not x.requires_grad for x in tensors)
    return all(is_supported) and build(name) is not None


def call(name: str, function: str, *arguments: Tensor | int) -> int:
    """Call a C function of a kernel, and return its integer result.

    Parameters
    ----------
    name, function : str
        The kernel, for which `can_run` must hold, and the function in it.
    *arguments : Tensor or int
        They follow the number of threads, which every function takes first. Tensors are passed as
        pointers, so the caller answers for their sizes and strides.
    """
    values = [x.data_ptr() if isinstance(x, Tensor) else x for x in arguments]
    return getattr(build(name), function)(*map(ctypes.c_int64, [torch.get_num_threads(), *values]))


def _is_intact(content: bytes) -> bool:
    """Check the digest that ends a cached library, as loading a damaged one kills the process."""
    size = hashlib.sha256().digest_size
    return hashlib.sha256(content[:-size]).digest() == content[-size:]


def _cache_path(source: Path, command: list[str]) -> Path:
    """Name a kernel's cached library by a hash of its sources and command, so none goes stale."""
    texts = [path.read_bytes() for path in (source, *sorted(SOURCES.glob("*.h")))]
    digest = hashlib.sha256(repr([command, texts]).encode()).hexdigest()[:16]
    return Path(cache_from_source(__file__)).with_name(f"{source.stem}.{digest}.so")
