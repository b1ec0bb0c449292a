"""Calling a class or function with settings from a config, checked against its annotations."""

import inspect
import re
import types
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import is_dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_type_hints

from pydantic import AfterValidator, ConfigDict, TypeAdapter, ValidationError

from eegnet.support.errors import UserError, choose_from, did_you_mean

T = TypeVar("T")
UserPath = Annotated[Path, AfterValidator(Path.expanduser)]
# An argument of this type takes all the settings that no other argument does.
Rest = Annotated[dict[str, Any], "the rest"]


def build(factory: Callable[..., T], settings: Mapping[str, Any], where: str, **given: Any) -> T:
    """Call a class or function with a config's settings, checked against its annotations.

    Parameters
    ----------
    factory
        The class or function to call.
    settings
        The user's values, by the name of the argument.
    where
        Their dotted key in the config, such as "model", for error messages.
    **given
        Arguments that the code supplies, and the user may not set.

    Returns
    -------
    object
        What `factory` returns.
    """
    return bind(factory, settings, where, **given)()


def bind(factory: Callable[..., T], settings: Mapping, where: str, **given: Any) -> partial[T]:
    """Check settings as `build` does, but return a partial in place of calling `factory`."""
    check(settings, Mapping, where)
    parameters = inspect.signature(factory).parameters
    prefix = f"{where}." if where else ""
    annotated = factory.__init__ if inspect.isclass(factory) else factory
    hints = get_type_hints(annotated, include_extras=True)
    named = [k for k, v in parameters.items() if v.kind not in (v.VAR_POSITIONAL, v.VAR_KEYWORD)]
    known = [name for name in named if name not in given and hints.get(name) != Rest]
    unknown = {name: value for name, value in settings.items() if name not in known}
    if rest := next((name for name in named if hints.get(name) == Rest), None):
        given[rest] = unknown
    elif any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters.values()):
        given |= unknown
    else:
        require_known(unknown, known, where)
    for name in known:
        if name in settings:
            given[name] = check(settings[name], hints.get(name, Any), prefix + name)
        elif parameters[name].default is inspect.Parameter.empty:
            raise UserError(f"{prefix}{name} has no value. Give it one: {prefix}{name}=...")
    return partial(factory, **given)


def require_known(names: Iterable[str], known: Collection[str], where: str) -> None:
    """Raise `UserError` for the first name that is no known setting under the key `where`."""
    prefix = f"{where}." if where else ""
    for name in names:
        if name not in known:
            remedy = choose_from(name, known, prefix) if known else "Remove it."
            raise UserError(f"{prefix}{name} is not a setting. {remedy}")


def accepted_arguments(factory: Callable, **offered: Any) -> dict[str, Any]:
    """Return those of the offered keyword arguments that `factory`'s signature names."""
    return {k: v for k, v in offered.items() if k in inspect.signature(factory).parameters}


def check(value: Any, annotation: Any, key: str) -> Any:
    """Convert the value of the setting `key` to the annotated type, or raise `UserError`."""
    match get_args(annotation):
        case (section, types.NoneType) if is_dataclass(section) and value is not None:
            annotation = section
    if isinstance(annotation, type) and is_dataclass(annotation):
        return build(annotation, check(value, dict, key), key)
    config = ConfigDict(
        arbitrary_types_allowed=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )
    try:
        return TypeAdapter(annotation, config=config).validate_python(value)
    except ValidationError as error:
        first = error.errors()[0]
        shown = "null" if value is None else value
        cause = first["msg"].replace("Input should", "It should").replace("Value error, i", "I")
        choices = re.findall(r"'(.*?)'", first.get("ctx", {}).get("expected", ""))
        nearest = did_you_mean(value, choices)
        if isinstance(value, str) and first["type"] in ("list_type", "tuple_type", "sequence_str"):
            cause = f"It should be a list, like [{value}]"
        raise UserError(f"{key}={shown} is not valid. {nearest}{cause}.") from None


def flatten_config(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each (dotted key, value) of a nested config."""
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from flatten_config(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
