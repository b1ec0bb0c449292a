"""Calling a class or function with settings from a config, checked against its annotations."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from typing import Any, TypeVar, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from eegnet.errors import UserError

T = TypeVar("T")


def build(factory: Callable[..., T], settings: Mapping[str, Any], where: str, **given: Any) -> T:
    """Call `factory` with the user's `settings`, found under the key `where`, and with `given`."""
    check(settings, Mapping, where)
    parameters = inspect.signature(factory).parameters
    named = [k for k, v in parameters.items() if v.kind not in (v.VAR_POSITIONAL, v.VAR_KEYWORD)]
    known = [name for name in named if name not in given]
    takes_any = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
    annotated = factory.__init__ if inspect.isclass(factory) else factory
    hints = get_type_hints(annotated, include_extras=True)
    checked = {}
    for name, value in settings.items():
        if name not in known and not takes_any:
            remedy = f"Choose from: {', '.join(known)}" if known else "Remove it"
            raise UserError(f"{where}.{name} is not a setting. {remedy}.")
        checked[name] = check(value, hints.get(name, Any), f"{where}.{name}")
    for name in known:
        if name not in checked and parameters[name].default is inspect.Parameter.empty:
            raise UserError(f"{where}.{name} has no value. Give it one: {where}.{name}=...")
    return factory(**checked, **given)


def check(value: Any, annotation: Any, key: str) -> Any:
    """Convert the value of the setting `key` to the annotated type."""
    if isinstance(annotation, type) and is_dataclass(annotation):
        return build(annotation, check(value, dict, key), key)
    config = ConfigDict(
        arbitrary_types_allowed=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )
    try:
        return TypeAdapter(annotation, config=config).validate_python(value)
    except ValidationError as error:
        shown = "null" if value is None else value
        cause = error.errors()[0]["msg"].replace("Input should", "It should")
        raise UserError(f"{key}={shown} is not valid. {cause}.") from None
