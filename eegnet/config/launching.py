"""Running a job, or a sweep of jobs, from a command line."""

import argparse
import logging
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from eegnet.config.clusters import register_resolvers, restrict_visible_gpus
from eegnet.config.composing import (
    CONF,
    hydra_errors_as_user_errors,
    quote_for_hydra,
    resolve_config,
    swept_by_presets,
)
from eegnet.config.schema import ComposedConfig, JobConfig, Sweep
from eegnet.config.sweep_outputs import recording_sweep_outputs
from eegnet.reading.text import split_unquoted, unquote
from eegnet.renamed import may_be_absent, paper_name
from eegnet.support.errors import UserError
from eegnet.support.logs import logging_to_terminal

_PATH_KEY = re.compile(
    r"checkpoint|finetune|model\.weights|"
    r"data\.(.*\.)?(root|cache|test_source)|hydra\.(run|sweep)\.dir"
)
Config = TypeVar("Config", bound=JobConfig)

log = logging.getLogger(__name__)
register_resolvers()
OmegaConf.register_new_resolver("eegnet.paper_name", paper_name, replace=True)


def launch(schema: type[Config], job: Callable[[Config], Any], arguments: Sequence[str]) -> None:
    """Compose the job's YAML file with the arguments, and call `job` once or for a sweep."""
    is_sweep = not {"-m", "--multirun"}.isdisjoint(arguments)
    # Hydra stops at a flag that stands between overrides, so the overrides go first.
    ordered = sorted(arguments, key=lambda argument: not re.match(r"~|[^-].*=", argument))
    mistakes: list[UserError] = []
    chosen_gpus = os.environ.get("CUDA_VISIBLE_DEVICES")

    def guarded(config: DictConfig) -> Any:
        """Carries a lone job's mistake past Hydra, which would print a line of its own first."""
        restrict_visible_gpus(chosen_gpus)
        composed = _composed(config)
        with logging_to_terminal():
            try:
                return job(schema.of(composed))
            except UserError as mistake:
                mistakes.append(mistake)
                if composed.sweep:
                    # A sweep goes on, and Hydra reports only its first failure, at the end.
                    log.error("Job %s failed: %s", composed.sweep.job, mistake)
                    raise
                return None

    swept = swept_by_presets(schema.kind, arguments) if any(map(_gets_plus, arguments)) else []
    normalised = [_normalise(argument, is_sweep, swept) for argument in ordered]
    with (
        hydra_errors_as_user_errors(schema.kind, normalised),
        _hydra_process(normalised),
        recording_sweep_outputs(),
    ):
        hydra.main(str(CONF), schema.kind, version_base="1.3")(wraps(job)(guarded))()
    if mistakes:
        raise mistakes[0]


def _composed(config: DictConfig) -> ComposedConfig:
    state, sweep = HydraConfig.get(), None
    if state.mode == RunMode.MULTIRUN:
        is_basic = state.launcher["_target_"].endswith("BasicLauncher")
        sweep = Sweep(Path(state.sweep.dir).resolve(), state.job.num, is_basic)
    typed = [each.partition("=")[0].lstrip("+~") for each in state.overrides.task]
    return ComposedConfig(resolve_config(config), Path(state.runtime.output_dir), typed, sweep)


def _gets_plus(argument: str) -> bool:
    """Lightning's arguments and renamed settings are in no YAML file, yet users type no plus."""
    key, equals, _ = argument.partition("=")
    return bool(equals) and (key.lstrip("+").startswith("trainer.") or may_be_absent(key))


def _normalise(argument: str, is_sweep: bool, swept: Sequence[str]) -> str:
    key, equals, value = argument.partition("=")
    if _gets_plus(argument):
        # Hydra lets one replace a preset's sweep only if both are spelled alike.
        bare = key.lstrip("+")
        spelled = next((x for x in swept if x.lstrip("+") == bare), f"++{bare}")
        return f"{spelled}={value}"
    is_hydra_syntax = value.startswith(("'", '"')) or "${" in value or (is_sweep and "," in value)
    if _PATH_KEY.fullmatch(key) and value not in ("", "null") and not is_hydra_syntax:
        return f"{key}={quote_for_hydra(os.path.expanduser(value))}"  # noqa: PTH111
    return (
        argument
        if not equals or key.startswith("-") or _is_readable(argument)
        else f"{key}={_quoted_parts(value)}"
    )


def _is_readable(argument: str) -> bool:
    try:
        OverridesParser.create().parse_override(argument)
    except Exception:  # Its lexer and its parser each raise their own.
        return False
    return True


def _quoted_parts(value: str) -> str:
    """Labels and notes hold accents and brackets, which Hydra's grammar takes only in quotes."""
    if not re.fullmatch(r"\[.*\]", value):
        return quote_for_hydra(value) if re.fullmatch(r"\{.*\}", value) else value
    return f"[{','.join(quote_for_hydra(unquote(x)) for x in split_unquoted(value[1:-1], ','))}]"


@contextmanager
def _hydra_process(arguments: list[str]) -> Iterator[None]:
    """Hydra reads `sys.argv`, and ends the process on an error unless told to raise it."""
    saved = sys.argv
    sys.argv = [saved[0], *arguments]
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        with _unchecked_help():
            yield
    finally:
        sys.argv = saved


@contextmanager
def _unchecked_help() -> Iterator[None]:
    """From Python 3.14 on, argparse refuses a help text that is no string, as one of Hydra's is."""
    parser: Any = argparse.ArgumentParser
    if sys.version_info < (3, 14):
        yield
        return
    check, parser._check_help = parser._check_help, lambda *_: None
    try:
        yield
    finally:
        parser._check_help = check
