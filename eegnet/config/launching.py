"""Running a job, or a sweep of jobs, from a command line."""

import argparse
import logging
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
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
    """Compose a job's config from command-line arguments, and run the job once or as a sweep.

    Parameters
    ----------
    schema : type
        `TrainConfig` or `EvaluateConfig`, which names the YAML file and checks the result.
    job : callable
        Does the work for one checked config. What it returns is the score that a sweeper compares.
    arguments : sequence of str
        Hydra's overrides and flags, as the user typed them.
    """
    is_sweep = not {"-m", "--multirun"}.isdisjoint(arguments)
    # Hydra stops at a flag that stands between overrides, so the overrides go first.
    ordered = sorted(arguments, key=lambda argument: not re.match(r"~|[^-].*=", argument))
    errors: list[UserError] = []
    chosen_gpus = os.environ.get("CUDA_VISIBLE_DEVICES")

    def run_job(config: DictConfig) -> Any:
        """Run one job, and keep its `UserError` to raise once Hydra has returned.

        Hydra would print a line of its own first.
        """
        restrict_visible_gpus(chosen_gpus)
        composed = _to_composed_config(config)
        with logging_to_terminal():
            try:
                return job(schema.of(composed))
            except UserError as error:
                errors.append(error)
                if composed.sweep:
                    # A sweep goes on, and Hydra reports only its first failure, at the end.
                    log.error("Job %s failed: %s", composed.sweep.job, error)
                    raise
                return None

    swept = swept_by_presets(schema.kind, arguments) if any(map(_needs_plus, arguments)) else []
    overrides = [_to_hydra_syntax(argument, is_sweep, swept) for argument in ordered]
    with (
        hydra_errors_as_user_errors(schema.kind, overrides),
        _hydra_arguments(overrides),
        recording_sweep_outputs(),
    ):
        hydra.main(str(CONF), schema.kind, version_base="1.3")(wraps(job)(run_job))()
    if errors:
        raise errors[0]


def _to_composed_config(config: DictConfig) -> ComposedConfig:
    """Bundle a job's resolved config with its folder, its overridden keys and its sweep."""
    state = HydraConfig.get()
    sweep = None
    if state.mode == RunMode.MULTIRUN:
        is_basic = state.launcher["_target_"].endswith("BasicLauncher")
        sweep = Sweep(Path(state.sweep.dir).resolve(), state.job.num, is_basic)
    typed = [override.partition("=")[0].lstrip("+~") for override in state.overrides.task]
    return ComposedConfig(resolve_config(config), Path(state.runtime.output_dir), typed, sweep)


def _needs_plus(argument: str) -> bool:
    """Return whether an override sets a key that may be in no YAML file, so Hydra needs `++`.

    Those are Lightning's arguments and renamed settings, for which users type no plus.
    """
    key, equals, _ = argument.partition("=")
    return bool(equals) and (key.lstrip("+").startswith("trainer.") or may_be_absent(key))


def _to_hydra_syntax(argument: str, is_sweep: bool, swept: Sequence[str]) -> str:
    """Rewrite one command-line argument with the plus or the quotes that Hydra needs.

    `swept` are the keys that the command's presets sweep, as those spell them.
    """
    key, equals, value = argument.partition("=")
    if _needs_plus(argument):
        # Hydra lets one replace a preset's sweep only if both are spelled alike.
        bare = key.lstrip("+")
        spelled = next((x for x in swept if x.lstrip("+") == bare), f"++{bare}")
        return f"{spelled}={value}"
    is_hydra_syntax = value.startswith(("'", '"')) or "${" in value or (is_sweep and "," in value)
    if _PATH_KEY.fullmatch(key) and value not in ("", "null") and not is_hydra_syntax:
        return f"{key}={quote_for_hydra(os.path.expanduser(value))}"  # noqa: PTH111
    if not equals or key.startswith("-") or _hydra_can_parse(argument):
        return argument
    return f"{key}={_quote_items(value)}"


def _hydra_can_parse(argument: str) -> bool:
    """Return whether an argument is valid as it stands in Hydra's override grammar."""
    try:
        OverridesParser.create().parse_override(argument)
    except Exception:  # Its lexer and its parser each raise their own.
        return False
    return True


def _quote_items(value: str) -> str:
    """Quote each item of a `[list]`, or a whole `{mapping}`, and leave any other value alone.

    Labels and annotations hold accents and brackets, which Hydra's grammar takes only in quotes.
    """
    if not re.fullmatch(r"\[.*\]", value):
        return quote_for_hydra(value) if re.fullmatch(r"\{.*\}", value) else value
    items = [quote_for_hydra(unquote(item)) for item in split_unquoted(value[1:-1], ",")]
    return f"[{','.join(items)}]"


@contextmanager
def _hydra_arguments(arguments: list[str]) -> Iterator[None]:
    """Put the arguments in `sys.argv` for Hydra to read, and make it raise instead of exiting."""
    with ExitStack() as stack:
        stack.callback(setattr, sys, "argv", sys.argv)
        sys.argv = [sys.argv[0], *arguments]
        os.environ["HYDRA_FULL_ERROR"] = "1"
        if sys.version_info >= (3, 14):
            # argparse now refuses a help text that is no string, as one of Hydra's is.
            parser: Any = argparse.ArgumentParser
            stack.callback(setattr, parser, "_check_help", parser._check_help)
            parser._check_help = lambda *_: None
        yield
