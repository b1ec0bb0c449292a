"""Versions, extras and devices. Torch is imported late, as it may be what is broken."""

import os
import platform
import re
from collections import defaultdict
from collections.abc import Iterator
from importlib import metadata

from eegnet import __version__

_DEVELOPER_EXTRAS = ("dev", "benchmarks")


def describe_versions() -> Iterator[str]:
    """Yield lines that give the versions of eegnet, Python, the libraries and each extra."""
    yield f"eegnet {__version__}, Python {platform.python_version()}, {platform.platform()}"
    try:
        requirements = metadata.requires("eegnet") or []
    except metadata.PackageNotFoundError:
        requirements = ["numpy", "pytorch-lightning", "torch", "torchaudio"]
    by_extra = defaultdict(list)
    for requirement in requirements:
        marker = re.search(r"extra == .([\w-]+)", requirement)
        by_extra[marker[1] if marker else ""].append(re.split(r"[^\w.-]", requirement)[0])
    for extra, names in by_extra.items():
        if extra not in _DEVELOPER_EXTRAS:
            title = f"Extra {extra}" if extra else "Libraries"
            yield f"{title}: {', '.join(map(_with_version, names))}"


def _with_version(name: str) -> str:
    """Return a package's name followed by its installed version, or by "(not installed)"."""
    try:
        return f"{name} {metadata.version(name)}"
    except metadata.PackageNotFoundError:
        return f"{name} (not installed)"


def describe_devices() -> str:
    """Describe the CPU and any accelerators that torch can use, in one line."""
    import torch

    capability = torch.backends.cpu.get_cpu_capability()
    text = f"cpu ({capability}, threads: {torch.get_num_threads()} of {os.cpu_count()})"
    if accelerator := torch.accelerator.current_accelerator(check_available=True):
        name_of = getattr(torch.get_device_module(accelerator), "get_device_name", None)
        for index in range(torch.accelerator.device_count()):
            text += f", {accelerator.type}:{index}"
            if name_of:
                text += f" ({name_of(index)})"
    for toolkit, version in (("CUDA", torch.version.cuda), ("ROCm", torch.version.hip)):
        if version:
            text += f"; torch is built for {toolkit} {version}"
    return text


def describe_kernels() -> str:
    """Try to build each C kernel, and say in one line which are compiled and which run in torch."""
    from eegnet.kernels import compiler

    names = sorted(path.stem for path in compiler.SOURCES.glob("*.c"))
    forms = {name: "compiled" if compiler.build(name) else "plain torch" for name in names}
    return ", ".join(f"{name} ({form})" for name, form in forms.items())
