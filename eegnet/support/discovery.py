"""Finding the files of a package, so that a new task, corpus or stage is listed nowhere."""

import importlib
import inspect
import pkgutil
from collections.abc import Sequence
from types import ModuleType
from typing import Any


def module_names(package: str) -> list[str]:
    return [each.name for each in pkgutil.iter_modules(importlib.import_module(package).__path__)]


def modules_in(package: str, names: Sequence[str] = ()) -> dict[str, ModuleType]:
    """Those that are named, or else all."""
    return {x: importlib.import_module(f"{package}.{x}") for x in names or module_names(package)}


def subclasses_in(package: str, base: type, names: Sequence[str] = ()) -> dict[str, Any]:
    """The public subclasses that the package's files define and that can be built, by name."""
    return {
        name: kind
        for module in modules_in(package, names).values()
        for name, kind in inspect.getmembers(module, inspect.isclass)
        if issubclass(kind, base) and kind.__module__ == module.__name__
        if not (name.startswith("_") or inspect.isabstract(kind))
    }
