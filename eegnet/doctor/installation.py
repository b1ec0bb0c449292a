"""Versions, extras and devices. Torch is imported late, as it may be what is broken."""

import os
import platform
import re
from collections import defaultdict
from collections.abc import Iterator
from importlib import metadata

_OWN_EXTRAS = ("dev", "benchmarks")


def versions() -> Iterator[str]:
    yield f"{_versioned('eegnet')}, Python {platform.python_version()}, {platform.platform()}"
    try:
        requirements = metadata.requires("eegnet") or []
    except metadata.PackageNotFoundError:
        requirements = ["numpy", "pytorch-lightning", "torch", "torchaudio"]
    by_extra = defaultdict(list)
    for requirement in requirements:
        marker = re.search(r"extra == .([\w-]+)", requirement)
        by_extra[marker[1] if marker else ""].append(re.split(r"[^\w.-]", requirement)[0])
    for extra, names in by_extra.items():
        if extra not in _OWN_EXTRAS:
            title = f"Extra {extra}" if extra else "Libraries"
            yield f"{title}: {', '.join(map(_versioned, names))}"


def _versioned(name: str) -> str:
    try:
        return f"{name} {metadata.version(name)}"
    except metadata.PackageNotFoundError:
        return f"{name} (not installed)"


def devices() -> str:
    import torch

    found = [
        f"cpu ({torch.backends.cpu.get_cpu_capability()}, "
        f"threads: {torch.get_num_threads()} of {os.cpu_count()})"
    ]
    if accelerator := torch.accelerator.current_accelerator(check_available=True):
        name_of = getattr(torch.get_device_module(accelerator), "get_device_name", None)
        for index in range(torch.accelerator.device_count()):
            found.append(
                f"{accelerator.type}:{index}" + (f" ({name_of(index)})" if name_of else "")
            )
    toolkits = {"CUDA": torch.version.cuda, "ROCm": torch.version.hip}
    built = [f"; torch is built for {name} {x}" for name, x in toolkits.items() if x]
    return ", ".join(found) + "".join(built)


def kernels() -> str:
    from eegnet.kernels import compiler

    names = sorted(path.stem for path in compiler.SOURCES.glob("*.c"))
    return ", ".join(f"{x} ({'compiled' if compiler.build(x) else 'plain torch'})" for x in names)
