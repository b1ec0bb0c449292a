"""The processes that share one job, one for each device. A lone one has a world size of 1.

Every rank must make the same calls of `all_gather`, `barrier` and `on_rank_zero`, in one order.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import torch.distributed as dist
from torch import nn

from eegnet.support.errors import UserError

P = ParamSpec("P")
T = TypeVar("T")


class World(NamedTuple):
    """A process's rank among `size` processes. `local_rank` counts those of one machine."""

    rank: int
    size: int
    local_rank: int


_SINGLE = World(0, 1, 0)
_world = ContextVar("world", default=_SINGLE)


def world() -> World:
    """Return this process's rank and the number of processes in its job."""
    return _world.get()


def is_rank_zero() -> bool:
    return world().rank == 0


@contextmanager
def join_process_group(process_world: World) -> Iterator[None]:
    """Make `world()` return this rank and size inside the block."""
    token = _world.set(process_world)
    try:
        yield
    finally:
        _world.reset(token)


def single_process() -> AbstractContextManager[None]:
    """Act inside the block as the job's only process, on this process's own device."""
    return join_process_group(World(0, 1, world().local_rank))


def shard(items: Sequence[T]) -> Sequence[T]:
    """Return this rank's share of the items. Each item goes to exactly one rank."""
    return items[world().rank :: world().size]


def all_gather(value: T) -> list[T]:
    """Collect a value from every process, in order of rank."""
    values = [value] * world().size
    if len(values) > 1:
        dist.all_gather_object(values, value)
    return values


def barrier() -> None:
    """Wait until every process has reached this call."""
    all_gather(None)


def on_rank_zero(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Call a function on rank zero alone, and give all ranks its result or its `UserError`."""
    if world().size == 1:
        return function(*args, **kwargs)
    outcome: list[Any] = [None]
    if is_rank_zero():
        try:
            with single_process():
                outcome = [function(*args, **kwargs)]
        except UserError as error:
            outcome = [error]
    dist.broadcast_object_list(outcome)
    if isinstance(outcome[0], UserError):
        raise outcome[0]
    return outcome[0]


def broadcast_weights(module: nn.Module) -> None:
    """Copy rank zero's state dict into the module on every rank."""
    if world().size > 1:
        state = on_rank_zero(lambda: {k: v.cpu() for k, v in module.state_dict().items()})
        module.load_state_dict(state)


def rank_zero_only(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function to run on rank zero alone, with its result sent to all ranks."""
    return wraps(function)(lambda *args, **kwargs: on_rank_zero(function, *args, **kwargs))
