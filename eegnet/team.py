"""The processes that share one job, one for each device. A lone process is a team of one.

Every process must make the same calls of `gather`, `wait` and `from_leader`, in the same order.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, ParamSpec, TypeVar

from torch import distributed, nn

from eegnet.errors import UserError

P = ParamSpec("P")
T = TypeVar("T")


class Place(NamedTuple):
    """`local_rank` counts the processes of one machine."""

    rank: int
    size: int
    local_rank: int


_ALONE = Place(0, 1, 0)
_place = ContextVar("place", default=_ALONE)


def place() -> Place:
    return _place.get()


def is_leader() -> bool:
    return place().rank == 0


@contextmanager
def working_at(own: Place) -> Iterator[None]:
    token = _place.set(own)
    try:
        yield
    finally:
        _place.reset(token)


@contextmanager
def alone() -> Iterator[None]:
    """Work as if there were no others, on this process's own device."""
    with working_at(Place(0, 1, place().local_rank)):
        yield


def share(items: Sequence[T]) -> Sequence[T]:
    """This process's part. Each item goes to exactly one."""
    return items[place().rank :: place().size]


def gather(value: T) -> list[T]:
    """Every process's value, in order of rank."""
    values = [value] * place().size
    if len(values) > 1:
        distributed.all_gather_object(values, value)
    return values


def wait() -> None:
    """Until all have come this far."""
    gather(None)


def from_leader(work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """The leader does the work alone, and all get its result or its `UserError`."""
    if place().size == 1:
        return work(*args, **kwargs)
    outcome: list[Any] = [None]
    if is_leader():
        try:
            with alone():
                outcome = [work(*args, **kwargs)]
        except UserError as error:
            outcome = [error]
    distributed.broadcast_object_list(outcome)
    if isinstance(outcome[0], UserError):
        raise outcome[0]
    return outcome[0]


def copy_from_leader(module: nn.Module) -> None:
    if place().size > 1:
        state = from_leader(lambda: {k: v.cpu() for k, v in module.state_dict().items()})
        module.load_state_dict(state)
