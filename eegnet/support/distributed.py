"""The processes that share one job, one for each device. A lone one has a world size of 1.

Every rank must make the same calls of `all_gather`, `barrier` and `on_rank_zero`, in one order.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import torch.distributed as dist
from torch import nn

from eegnet.support.errors import UserError

P = ParamSpec("P")
T = TypeVar("T")


class World(NamedTuple):
    """This process's rank among `size`. `local_rank` counts the processes of one machine."""

    rank: int
    size: int
    local_rank: int


_SINGLE = World(0, 1, 0)
_world = ContextVar("world", default=_SINGLE)


def world() -> World:
    return _world.get()


def is_rank_zero() -> bool:
    return world().rank == 0


@contextmanager
def join_process_group(own: World) -> Iterator[None]:
    token = _world.set(own)
    try:
        yield
    finally:
        _world.reset(token)


@contextmanager
def single_process() -> Iterator[None]:
    """Work as if there were no others, on this process's own device."""
    with join_process_group(World(0, 1, world().local_rank)):
        yield


def shard(items: Sequence[T]) -> Sequence[T]:
    """This process's part. Each item goes to exactly one."""
    return items[world().rank :: world().size]


def all_gather(value: T) -> list[T]:
    """Every process's value, in order of rank."""
    values = [value] * world().size
    if len(values) > 1:
        dist.all_gather_object(values, value)
    return values


def barrier() -> None:
    """Until all have come this far."""
    all_gather(None)


def on_rank_zero(work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Rank zero does the work alone, and all get its result or its `UserError`."""
    if world().size == 1:
        return work(*args, **kwargs)
    outcome: list[Any] = [None]
    if is_rank_zero():
        try:
            with single_process():
                outcome = [work(*args, **kwargs)]
        except UserError as error:
            outcome = [error]
    dist.broadcast_object_list(outcome)
    if isinstance(outcome[0], UserError):
        raise outcome[0]
    return outcome[0]


def broadcast_weights(module: nn.Module) -> None:
    if world().size > 1:
        state = on_rank_zero(lambda: {k: v.cpu() for k, v in module.state_dict().items()})
        module.load_state_dict(state)


def rank_zero_only(work: Callable[P, T]) -> Callable[P, T]:
    """`on_rank_zero` as a decorator."""
    return wraps(work)(lambda *args, **kwargs: on_rank_zero(work, *args, **kwargs))
