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
    """A class that is not eegnet's own cannot be had."""


@contextmanager
def allow_user_code(is_trusted: bool) -> Iterator[None]:
    """A config that the user typed may name any code. One from a checkpoint needs their word."""
    token = _is_trusted.set(is_trusted)
    try:
        yield
    finally:
        _is_trusted.reset(token)


def class_named(target: str, where: str) -> type[nn.Module]:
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
    return _imported(target, where)


def format_user_error(error: Exception) -> str:
    """An error in a user's code, with its last line outside the installed libraries."""
    libraries = ("<", sys.prefix, sys.base_prefix, str(Path(__file__).parents[1]))
    frames = traceback.extract_tb(error.__traceback__)
    own = [f" at {x.filename}:{x.lineno}" for x in frames if not x.filename.startswith(libraries)]
    return f"{type(error).__name__}{''.join(own[-1:])}: {error}"


def _imported(target: str, where: str) -> type[nn.Module]:
    # Last, so that a file in the working folder hides no installed package.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        kind = pkgutil.resolve_name(target)
    except Exception as error:
        raise UntrustedCodeError(
            f"{where}._target_={target} cannot be imported ({format_user_error(error)}). "
            "Write it as module.Class, and have the module in the working folder or on PYTHONPATH."
        ) from None
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise UntrustedCodeError(f"{where}._target_={target} is no nn.Module. Name such a class.")
    return kind
