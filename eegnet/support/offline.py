"""Keeping other libraries' code off the network, where the user has not asked for it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

# Python announces each of these before it acts, and does not act if a hook raises.
_NETWORK_EVENTS = frozenset(
    ["socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "http.client.send"]
)
_is_offline = ContextVar("is_offline", default=False)


class NetworkRefused(BaseException):
    """Code has tried to use the network. It is no `Exception`, so that no library retries."""


@contextmanager
def offline() -> Iterator[None]:
    """Raise `NetworkRefused` wherever this thread is about to use the network."""
    _add_hook()
    token = _is_offline.set(True)
    try:
        yield
    finally:
        _is_offline.reset(token)


def require_network() -> None:
    """Raise `NetworkRefused` if this thread is `offline`."""
    if _is_offline.get():
        raise NetworkRefused


@cache
def _add_hook() -> None:
    """Install, once, the audit hook that blocks network calls while a thread is `offline`."""

    def hook(event: str, arguments: tuple) -> None:
        """Refuse an audit event that would use the network while this thread is offline."""
        if event in _NETWORK_EVENTS:
            require_network()

    sys.addaudithook(hook)
