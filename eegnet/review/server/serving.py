"""Starting the server, on this machine alone."""

import os
import secrets
import socket
import sys
import threading
import webbrowser
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import uvicorn

from eegnet.detection.inputs import find_recordings
from eegnet.reading import account
from eegnet.recordings.header import Overrides
from eegnet.review.marks import Marks
from eegnet.review.server.guard import Guard
from eegnet.review.server.routes import create_app
from eegnet.review.server.session import ReviewSession
from eegnet.support.errors import Problem, UserError, raise_problems
from eegnet.systems.checkpoint import Checkpoint

_HOST = "127.0.0.1"


class ReviewServer(NamedTuple):
    """Requests wait from now on, and `run` answers them until a signal or `server.should_exit`."""

    address: str
    server: uvicorn.Server
    listener: socket.socket

    def run(self) -> None:
        self.server.run([self.listener])


@contextmanager
def start_server(
    checkpoint: Checkpoint, inputs: Sequence[Path], marks: Marks, overrides: Overrides, port: int
) -> Iterator[ReviewServer]:
    """Detection runs meanwhile. Port 0 is any free one."""
    desk = ReviewSession(checkpoint, _files(inputs), marks, overrides)
    token = secrets.token_urlsafe(24)
    config = uvicorn.Config(
        Guard(create_app(desk), token),
        # Its log of requests would show the token.
        access_log=False,
        log_config=None,
        log_level="error",
        http="h11",
        ws="none",
        lifespan="off",
        proxy_headers=False,
        timeout_graceful_shutdown=5,
    )
    with _bound(port) as listener, desk.detecting():
        address = f"http://{_HOST}:{listener.getsockname()[1]}/?token={token}"
        yield ReviewServer(address, uvicorn.Server(config), listener)


@contextmanager
def open_in_browser(address: str, folder: Path) -> Iterator[None]:
    """By way of a private file, since other users can see a command's arguments."""
    hints = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    if sys.platform == "linux" and not any(map(os.environ.get, hints)):
        # Without a screen, a text browser would take over the terminal.
        yield
        return
    # A sandboxed browser cannot read the system's temporary folder.
    with TemporaryDirectory(prefix="opening-", dir=folder) as private:
        page = Path(private, "review.html").absolute()
        page.write_text(f'<meta http-equiv="refresh" content="0; url={address}">')
        threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()
        yield


@account.warning()
def _files(inputs: Sequence[Path]) -> list[Path]:
    files, problems = find_recordings(inputs)
    lost = [x for x in files if not x.exists() and not x.is_symlink()]
    raise_problems(
        [*problems, *(Problem(x, f"{x}: no such file or folder. Check the path.") for x in lost)]
    )
    return files


def _bound(port: int) -> socket.socket:
    try:
        listener = socket.create_server((_HOST, port))
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise UserError(f"Port {port} cannot be used ({cause}). Give --port another.") from None
    # Its connections inherit this. Without it, a small answer waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
