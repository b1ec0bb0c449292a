"""Finding the files of a package, so that a new task, corpus or stage is listed nowhere."""

import importlib
import inspect
import pkgutil
from collections.abc import Sequence
from types import ModuleType
from typing import Any


def module_names(package: str) -> list[str]:
    """List the names of a package's modules, without importing them."""
    return [info.name for info in pkgutil.iter_modules(importlib.import_module(package).__path__)]


def modules_in(package: str, names: Sequence[str] = ()) -> dict[str, ModuleType]:
    """Import a package's modules, all or only `names`, and return them by name."""
    return {x: importlib.import_module(f"{package}.{x}") for x in names or module_names(package)}


def subclasses_in(package: str, base: type, names: Sequence[str] = ()) -> dict[str, Any]:
    """Find the public, concrete subclasses of `base` in a package's modules, by name."""
    return {
        name: cls
        for module in modules_in(package, names).values()
        for name, cls in inspect.getmembers(module, inspect.isclass)
        if issubclass(cls, base) and cls.__module__ == module.__name__
        if not (name.startswith("_") or inspect.isabstract(cls))
    }
