"""Finding the class that a `_target_` names."""

import pkgutil
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from torch import nn

from eegnet.support.errors import UserError, choose_from

_OWN_PACKAGES = ("eegnet.networks", "eegnet.systems")
_is_trusted = ContextVar("is_trusted", default=True)


class UntrustedCodeError(UserError):
    """A `_target_` outside eegnet is not trusted, or cannot be imported as an `nn.Module`."""


@contextmanager
def allow_user_code(is_trusted: bool) -> Iterator[None]:
    """Allow or forbid `_target_` classes from outside eegnet while the context is open.

    A config that the user typed may name any code. One from a checkpoint needs their consent.
    """
    token = _is_trusted.set(is_trusted)
    try:
        yield
    finally:
        _is_trusted.reset(token)


def resolve_target(target: str, where: str) -> type[nn.Module]:
    """Return the stage or network class that a dotted `_target_` names.

    `where` is the config key to cite in errors. Code outside eegnet is imported only if trusted.
    """
    package, _, name = target.rpartition(".")
    if package in _OWN_PACKAGES:
        module = pkgutil.resolve_name(package)
        if name not in module.__all__:
            raise UserError(
                f"{where}._target_={target} is unknown. {choose_from(name, module.__all__)} "
                "A new network needs its name in eegnet/networks/__init__.py."
            )
        return getattr(module, name)
    if not _is_trusted.get():
        raise UntrustedCodeError(
            f"it would run {target}, which is not one of eegnet's classes. If you trust the file, "
            "add --trust-code, or in a config or Python set trust_code to true."
        )
    return _import_module_class(target, where)


def format_user_error(error: Exception) -> str:
    """Describe an exception by its type, its innermost line in the user's code, and its message."""
    libraries = ("<", sys.prefix, sys.base_prefix, str(Path(__file__).parents[1]))
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not frame.filename.startswith(libraries):
            return f"{type(error).__name__} at {frame.filename}:{frame.lineno}: {error}"
    return f"{type(error).__name__}: {error}"


def _import_module_class(target: str, where: str) -> type[nn.Module]:
    """Import a user's `nn.Module` subclass by its dotted name, also from the working folder."""
    # Last, so that a file in the working folder hides no installed package.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        target_class = pkgutil.resolve_name(target)
    except Exception as error:
        raise UntrustedCodeError(
            f"{where}._target_={target} cannot be imported ({format_user_error(error)}). "
            "Write it as module.Class, and have the module in the working folder or on PYTHONPATH."
        ) from None
    if not (isinstance(target_class, type) and issubclass(target_class, nn.Module)):
        raise UntrustedCodeError(f"{where}._target_={target} is no nn.Module. Name such a class.")
    return target_class
