"""Running a function under Hydra, with config mistakes turned into plain messages."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from eegnet.errors import MissingExtra, UserError

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the configs inside the package; a checkout has them beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

_EXTRAS = {"hydra/launcher": "slurm", "hydra/sweeper": "optuna"}
_PATH_KEY = re.compile(r"checkpoint|finetune|data\.(.*\.)?(root|cache)|hydra\.(run|sweep)\.dir")


def launch(name: str, job: Callable[[DictConfig], Any], arguments: Sequence[str]) -> None:
    """Compose `conf/<name>.yaml` with the arguments, and call `job` once or for a sweep."""
    is_sweep = not {"-m", "--multirun"}.isdisjoint(arguments)
    # Hydra stops at a flag that stands between overrides, so the overrides go first.
    ordered = sorted(arguments, key=lambda argument: not re.match(r"~|[^-].*=", argument))
    mistakes: list[UserError] = []

    @wraps(job)
    def guarded(config: DictConfig) -> Any:
        """Carries a lone job's mistake past Hydra, which would print a line of its own first."""
        try:
            return job(config)
        except UserError as mistake:
            mistakes.append(mistake)
            if HydraConfig.get().mode == RunMode.MULTIRUN:
                raise
            return None

    try:
        with _hydra_process([_normalise(argument, is_sweep) for argument in ordered]):
            hydra.main(str(CONF), name, version_base="1.3")(guarded)()
    except (HydraException, OmegaConfBaseException) as error:
        raise UserError(_explain(error)) from None
    if mistakes:
        raise mistakes[0]


def _normalise(argument: str, is_sweep: bool) -> str:
    key, equals, value = argument.partition("=")
    if equals and key.lstrip("+").startswith("trainer."):
        # Any of Lightning's arguments may be given, with or without Hydra's plus.
        return f"++{key.lstrip('+')}={value}"
    is_hydra_syntax = value.startswith(("'", '"')) or "${" in value or (is_sweep and "," in value)
    if _PATH_KEY.fullmatch(key) and value not in ("", "null") and not is_hydra_syntax:
        # Hydra's grammar has no room for accents, brackets or a leading tilde.
        path = os.path.expanduser(value)  # noqa: PTH111
        return f"{key}={QuotedString(path, Quote.single).with_quotes()}"
    return argument


@contextmanager
def _hydra_process(arguments: list[str]) -> Iterator[None]:
    """Hydra reads `sys.argv`, and ends the process on an error unless told to raise it."""
    saved = sys.argv
    sys.argv = [saved[0], *arguments]
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        yield
    finally:
        sys.argv = saved


def _explain(error: Exception) -> str:
    text = str(error)
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, choice = error.missing_cfg_file.rpartition("/")
        if extra := _EXTRAS.get(group) if choice.startswith(("submitit", "optuna")) else None:
            return str(MissingExtra.of(choice, extra))
        if group and error.options:
            return f"{group}={choice} is unknown. Choose from: {', '.join(error.options)}."
    if isinstance(error, OverrideParseException):
        return (
            f'"{error.override}" cannot be read as a setting. '
            "Write key=value, with quotes around a value that holds unusual characters."
        )
    if match := re.match(r"Could not override '(.*?)'", text):
        remedy = "Add --help to the command to see them all."
        if match[1].startswith("model."):
            remedy = f"If it is another model's, name that with model=NAME. {remedy}"
        return f"{match[1]} is not a setting here. {remedy}"
    if match := re.match(r"Ambiguous value for argument '(.*)'", text):
        return (
            f"{match[1]} gives several values. Add -m to sweep over them, or write a list: [a,b]."
        )
    return text.split("\n\n")[0].strip()
